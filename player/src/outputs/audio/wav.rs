//! Sound to a WAV file or a pipe, as 16-bit samples.

use std::io::{self, Write};

use crate::files::Output;
use crate::source::AudioFormat;

use super::resample::{Resampler, Stereo, stereo};
use crate::message::say;

/// The header's length after its own size field.
const HEADER_REST: u32 = 36;

/// A WAV file has one format. Sound in a later one is converted to the first.
pub struct Wav {
    output: Output,
    format: Option<AudioFormat>,
    resampler: Option<Resampler>,
    /// On their way to the file.
    frames: Vec<Stereo>,
    bytes: Vec<u8>,
    written: u64,
}

/// Readers take the largest size to mean "up to the end".
fn header(format: AudioFormat, size: u64) -> Vec<u8> {
    let (channels, size) = (format.channels as u32, u32::try_from(size).unwrap_or(u32::MAX));
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let coding = [
        16,
        channels << 16 | 1,
        format.rate,
        format.rate * channels * 2,
        16 << 16 | (channels * 2),
    ];
    [
        b"RIFF",
        &words(&[size.saturating_add(HEADER_REST)])[..],
        b"WAVEfmt ",
        &words(&coding),
        b"data",
        &words(&[size]),
    ]
    .concat()
}

/// The cast clips what is too loud, and makes NaN silence.
fn to_sample(value: f32) -> i16 {
    (value * 32768.0).round() as i16
}

impl Wav {
    pub fn new(output: Output) -> Self {
        Self {
            output,
            format: None,
            resampler: None,
            frames: Vec::new(),
            bytes: Vec::new(),
            written: 0,
        }
    }

    pub(super) fn write(&mut self, format: AudioFormat, samples: &[f32]) -> io::Result<()> {
        let (is_first, first) = (self.format.is_none(), *self.format.get_or_insert(format));
        if is_first {
            self.output.write_all(&header(format, u64::MAX))?;
        }
        let mut push = |frame| self.frames.push(frame);
        if let Some(mut old) = self.resampler.take_if(|resampler| resampler.from != format.rate) {
            old.drain(&mut push);
        }
        match &mut self.resampler {
            _ if format.rate == first.rate => stereo(format, samples).for_each(push),
            Some(resampler) => resampler.write(format, samples, push),
            none => none
                .insert(Resampler::new(format.rate, first.rate, false)?)
                .write(format, samples, push),
        }
        self.flush(first)
    }

    /// Writes what the resampler still holds.
    pub(super) fn drain(&mut self) -> io::Result<()> {
        let Some((mut resampler, format)) = self.resampler.take().zip(self.format) else {
            return Ok(());
        };
        resampler.drain(|frame| self.frames.push(frame));
        self.flush(format)
    }

    fn flush(&mut self, format: AudioFormat) -> io::Result<()> {
        self.bytes.clear();
        for [left, right] in self.frames.drain(..) {
            let frame =
                if format.channels == 1 { &[left.midpoint(right)][..] } else { &[left, right] };
            self.bytes.extend(frame.iter().flat_map(|&value| to_sample(value).to_le_bytes()));
        }
        self.written += self.bytes.len() as u64;
        self.output.write_all(&self.bytes)?;
        // The file is whole after every frame, however the run ends.
        self.output.patch(&header(format, self.written))
    }
}

impl Drop for Wav {
    fn drop(&mut self) {
        if self.format.is_none() {
            say(format_args!("{}: not written, since there was no sound", self.output.name()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loud_sound_is_clipped_and_what_is_not_a_number_is_silence() {
        let samples = [1.0, f32::INFINITY, -1.0, -2.2, f32::NAN].map(to_sample);
        assert_eq!(samples, [i16::MAX, i16::MAX, i16::MIN, i16::MIN, 0]);
    }
}
