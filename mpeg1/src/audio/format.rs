//! What a frame of sound holds, in any coding.

use crate::container::SoundCoding;

/// The bits of a channel mask.
pub(super) mod speakers {
    pub const FRONT_PAIR: u32 = 0x3;
    pub const CENTRE: u32 = 0x4;
    pub const LOW_FREQUENCY: u32 = 0x8;
    pub const BACK_PAIR: u32 = 0x30;
    pub const BACK_CENTRE: u32 = 0x100;
    pub const SIDE_PAIR: u32 = 0x600;
}

/// The coding of a sound frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SoundFormat {
    /// MPEG sound, AC-3 or LPCM.
    pub coding: SoundCoding,
    /// 1, 2 or 3 in MPEG sound, and otherwise 0.
    pub layer: u8,
    /// Samples a second, in each channel.
    pub rate: u32,
    /// From 1 to 8. MPEG sound has 1 or 2.
    pub channels: usize,
    /// A bit for each channel's speaker, as in `WAVE_FORMAT_EXTENSIBLE`. Samples are interleaved in
    /// the order of the bits, from the lowest.
    pub channel_mask: u32,
}

impl SoundFormat {
    pub(super) fn new(coding: SoundCoding, rate: u32, channel_mask: u32) -> Self {
        Self { coding, layer: 0, rate, channels: channel_mask.count_ones() as usize, channel_mask }
    }
}
