//! How samples lie in bytes: in groups, with the upper 16 bits of each first, and then the rest.

use crate::audio::format::{SoundFormat, speakers::*};
use crate::container::SoundCoding;

/// The stream tells only how many channels it has. These are the speakers that FFmpeg assumes.
const LAYOUTS: [u32; 8] = [
    CENTRE,
    FRONT_PAIR,
    FRONT_PAIR | LOW_FREQUENCY,
    FRONT_PAIR | CENTRE | BACK_CENTRE,
    FRONT_PAIR | CENTRE | BACK_PAIR,
    FRONT_PAIR | CENTRE | LOW_FREQUENCY | BACK_PAIR,
    FRONT_PAIR | CENTRE | LOW_FREQUENCY | BACK_CENTRE | SIDE_PAIR,
    FRONT_PAIR | CENTRE | LOW_FREQUENCY | BACK_PAIR | SIDE_PAIR,
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Packing {
    pub format: SoundFormat,
    /// 16, 20 or 24.
    bits: usize,
}

impl Packing {
    /// From the byte of a packet's header that has the word length, the rate and the channels.
    pub(super) fn parse(byte: u8) -> Option<Self> {
        let byte = usize::from(byte);
        let rate = [48_000, 96_000, 44_100, 32_000][byte >> 4 & 3];
        let format = SoundFormat::new(SoundCoding::Lpcm, rate, LAYOUTS[byte & 7]);
        Some(Self { format, bits: *[16, 20, 24].get(byte >> 6)? })
    }

    /// How many samples a group has.
    fn group(&self) -> usize {
        match (self.bits, self.format.channels) {
            (16, _) => 1,
            (_, 1) => 2,
            _ => 4,
        }
    }

    /// The bits of one sample in every channel.
    pub(super) fn instant_bits(&self) -> usize {
        self.bits * self.format.channels
    }

    /// The fewest bytes that hold whole groups, and as many samples of each channel.
    pub(super) fn unit(&self) -> usize {
        let common = self.group().min(1 << self.format.channels.trailing_zeros());
        self.group() / common * self.instant_bits() / 8
    }

    /// How many samples of each channel there are in so many bytes.
    pub fn samples_in(&self, bytes: usize) -> usize {
        8 * bytes / self.instant_bits()
    }

    /// The samples of `bytes`, which start on a group, with full scale at 1.
    pub fn unpack(self, bytes: &[u8]) -> impl Iterator<Item = f32> + Clone {
        let count = self.group();
        bytes.chunks_exact(count * self.bits / 8).flat_map(move |group| {
            let (upper, lower) = group.split_at(2 * count);
            (0..count).map(move |n| {
                let low = match self.bits {
                    16 => 0,
                    20 => lower[n / 2] << (4 * (n % 2)) & 0xf0,
                    _ => lower[n],
                };
                i32::from_be_bytes([upper[2 * n], upper[2 * n + 1], low, 0]) as f32 / 2f32.powi(31)
            })
        })
    }
}
