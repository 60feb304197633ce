//! Sound to a WAV file or a pipe, as 16-bit samples.

use std::io::{self, Write};

use crate::files::{FileKind, Output, Signature};
use crate::source::AudioFormat;

use super::remix::Remix;
use super::resample::Resampler;
use super::stretch::Stretcher;
use crate::message::say;
use crate::playback::Speed;

/// `WAVE_FORMAT_PCM` and `WAVE_FORMAT_EXTENSIBLE`.
const PLAIN: u32 = 1;
const EXTENSIBLE: u32 = 0xfffe;
/// `KSDATAFORMAT_SUBTYPE_PCM`.
const PCM_GUID: [u32; 4] = [PLAIN, 0x0010_0000, 0xaa00_0080, 0x719b_3800];

/// A WAV file has one format. Sound in a later one is converted to the first.
pub struct Wav {
    output: Output,
    format: Option<AudioFormat>,
    remix: Remix,
    resampler: Option<Resampler>,
    speed: Speed,
    stretcher: Option<Stretcher>,
    /// The samples that are still to be written.
    samples: Vec<f32>,
    bytes: Vec<u8>,
    written: u64,
}

/// A WAV header for `size` bytes of sound. Readers take the largest size to mean "up to the end".
fn header(format: AudioFormat, size: u64) -> Vec<u8> {
    let (channels, size) = (format.channels as u32, u32::try_from(size).unwrap_or(u32::MAX));
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    // Only the extensible header can say which speakers the channels are for.
    let is_plain = matches!(format.channel_mask, AudioFormat::MONO | AudioFormat::STEREO);
    let mut coding = words(&[
        channels << 16 | if is_plain { PLAIN } else { EXTENSIBLE },
        format.rate,
        format.rate * channels * 2,
        16 << 16 | (channels * 2),
    ]);
    if !is_plain {
        // The extension has 22 bytes, and all 16 bits of a sample count.
        coding.extend([words(&[16 << 16 | 22, format.channel_mask]), words(&PCM_GUID)].concat());
    }
    let rest = [b"WAVEfmt ", &words(&[coding.len() as u32])[..], &coding, b"data", &words(&[size])]
        .concat();
    [b"RIFF", &words(&[size.saturating_add(rest.len() as u32)])[..], &rest].concat()
}

/// Converts a sample to 16 bits. The cast clips what is too loud, and makes NaN silence.
fn to_sample(value: f32) -> i16 {
    (value * 32768.0).round() as i16
}

impl Wav {
    pub const FILE: FileKind = FileKind { name: "a WAV file", signature: Signature::Riff(b"WAVE") };

    pub fn new(output: Output) -> Self {
        Self {
            output,
            format: None,
            remix: Remix::default(),
            resampler: None,
            speed: Speed::NORMAL,
            stretcher: None,
            samples: Vec::new(),
            bytes: Vec::new(),
            written: 0,
        }
    }

    pub(super) fn write(
        &mut self,
        format: AudioFormat,
        samples: &[f32],
        speed: Speed,
    ) -> io::Result<()> {
        self.speed = speed;
        let (is_first, first) = (self.format.is_none(), *self.format.get_or_insert(format));
        if is_first {
            self.output.write_all(&header(format, u64::MAX))?;
            self.stretcher = Stretcher::new(format.rate, format.channels.max(2));
        }
        // A mono file is mixed down from stereo.
        let mask = if first.channels == 1 { AudioFormat::STEREO } else { first.channel_mask };
        let samples = self.remix.apply(format, mask, samples);
        let mut push = |samples: &[f32]| self.samples.extend_from_slice(samples);
        if let Some(mut old) = self.resampler.take_if(|resampler| resampler.from != format.rate) {
            old.drain(&mut push);
        }
        match &mut self.resampler {
            _ if format.rate == first.rate => push(samples),
            Some(resampler) => resampler.write(samples, push),
            none => none
                .insert(Resampler::new(format.rate, first.rate, first.channels.max(2), false)?)
                .write(samples, push),
        }
        self.flush(first, false)
    }

    /// Writes what the resampler and the stretcher still hold.
    pub(super) fn drain(&mut self) -> io::Result<()> {
        if let Some(mut resampler) = self.resampler.take() {
            resampler.drain(|samples| self.samples.extend_from_slice(samples));
        }
        self.format.map_or(Ok(()), |format| self.flush(format, true))
    }

    fn flush(&mut self, format: AudioFormat, is_last: bool) -> io::Result<()> {
        self.bytes.clear();
        let mut encode = |samples: &[f32]| {
            let put = |value| self.bytes.extend(to_sample(value).to_le_bytes());
            if format.channels == 1 {
                samples
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&[left, right]| left.midpoint(right))
                    .for_each(put);
            } else {
                samples.iter().copied().for_each(put);
            }
        };
        if let Some(stretcher) = &mut self.stretcher {
            if stretcher.speed() != self.speed {
                stretcher.drain(&mut encode);
                stretcher.restart(self.speed);
            }
            stretcher.write(&self.samples, &mut encode);
            is_last.then(|| stretcher.drain(encode));
        }
        self.samples.clear();
        if self.bytes.is_empty() {
            return Ok(());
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
    fn only_more_than_stereo_has_the_extensible_header() {
        let of = |channel_mask: u32| {
            let channels = channel_mask.count_ones() as usize;
            header(AudioFormat { codec: "", rate: 48_000, channels, channel_mask }, 12)
        };
        let (stereo, surround) = (of(AudioFormat::STEREO), of(0x60f));
        assert_eq!((stereo.len(), stereo[4], &stereo[20..24]), (44, 48, &[1, 0, 2, 0][..]));
        assert_eq!((surround.len(), surround[4]), (68, 72));
        assert_eq!(surround[20..24], [0xfe, 0xff, 6, 0]);
        assert_eq!(surround[36..46], [22, 0, 16, 0, 0x0f, 0x06, 0, 0, 1, 0]);
    }

    #[test]
    fn loud_sound_is_clipped_and_what_is_not_a_number_is_silence() {
        let samples = [1.0, f32::INFINITY, -1.0, -2.2, f32::NAN].map(to_sample);
        assert_eq!(samples, [i16::MAX, i16::MAX, i16::MIN, i16::MIN, 0]);
    }
}
