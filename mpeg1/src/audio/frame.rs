//! A coded frame of sound.

use super::header::Header;
use super::{SoundFormat, ac3, lpcm};
use crate::Timestamp;

/// How a frame's bytes are to be read.
#[derive(Debug, Clone, Copy)]
pub(super) enum Syntax {
    Mpeg(Header),
    Ac3(ac3::Header),
    Lpcm(lpcm::Packing),
}

/// A frame of sound that has been found but not decoded.
#[derive(Debug, Clone)]
pub struct CodedSound {
    pub(super) syntax: Syntax,
    pub(super) data: Vec<u8>,
    /// Samples at its start that are only the encoder's delay.
    pub(super) delay: usize,
    pub(crate) time: Timestamp,
    /// Where in the source to start reading so as to meet this frame.
    pub(crate) offset: u64,
}

impl CodedSound {
    pub(super) fn new(syntax: Syntax, data: Vec<u8>, offset: u64) -> Self {
        Self { syntax, data, delay: 0, time: Timestamp::ZERO, offset }
    }

    /// Its coding, rate and channels.
    pub fn format(&self) -> SoundFormat {
        match self.syntax {
            Syntax::Mpeg(header) => header.format,
            Syntax::Ac3(header) => header.format,
            Syntax::Lpcm(packing) => packing.format,
        }
    }

    /// Its coded size in bytes.
    pub fn size(&self) -> usize {
        self.data.len()
    }

    /// When its first sample is heard.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// How long it lasts.
    pub fn duration(&self) -> Timestamp {
        Timestamp::from_ratio((self.samples() - self.delay) as i64, self.format().rate.into())
    }

    /// In each channel, with the delay.
    pub(super) fn samples(&self) -> usize {
        match self.syntax {
            Syntax::Mpeg(header) => header.samples(),
            Syntax::Ac3(_) => ac3::SAMPLES,
            Syntax::Lpcm(packing) => packing.samples_in(self.data.len()),
        }
    }
}
