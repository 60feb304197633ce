//! The tables that read several of a block's codes with one look-up.

use super::codes::{self, Code};
use super::vlc::coefficients;
use crate::bits::Bits;

/// A step that leaves the block: at its end, or at a code too long for [`BURSTS`].
pub(super) const LEAVE: u8 = 128;

const BITS: u32 = 11;
const COUNT: usize = 1 << BITS;

/// For a non-intra block's first code. That cannot be its end, so there `1s` stands for `11s`.
pub(super) const FIRST: usize = 2 * COUNT - 1;
/// For any other.
pub(super) const LATER: usize = COUNT - 1;

/// Up to two coefficients and an end of block, in one register.
///
/// A reader stores two coefficients and steps on, without asking what the burst holds. A missing
/// coefficient either repeats the first or comes after a step of [`LEAVE`].
#[derive(Clone, Copy)]
pub(super) struct Burst(u64);

impl Burst {
    const fn new(length: u8, [a, b, c]: [u8; 3], levels: [i8; 2], next: usize) -> Self {
        let bytes = [length, a, a + b, a + b + c, levels[0] as u8, levels[1] as u8, 0, 0];
        Self(u64::from_le_bytes(bytes) | (next as u64) << (63 - BITS))
    }

    /// In bits, up to 11. Zero for an escape or a long code.
    #[inline(always)]
    pub fn length(self) -> u32 {
        (self.0 as u8).into()
    }

    /// How far along the scan its two coefficients and its end are, from its start.
    #[inline(always)]
    pub fn steps(self) -> [u8; 3] {
        [(self.0 >> 8) as u8, (self.0 >> 16) as u8, (self.0 >> 24) as u8]
    }

    #[inline(always)]
    pub fn levels(self) -> [i16; 2] {
        [((self.0 >> 32) as i8).into(), ((self.0 >> 40) as i8).into()]
    }

    /// The mask for the next look-up: [`FIRST`] after an end of block, and else [`LATER`].
    #[inline(always)]
    pub fn next(self) -> usize {
        (self.0 >> (63 - BITS)) as usize
    }

    /// All ones if it ends its block, and else zero.
    #[inline(always)]
    pub fn end_mask(self) -> i32 {
        (self.0 as i64 >> 63) as i32
    }
}

/// Indexed by the next bits with the first of them twice, under a mask. So the first half is for later
/// codes, and the last quarter for first codes that begin with a one.
pub(super) struct Bursts([Burst; 2 * COUNT]);

pub(super) const BURSTS: &Bursts = &Bursts::new(&codes::COEFFICIENTS, codes::END_OF_BLOCK);
pub(super) const INTRA_BURSTS: &Bursts =
    &Bursts::new(&codes::INTRA_COEFFICIENTS, codes::INTRA_END_OF_BLOCK);

impl Bursts {
    /// Looks at 11 bits, and takes none. `mask` is [`FIRST`] or [`LATER`].
    #[inline(always)]
    pub fn peek(&self, bits: &Bits<'_>, mask: usize) -> Burst {
        let Burst(burst) = self.0[bits.peek_signed(BITS) as usize & mask];
        // The compiler would put off the load until the burst is needed, and take it apart.
        Burst(if usize::BITS == 64 { acms_simd::opaque(burst as usize) as u64 } else { burst })
    }

    const fn new(list: &[&[Code]], (end_code, end_length): Code) -> Self {
        let singles = coefficients::<COUNT>(list, BITS);
        let (mut table, mut index) = ([Burst(0); 2 * COUNT], 0);
        while index < table.len() {
            let (mut length, mut steps, mut levels, mut taken) = (0, [0; 3], [0; 2], 0);
            if index >= COUNT {
                let level = if index >> (BITS - 2) & 1 == 0 { 2 } else { -2 };
                (length, steps[0], levels, taken) = (2, 1, [level; 2], 1);
            }
            let next = loop {
                let (rest, room) = ((index << length) % COUNT, BITS as u8 - length);
                if room >= end_length && rest >> (BITS - end_length as u32) == end_code as usize {
                    (length, steps[taken]) = (length + end_length, LEAVE);
                    break FIRST;
                }
                let next = singles[rest];
                if taken == 2 || next.length == 0 || next.length > room {
                    if taken == 0 {
                        steps[0] = LEAVE;
                    }
                    break LATER;
                }
                (length, steps[taken]) = (length + next.length, next.step);
                (levels[taken], levels[1]) = (next.level as i8, next.level as i8);
                taken += 1;
            };
            table[index] = Burst::new(length, steps, levels, next);
            index += 1;
        }
        Self(table)
    }
}
