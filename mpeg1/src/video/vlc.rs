//! Look-up tables for the codes of Annex B, built at compile time.

use super::codes::{self, Code};
use crate::bits::Bits;

/// What the next bits mean. `length` is zero where they are no code.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub value: u8,
    pub length: u8,
}

/// A table indexed by the next `log2(N)` bits.
pub(super) struct Table<const N: usize>([Symbol; N]);

impl<const N: usize> Table<N> {
    const BITS: u32 = N.ilog2();
    const EMPTY: Self = Self([Symbol { value: 0, length: 0 }; N]);

    const fn insert(&mut self, (code, length): Code, value: u8) {
        let free = Self::BITS - length as u32;
        let mut tail = 0;
        while tail < 1 << free {
            let symbol = &mut self.0[(code as usize) << free | tail];
            assert!(symbol.length == 0, "one code is the prefix of another");
            *symbol = Symbol { value, length };
            tail += 1;
        }
    }

    /// Each code stands for its place in the list.
    const fn by_index(codes: &[Code]) -> Self {
        let (mut table, mut i) = (Self::EMPTY, 0);
        while i < codes.len() {
            table.insert(codes[i], i as u8);
            i += 1;
        }
        table
    }

    const fn by_value(codes: &[(Code, u8)]) -> Self {
        let (mut table, mut i) = (Self::EMPTY, 0);
        while i < codes.len() {
            table.insert(codes[i].0, codes[i].1);
            i += 1;
        }
        table
    }

    #[inline(always)]
    pub fn read(&self, bits: &mut Bits<'_>) -> Option<u8> {
        let symbol = self.0[bits.peek(Self::BITS) as usize];
        bits.skip(symbol.length.into());
        (symbol.length != 0).then_some(symbol.value)
    }
}

pub(super) static ADDRESS_INCREMENT: Table<2048> = Table::by_index(&codes::ADDRESS_INCREMENT);
pub(super) static I_TYPES: Table<64> = Table::by_value(&codes::I_TYPES);
pub(super) static P_TYPES: Table<64> = Table::by_value(&codes::P_TYPES);
pub(super) static B_TYPES: Table<64> = Table::by_value(&codes::B_TYPES);
pub(super) static MOTION: Table<1024> = Table::by_index(&codes::MOTION);
pub(super) static DC_SIZE: [Table<256>; 2] = [
    Table::by_index(codes::DC_SIZE_LUMA.split_at(9).0),
    Table::by_index(codes::DC_SIZE_CHROMA.split_at(9).0),
];
pub(super) static LONG_DC_SIZE: [Table<1024>; 2] =
    [Table::by_index(&codes::DC_SIZE_LUMA), Table::by_index(&codes::DC_SIZE_CHROMA)];

/// For each count of residual bits, the differences whose code, sign and residual fit, as `i8`.
pub(super) static MOTION_DIFFERENCES: [Table<2048>; 9] = {
    let (mut tables, mut residual_bits) = ([Table::EMPTY; 9], 0);
    while residual_bits < 9 {
        let (table, mut magnitude) = (&mut tables[residual_bits as usize], 1);
        table.insert(codes::MOTION[0], 0);
        while magnitude <= 16 << residual_bits && magnitude < 128 {
            let (code, length) = codes::MOTION[((magnitude - 1) >> residual_bits) as usize + 1];
            let length = length + 1 + residual_bits;
            if length <= 11 {
                let residual = (magnitude - 1) % (1 << residual_bits);
                let positive = (code << (1 + residual_bits)) | residual;
                table.insert((positive, length), magnitude as u8);
                table.insert(
                    (positive | 1 << residual_bits, length),
                    (magnitude as u8).wrapping_neg(),
                );
            }
            magnitude += 1;
        }
        residual_bits += 1;
    }
    tables
};

/// Gives the pattern with block 0 in the lowest bit.
pub(super) static BLOCK_PATTERN: Table<512> = {
    let (mut table, mut pattern) = (Table::EMPTY, 0u8);
    while pattern < 64 {
        table.insert(codes::BLOCK_PATTERN[pattern as usize], pattern.reverse_bits() >> 2);
        pattern += 1;
    }
    table
};

/// One coefficient. `level` is doubled, as dequantising wants it.
#[derive(Clone, Copy)]
pub(super) struct Coefficient {
    pub level: i16,
    /// The run, plus one.
    pub step: u8,
    /// With the sign bit. Zero where the bits are no code.
    pub length: u8,
}

/// Every coefficient whose code and sign fit in `width` bits and are below `N` at that width.
const fn coefficients<const N: usize>(list: &[&[Code]], width: u32) -> [Coefficient; N] {
    let mut table = [Coefficient { level: 0, step: 0, length: 0 }; N];
    let mut run = 0;
    while run < list.len() {
        let mut signed = 0;
        while signed < 2 * list[run].len() {
            let (code, length) = list[run][signed / 2];
            if (length as u32) < width {
                let free = width - 1 - length as u32;
                let first = ((code as usize) << 1 | signed & 1) << free;
                let level = (signed as i16 / 2 + 1) * if signed & 1 == 0 { 2 } else { -2 };
                let mut at = first;
                while at < first + (1 << free) && at < N {
                    assert!(table[at].length == 0, "one code is the prefix of another");
                    table[at] = Coefficient { level, step: run as u8 + 1, length: length + 1 };
                    at += 1;
                }
            }
            signed += 1;
        }
        run += 1;
    }
    table
}

pub(super) const LONG_BITS: u32 = 17;
/// The codes that start with seven zeros, by their next `LONG_BITS` bits.
pub(super) static LONG_COEFFICIENTS: [Coefficient; 1024] =
    coefficients(&codes::COEFFICIENTS, LONG_BITS);

/// A step that leaves the block: at its end, or at a code too long for [`BURSTS`].
pub(super) const LEAVE: u8 = 128;

/// Up to two coefficients and an end of block, read with one look-up.
///
/// A reader steps and stores twice, then steps once more, without asking what the burst holds. A
/// missing coefficient either repeats the first or follows a step of [`LEAVE`].
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Burst {
    /// Zero for an escape or a long code.
    pub length: u8,
    pub steps: [u8; 3],
    pub levels: [i8; 2],
    /// The mask for the next look-up: [`FIRST`] after an end of block, and else [`LATER`].
    pub next: i16,
}

const BURST_BITS: u32 = 11;
const BURST_COUNT: usize = 1 << BURST_BITS;

/// For a non-intra block's first code. That cannot be its end, so there `1s` stands for `11s`.
pub(super) const FIRST: isize = -1;
/// For any other.
pub(super) const LATER: isize = BURST_COUNT as isize - 1;

/// Indexed by the next bits as a signed number, from the lowest. So the first third is for first codes
/// that begin with a one, and a mask that clears the sign gives the later codes.
pub(super) struct Bursts([Burst; BURST_COUNT * 3 / 2]);

pub(super) static BURSTS: Bursts = Bursts::new(&codes::COEFFICIENTS, codes::END_OF_BLOCK);
pub(super) static INTRA_BURSTS: Bursts =
    Bursts::new(&codes::INTRA_COEFFICIENTS, codes::INTRA_END_OF_BLOCK);

impl Bursts {
    /// Takes up to 11 bits. `mask` is [`FIRST`] or [`LATER`].
    #[inline(always)]
    pub fn read(&self, bits: &mut Bits<'_>, mask: isize) -> &Burst {
        let burst =
            &self.0[(BURST_COUNT / 2).wrapping_add_signed(bits.peek_signed(BURST_BITS) & mask)];
        bits.skip(burst.length.into());
        burst
    }

    const fn new(list: &[&[Code]], (end_code, end_length): Code) -> Self {
        let singles = coefficients::<BURST_COUNT>(list, BURST_BITS);
        let empty = Burst { length: 0, steps: [0; 3], levels: [0; 2], next: LATER as i16 };
        let (mut table, mut index) = ([empty; BURST_COUNT * 3 / 2], 0);
        while index < table.len() {
            let (burst, bits) = (&mut table[index], (index + BURST_COUNT / 2) % BURST_COUNT);
            let mut taken = 0;
            if index < BURST_COUNT / 2 {
                let level = if bits >> (BURST_BITS - 2) == 0b10 { 2 } else { -2 };
                (burst.length, burst.steps[0], burst.levels, taken) = (2, 1, [level; 2], 1);
            }
            loop {
                let rest = (bits << burst.length) % BURST_COUNT;
                let room = BURST_BITS as u8 - burst.length;
                if room >= end_length
                    && rest >> (BURST_BITS - end_length as u32) == end_code as usize
                {
                    burst.length += end_length;
                    (burst.steps[taken], burst.next) = (LEAVE, FIRST as i16);
                    break;
                }
                let next = singles[rest];
                if taken == 2 || next.length == 0 || next.length > room {
                    if taken == 0 {
                        burst.steps[0] = LEAVE;
                    }
                    break;
                }
                burst.length += next.length;
                burst.steps[taken] = next.step;
                burst.levels[taken] = next.level as i8;
                burst.levels[1] = next.level as i8;
                taken += 1;
            }
            index += 1;
        }
        Self(table)
    }
}
