//! From a frame to samples.

use super::block::Block;
use super::transform::Overlap;
use super::{BINS, Header, MOST_FULL_CHANNELS};
use crate::audio::{LOUDEST, SoundFormat};
use crate::bits::PADDING;

#[derive(Default)]
pub(crate) struct Decoder {
    /// The last frame's, unless it was damaged.
    format: Option<SoundFormat>,
    overlaps: Vec<Overlap>,
    padded: Vec<u8>,
}

impl Decoder {
    /// Fills `out` with the frame's samples, channels interleaved, or silence if it is damaged.
    pub fn decode(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) {
        if self.format.replace(header.format) != Some(header.format) {
            self.overlaps.clear();
            self.overlaps.resize(MOST_FULL_CHANNELS + 1, Overlap::SILENT);
        }
        let is_decoded = header.is_intact(frame) && self.try_decode(header, frame, out).is_some();
        if !is_decoded || out.iter().any(|sample| sample.abs() > LOUDEST) {
            self.format = None;
            out.fill(0.0);
        }
    }

    fn try_decode(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) -> Option<()> {
        self.padded.clear();
        self.padded.extend(frame.iter().chain(&[0; PADDING]));
        let (mut block, count) = (Block::new(header, &self.padded), header.format.channels);
        for out in out.chunks_exact_mut(BINS * count) {
            block.read()?;
            for (index, channel) in block.channels[..count].iter().enumerate() {
                let samples =
                    self.overlaps[index].add(&channel.coefficients, channel.is_short, channel.gain);
                let places = out[header.place(index)..].iter_mut().step_by(count);
                places.zip(samples).for_each(|(place, sample)| *place = sample);
            }
        }
        Some(())
    }
}
