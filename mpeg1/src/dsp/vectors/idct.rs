//! Dequantising and the inverse DCT.
//!
//! A block is four vectors, one for each 4x4 quadrant, so a sparse block is one vector. Within a
//! quadrant, frequencies two apart are neighbours, as `madd16` wants them: the zigzag table does
//! that shuffle for nothing.

use super::Vectors;
use crate::dsp::idct::{COLUMN_SHIFT, ROW_SHIFT, basis, column_bias};
use crate::dsp::{Block, Quantiser};

/// By quadrant; then even or odd `u`; then `v` in the order 0, 2, 1, 3; then `u`.
pub(crate) const LAYOUT: [u8; 64] = {
    let (mut layout, mut place) = ([0; 64], 0);
    while place < 64 {
        let (v, u) = (place / 8, place % 8);
        let quadrant = v / 4 * 2 + u / 4;
        layout[place as usize] = 16 * quadrant + 8 * (u % 2) + 4 * (v % 2) + (v & 2) + u % 4 / 2;
        place += 1;
    }
    layout
};

/// For the frequency pairs (0, 2), (1, 3), (4, 6) and (5, 7), their weights at position `x` in the
/// low half and at `x + apart` in the high half.
const fn weights<const POSITIONS: usize>(apart: usize) -> [[[i16; 16]; 4]; POSITIONS] {
    let (mut table, mut i) = ([[[0; 16]; 4]; POSITIONS], 0);
    while i < POSITIONS * 64 {
        let (x, pair, lane) = (i / 64, i / 16 % 4, i % 16);
        let frequency = pair / 2 * 4 + pair % 2 + lane % 2 * 2;
        table[x][pair][lane] = basis(frequency, x + lane / 8 * apart);
        i += 1;
    }
    table
}

const ROW_WEIGHTS: &[[[i16; 16]; 4]; 2] = &weights(4);
const COLUMN_WEIGHTS: &[[[i16; 16]; 4]; 4] = &weights(0);

/// What mismatch control adds, for an even sum and for an odd one: to a block's last quadrant...
const MISMATCH: &[[i16; 16]; 2] = &[[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1], [0; 16]];
/// ...or, if that is empty, to rows 5 and 7 after their transform.
const MISMATCH_ROWS: &[[i16; 16]; 2] = &{
    let (mut rows, mut x) = ([0; 16], 0);
    while x < 8 {
        rows[2 * x + 1] = (basis(7, x) + (1 << (ROW_SHIFT - 1))) >> ROW_SHIFT;
        x += 1;
    }
    [rows, [0; 16]]
};

/// [`Quantiser::dequantise`] for a quadrant, which it zeroes.
#[inline(always)]
pub(super) fn dequantise<S: Vectors, const INTRA: bool, const MPEG2: bool>(
    s: S,
    block: &mut Block,
    quantiser: &Quantiser,
    quadrant: usize,
) -> S::V {
    let stored = &mut block.0.as_chunks_mut::<16>().0[quadrant];
    let (levels, one) = (s.words(stored), s.splat16(1));
    *stored = [0; 16];
    let magnitude = if INTRA { s.abs16(levels) } else { s.or(s.abs16(levels), one) };
    let step = s.words(&quantiser.step.as_chunks().0[quadrant]);
    let scaled = if MPEG2 {
        // A product of over 16 bits saturates.
        let is_too_large = s.min16(s.mulhi16(magnitude, step), one);
        s.or(s.shr16::<5>(s.mullo16(magnitude, step)), s.shl16::<11>(is_too_large))
    } else {
        let magnitude = s.min16(magnitude, s.words(&quantiser.ceiling.as_chunks().0[quadrant]));
        let scaled = s.shr16::<4>(s.mullo16(magnitude, step));
        s.subs_u16(scaled, s.andnot(scaled, one))
    };
    let signed = s.sign16(scaled, levels);
    s.max16(s.min16(signed, s.splat16(2047)), s.splat16(-2048))
}

/// The outputs at a position and at its mirror image, before their shift. With `SPARSE` the last two
/// pairs are zero, but with `HAS_LAST` only the third is.
#[inline(always)]
fn butterfly<S: Vectors, const SPARSE: bool, const HAS_LAST: bool>(
    s: S,
    pairs: &[S::V; 4],
    weights: &[[i16; 16]; 4],
    bias: S::V,
) -> (S::V, S::V) {
    let mut even = s.add32(s.madd16(pairs[0], s.words(&weights[0])), bias);
    let mut odd = s.madd16(pairs[1], s.words(&weights[1]));
    if !SPARSE {
        even = s.add32(even, s.madd16(pairs[2], s.words(&weights[2])));
    }
    if !SPARSE || HAS_LAST {
        odd = s.add32(odd, s.madd16(pairs[3], s.words(&weights[3])));
    }
    (s.add32(even, odd), s.sub32(even, odd))
}

/// Transforms the four rows that two quadrants hold. Returns rows (0, 2) and rows (1, 3),
/// interleaved.
#[inline(always)]
fn rows<S: Vectors, const SPARSE: bool>(s: S, left: S::V, right: S::V) -> (S::V, S::V) {
    let pairs =
        [s.lows(left, left), s.highs(left, left), s.lows(right, right), s.highs(right, right)];
    let bias = s.splat32(1 << (ROW_SHIFT - 1));
    let (x04, x73) = butterfly::<S, SPARSE, false>(s, &pairs, &ROW_WEIGHTS[0], bias);
    let (x15, x62) = butterfly::<S, SPARSE, false>(s, &pairs, &ROW_WEIGHTS[1], bias);
    let x0145 = s.packs32(s.sar32::<ROW_SHIFT>(x04), s.sar32::<ROW_SHIFT>(x15));
    let x2367 = s.swap_halves(s.packs32(s.sar32::<ROW_SHIFT>(x62), s.sar32::<ROW_SHIFT>(x73)));
    (s.shuffle32::<0b10_00_10_00>(x0145, x2367), s.shuffle32::<0b11_01_11_01>(x0145, x2367))
}

#[inline(always)]
fn two_rows<S: Vectors>(s: S, upper: S::V, lower: S::V) -> S::V {
    let (upper, lower) = (s.sar32::<COLUMN_SHIFT>(upper), s.sar32::<COLUMN_SHIFT>(lower));
    s.packs32(s.lows(upper, lower), s.highs(upper, lower))
}

#[inline(always)]
pub(super) fn dequantise_and_transform<
    S: Vectors,
    const INTRA: bool,
    const SPARSE: bool,
    const MPEG2: bool,
>(
    s: S,
    block: &mut Block,
    quantiser: &Quantiser,
    dc: i16,
) -> [S::V; 4] {
    let mut quadrants = [dequantise::<S, INTRA, MPEG2>(s, block, quantiser, 0); 4];
    let mut low_bits = quadrants[0];
    if !SPARSE {
        quadrants[1] = dequantise::<S, INTRA, MPEG2>(s, block, quantiser, 1);
        quadrants[2] = dequantise::<S, INTRA, MPEG2>(s, block, quantiser, 2);
        quadrants[3] = dequantise::<S, INTRA, MPEG2>(s, block, quantiser, 3);
        low_bits = s.xor(s.xor(low_bits, quadrants[1]), s.xor(quadrants[2], quadrants[3]));
    }
    if MPEG2 {
        let parity =
            (s.top_bits(s.shl16::<15>(low_bits)).count_ones() as usize + (dc & 1) as usize) % 2;
        quadrants[3] = if SPARSE {
            s.words(&MISMATCH_ROWS[parity])
        } else {
            s.xor(quadrants[3], s.words(&MISMATCH[parity]))
        };
    }
    transform::<S, SPARSE, MPEG2>(s, quadrants, dc)
}

/// With both `SPARSE` and `MPEG2`, the last quadrant stands for transformed rows 5 and 7.
#[inline(always)]
pub(super) fn transform<S: Vectors, const SPARSE: bool, const MPEG2: bool>(
    s: S,
    quadrants: [S::V; 4],
    dc: i16,
) -> [S::V; 4] {
    let top = rows::<S, SPARSE>(s, quadrants[0], quadrants[1]);
    let bottom = if SPARSE {
        (top.0, quadrants[3])
    } else {
        rows::<S, SPARSE>(s, quadrants[2], quadrants[3])
    };
    let (pairs, bias) = ([top.0, top.1, bottom.0, bottom.1], s.splat32(column_bias(dc)));
    let (y0, y7) = butterfly::<S, SPARSE, MPEG2>(s, &pairs, &COLUMN_WEIGHTS[0], bias);
    let (y1, y6) = butterfly::<S, SPARSE, MPEG2>(s, &pairs, &COLUMN_WEIGHTS[1], bias);
    let (y2, y5) = butterfly::<S, SPARSE, MPEG2>(s, &pairs, &COLUMN_WEIGHTS[2], bias);
    let (y3, y4) = butterfly::<S, SPARSE, MPEG2>(s, &pairs, &COLUMN_WEIGHTS[3], bias);
    [two_rows(s, y0, y4), two_rows(s, y1, y5), two_rows(s, y2, y6), two_rows(s, y3, y7)]
}
