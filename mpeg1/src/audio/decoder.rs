//! Frames to samples.

use nanomp3_core::MAX_SAMPLES_PER_FRAME;

use super::framer::CodedSound;
use super::layer_three::LayerThree;
use super::subbands::Subbands;

/// Decodes the frames of one sound stream, whose format may change.
pub struct SoundDecoder {
    subbands: Box<Subbands>,
    layer_three: Box<LayerThree>,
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
        if header.format.layer < 3 {
            self.subbands.decode(header, &sound.data, samples);
        } else {
            self.layer_three.decode(header, &sound.data, samples);
        }
        let channels = header.format.channels;
        &samples[sound.delay * channels..header.samples() * channels]
    }
}

impl Default for SoundDecoder {
    fn default() -> Self {
        Self::new()
    }
}
