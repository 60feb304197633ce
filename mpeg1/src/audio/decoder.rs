//! Frames to samples.

use nanomp3_core::MAX_SAMPLES_PER_FRAME;

use super::ac3;
use super::frame::{CodedSound, Syntax};
use super::layer_three::LayerThree;
use super::subbands::Subbands;

/// Decodes the frames of one sound stream, whose format may change.
pub struct SoundDecoder {
    subbands: Box<Subbands>,
    layer_three: Box<LayerThree>,
    ac3: ac3::Decoder,
    samples: Vec<f32>,
}

impl SoundDecoder {
    /// A decoder with no history.
    pub fn new() -> Self {
        Self {
            subbands: Box::default(),
            layer_three: Box::default(),
            ac3: ac3::Decoder::default(),
            samples: vec![0.0; MAX_SAMPLES_PER_FRAME],
        }
    }

    /// The frame's samples, channels interleaved, full scale at 1. A damaged frame has its full
    /// length, so that what follows keeps its time.
    pub fn decode(&mut self, sound: &CodedSound) -> &[f32] {
        let channels = sound.format().channels;
        let count = sound.samples() * channels;
        if self.samples.len() < count {
            self.samples.resize(count, 0.0);
        }
        let (data, samples) = (&sound.data, &mut self.samples[..]);
        match &sound.syntax {
            Syntax::Mpeg(header) if header.format.layer < 3 => {
                self.subbands.decode(header, data, samples)
            }
            Syntax::Mpeg(header) => self.layer_three.decode(header, data, samples),
            Syntax::Ac3(header) => self.ac3.decode(header, data, &mut samples[..count]),
            Syntax::Lpcm(packing) => {
                samples.iter_mut().zip(packing.unpack(data)).for_each(|(out, sample)| *out = sample)
            }
        }
        &samples[sound.delay * channels..count]
    }
}

impl Default for SoundDecoder {
    fn default() -> Self {
        Self::new()
    }
}
