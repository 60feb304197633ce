//! The start of a frame: `syncinfo` and `bsi` (5.3.1, 5.3.2).

use crc::{CRC_16_UMTS, Crc};

use super::{SAMPLES, flag, skip_bytes};
use crate::audio::format::{SoundFormat, speakers::*};
use crate::bits::Bits;
use crate::container::SoundCoding;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_UMTS);

/// In kbit/s (Table 5.18).
const BIT_RATES: [usize; 19] =
    [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];

/// The speakers of each `acmod` (Table 5.8). Two independent channels are heard as left and right.
const MODES: [u32; 8] = [
    FRONT_PAIR,
    CENTRE,
    FRONT_PAIR,
    FRONT_PAIR | CENTRE,
    FRONT_PAIR | BACK_CENTRE,
    FRONT_PAIR | CENTRE | BACK_CENTRE,
    FRONT_PAIR | SIDE_PAIR,
    FRONT_PAIR | CENTRE | SIDE_PAIR,
];

/// Whether `bytes` start a frame of E-AC-3, which has the same sync word.
pub(crate) fn is_enhanced(bytes: &[u8]) -> bool {
    matches!(bytes, [0x0b, 0x77, _, _, _, version, ..] if (11..=16).contains(&(version >> 3)))
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub format: SoundFormat,
    /// The frame's, in bytes.
    pub length: usize,
    /// `fscod`.
    pub(super) rate_code: u8,
    /// `acmod`.
    mode: u8,
    /// How many bits come before `dialnorm`.
    known_bits: u8,
}

impl Header {
    pub const SYNC: [u8; 2] = [0x0b, 0x77];
    /// How many bytes `parse` needs.
    pub const BYTES: usize = 7;

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        // A `bsid` over 8 is another syntax.
        let [0x0b, 0x77, _, _, codes, ..0x48, modes, ..] = *bytes else { return None };
        let (rate_code, mode) = (codes >> 6, modes >> 5);
        let rate = *[48_000, 44_100, 32_000].get(usize::from(rate_code))?;
        let kilobits = BIT_RATES.get(usize::from(codes >> 1 & 0x1f))?;
        let padding = if rate == 44_100 { usize::from(codes & 1) } else { 0 };
        let words = kilobits * 1000 * SAMPLES / 16 / rate as usize + padding;
        // `cmixlev`, `surmixlev` and `dsurmod` come before `lfeon`, in the modes that have them.
        let between = [0, 0, 2, 2, 2, 4, 2, 4][usize::from(mode)];
        let effects = if modes >> (4 - between) & 1 == 1 { LOW_FREQUENCY } else { 0 };
        let format = SoundFormat::new(SoundCoding::Ac3, rate, MODES[usize::from(mode)] | effects);
        Some(Self { format, length: 2 * words, rate_code, mode, known_bits: 52 + between })
    }

    /// Whether `bytes` start with the whole frame, and its checksum is right (7.10.1).
    pub fn is_intact(&self, bytes: &[u8]) -> bool {
        bytes.get(Self::SYNC.len()..self.length).is_some_and(|rest| CRC.checksum(rest) == 0)
    }

    /// Whether `other` has the same channels and rates. Padding may differ.
    pub fn matches(&self, other: &Self) -> bool {
        self.format == other.format && self.length.abs_diff(other.length) <= 2
    }

    pub(super) fn has_effects(&self) -> bool {
        self.format.channel_mask & LOW_FREQUENCY != 0
    }

    pub(super) fn full_channels(&self) -> usize {
        self.format.channels - usize::from(self.has_effects())
    }

    pub(super) fn is_dual_mono(&self) -> bool {
        self.mode == 0
    }

    pub(super) fn is_stereo(&self) -> bool {
        self.mode == 2
    }

    /// Where a channel goes among the interleaved ones. A frame has the centre between left and
    /// right, and low-frequency effects last.
    pub(super) fn place(&self, channel: usize) -> usize {
        let front = (self.format.channel_mask & (FRONT_PAIR | CENTRE)).count_ones() as usize;
        match channel {
            _ if channel == self.full_channels() => front,
            _ if channel >= front => channel + usize::from(self.has_effects()),
            1 | 2 if front == 3 => 3 - channel,
            _ => channel,
        }
    }

    /// The bits of a padded frame from its first block on. Nothing in the rest of `bsi` changes the
    /// samples: like FFmpeg, we leave dialogue normalisation and heavy compression alone.
    pub(super) fn blocks<'a>(&self, padded: &'a [u8]) -> Bits<'a> {
        let mut bits = Bits::new(padded, usize::from(self.known_bits / 8));
        let skip_optional = |bits: &mut Bits<'_>, lengths: &[u32]| {
            for &length in lengths {
                if flag(bits) {
                    bits.read(length);
                }
            }
        };
        bits.read(u32::from(self.known_bits % 8));
        for _ in 0..=usize::from(self.is_dual_mono()) {
            // `dialnorm`; then `compr`, `langcod` and production information.
            bits.read(5);
            skip_optional(&mut bits, &[8, 8, 7]);
        }
        // `copyrightb` and `origbs`; then two time codes, or what Annex D puts in their place.
        bits.read(2);
        skip_optional(&mut bits, &[14, 14]);
        if flag(&mut bits) {
            let additional = bits.read(6) + 1;
            skip_bytes(&mut bits, additional);
        }
        bits
    }
}
