//! Frames to samples.

use nanomp3_core::{DecodeError, Decoder, MAX_SAMPLES_PER_FRAME};

use super::framer::CodedSound;
use super::subbands::Subbands;

/// Decodes the frames of one sound stream, whose format may change.
pub struct SoundDecoder {
    subbands: Box<Subbands>,
    layer_three: Box<Decoder>,
    samples: Box<[f32; MAX_SAMPLES_PER_FRAME]>,
}

impl SoundDecoder {
    /// A decoder with no history.
    pub fn new() -> Self {
        Self {
            subbands: Box::default(),
            layer_three: Box::default(),
            samples: Box::new([0.0; MAX_SAMPLES_PER_FRAME]),
        }
    }

    /// The frame's samples, channels interleaved, full scale at 1. A damaged frame has its full
    /// length, so that what follows keeps its time.
    pub fn decode(&mut self, sound: &CodedSound) -> &[f32] {
        let (header, samples) = (&sound.header, &mut self.samples[..]);
        let mut result = Ok(());
        if header.format.layer < 3 {
            self.subbands.decode(header, &sound.data, samples);
        } else {
            result = self.layer_three.decode(&sound.data, samples).1.map(drop);
        }
        if result == Err(DecodeError::NoFrame) && header.is_free_format() {
            // The decoder learns a free-format length from the distance between headers.
            result = self.layer_three.decode(&sound.data.repeat(3), samples).1.map(drop);
        }
        let channels = header.format.channels;
        let samples = &mut samples[sound.delay * channels..header.samples() * channels];
        if result.is_err() {
            samples.fill(0.0);
        }
        samples
    }
}

impl Default for SoundDecoder {
    fn default() -> Self {
        Self::new()
    }
}
