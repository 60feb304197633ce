//! Sound to a WAV file or a pipe, as 16-bit samples.

use std::io::{self, Write};

use acms_mpeg1::SoundFormat;
use acms_play::output::Output;

use super::resample::{Resampler, Stereo};

/// The header's length after its own size field.
const HEADER_REST: u32 = 36;

/// A WAV file has one format. Sound in a later one is converted to the first.
pub struct Wav {
    output: Output,
    format: Option<SoundFormat>,
    resampler: Option<Resampler>,
    bytes: Vec<u8>,
    written: u64,
}

/// Readers take the largest size to mean "up to the end".
fn header(format: SoundFormat, size: u64) -> Vec<u8> {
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

impl Wav {
    pub fn new(output: Output) -> Self {
        Self { output, format: None, resampler: None, bytes: Vec::new(), written: 0 }
    }

    pub(super) fn write(&mut self, format: SoundFormat, samples: &[f32]) -> io::Result<()> {
        if self.format.is_none() {
            self.output.write_all(&header(format, u64::MAX))?;
        }
        let first = *self.format.get_or_insert(format);
        self.bytes.clear();
        let mut push = |[left, right]: Stereo| {
            let frame =
                if first.channels == 1 { &[left.midpoint(right)][..] } else { &[left, right] };
            self.bytes.extend(
                frame.iter().flat_map(|sample| ((sample * 32768.0).round() as i16).to_le_bytes()),
            );
        };
        if let Some(mut old) = self.resampler.take_if(|resampler| resampler.from != format.rate) {
            old.drain(&mut push);
        }
        match &mut self.resampler {
            _ if format.rate == first.rate => {
                samples
                    .chunks_exact(format.channels)
                    .for_each(|frame| push([frame[0], frame[format.channels - 1]]));
            }
            Some(resampler) => resampler.write(format, samples, push),
            none => none
                .insert(Resampler::new(format.rate, first.rate, false)?)
                .write(format, samples, push),
        }
        self.written += self.bytes.len() as u64;
        self.output.write_all(&self.bytes)?;
        // The file is whole after every frame, however the run ends.
        self.output.patch(&header(first, self.written))
    }
}
