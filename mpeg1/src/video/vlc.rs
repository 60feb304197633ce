//! Look-up tables for the codes of Annex B, built at compile time.
//!
//! They are constants, because the address of a `static` would be loaded again for each look-up.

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

pub(super) const ADDRESS_INCREMENT: &Table<2048> = &Table::by_index(&codes::ADDRESS_INCREMENT);
pub(super) const I_TYPES: &Table<64> = &Table::by_value(&codes::I_TYPES);
pub(super) const P_TYPES: &Table<64> = &Table::by_value(&codes::P_TYPES);
pub(super) const B_TYPES: &Table<64> = &Table::by_value(&codes::B_TYPES);
pub(super) const MOTION: &Table<1024> = &Table::by_index(&codes::MOTION);
pub(super) const DC_SIZE: &[Table<256>; 2] = &[
    Table::by_index(codes::DC_SIZE_LUMA.split_at(9).0),
    Table::by_index(codes::DC_SIZE_CHROMA.split_at(9).0),
];
pub(super) const LONG_DC_SIZE: &[Table<1024>; 2] =
    &[Table::by_index(&codes::DC_SIZE_LUMA), Table::by_index(&codes::DC_SIZE_CHROMA)];

/// For each count of residual bits, the differences whose code, sign and residual fit, as `i8`.
pub(super) const MOTION_DIFFERENCES: &[Table<2048>; 9] = &{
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
pub(super) const BLOCK_PATTERN: &Table<512> = &{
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
pub(super) const fn coefficients<const N: usize>(list: &[&[Code]], width: u32) -> [Coefficient; N] {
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
pub(super) const LONG_COEFFICIENTS: &[Coefficient; 1024] =
    &coefficients(&codes::COEFFICIENTS, LONG_BITS);
