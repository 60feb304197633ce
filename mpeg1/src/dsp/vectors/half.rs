//! The kernels for pictures of half the width and half the height.
//!
//! Such a picture averages each pair of columns. Of each pair of rows it takes the average, or with
//! `FIELDS` the upper one, which leaves the top field.

use acms_simd::Vectors;

use super::idct::dequantise;
use super::strips::Strip;
use crate::dsp::idct::{COLUMN_SHIFT, ROW_SHIFT, basis, column_bias};
use crate::dsp::{Block, Quantiser};

/// Four rows of eight words, with rows `n` and `n + 2` in vector `n`. A macroblock has two of luma, and
/// one of Cb and Cr. A prediction's are sixteen times its pixels.
pub(crate) type Band<S> = [<S as Vectors>::V; 2];

/// Which of a block's rows give the four of a half-size block.
#[derive(Clone, Copy)]
pub(crate) enum Rows {
    Pairs,
    Even,
    Upper,
    Lower,
}

/// For the frequency pairs (0, 2), (1, 3), (4, 6) and (5, 7), their weights at `n` in the low half and
/// at `n + 2` in the high half of vector `n`.
const fn weights(rows: Rows) -> [[[i16; 16]; 4]; 2] {
    let (mut table, mut i) = ([[[0; 16]; 4]; 2], 0);
    while i < 2 * 64 {
        let (n, pair, lane) = (i / 64, i / 16 % 4, i % 16);
        let (u, x) = (pair / 2 * 4 + pair % 2 + lane % 2 * 2, n + lane / 8 * 2);
        table[n][pair][lane] = match rows {
            Rows::Pairs => basis(u, 2 * x).midpoint(basis(u, 2 * x + 1)),
            Rows::Even => basis(u, 2 * x),
            Rows::Upper => basis(u, x),
            Rows::Lower => basis(u, x + 4),
        };
        i += 1;
    }
    table
}

const WEIGHTS: &[[[[i16; 16]; 4]; 2]; 4] =
    &[weights(Rows::Pairs), weights(Rows::Even), weights(Rows::Upper), weights(Rows::Lower)];

#[inline(always)]
fn weighted<S: Vectors>(s: S, pairs: &[S::V], weights: &[[i16; 16]; 4], mut sum: S::V) -> S::V {
    for (&pair, weights) in pairs.iter().zip(weights) {
        sum = s.add32(sum, s.madd16(pair, s.words(weights)));
    }
    sum
}

/// Transforms the rows of the `left` quadrant, and if `WIDE` of the one beside it, to four pixels each.
/// Returns rows (0, 2) and rows (1, 3), interleaved.
#[inline(always)]
fn across<S: Vectors, const WIDE: bool, const INTRA: bool, const MPEG2: bool>(
    s: S,
    block: &mut Block,
    quantiser: &Quantiser,
    left: usize,
) -> [S::V; 2] {
    let low = dequantise::<S, INTRA, MPEG2>(s, block, quantiser, left);
    let high =
        if WIDE { dequantise::<S, INTRA, MPEG2>(s, block, quantiser, left + 1) } else { low };
    let pairs = [s.lows(low, low), s.highs(low, low), s.lows(high, high), s.highs(high, high)];
    let pairs = &pairs[..if WIDE { 4 } else { 2 }];
    let ([even, odd], bias) = (&WEIGHTS[Rows::Pairs as usize], s.splat32(1 << (ROW_SHIFT - 1)));
    let x0123 = s.packs32(
        s.sar32::<ROW_SHIFT>(weighted(s, pairs, even, bias)),
        s.sar32::<ROW_SHIFT>(weighted(s, pairs, odd, bias)),
    );
    let (x01, x23) = (s.lows(x0123, x0123), s.highs(x0123, x0123));
    [s.shuffle32::<0b10_00_10_00>(x01, x23), s.shuffle32::<0b11_01_11_01>(x01, x23)]
}

/// A block whose rows have been transformed. Unless it is `TALL`, it has only the four lowest.
pub(crate) struct Columns<S: Vectors, const TALL: bool> {
    pairs: [S::V; 4],
    bias: S::V,
}

impl<S: Vectors, const TALL: bool> Columns<S, TALL> {
    /// From the four lowest horizontal frequencies, or all if it is `WIDE`. Zeroes the block. `dc` adds to
    /// its first coefficient.
    #[inline(always)]
    pub fn new<const WIDE: bool, const INTRA: bool, const MPEG2: bool>(
        s: S,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Self {
        let [a, b] = across::<S, WIDE, INTRA, MPEG2>(s, block, quantiser, 0);
        let [c, d] =
            if TALL { across::<S, WIDE, INTRA, MPEG2>(s, block, quantiser, 2) } else { [a, b] };
        block.clear();
        Self { pairs: [a, b, c, d], bias: s.splat32(column_bias(dc)) }
    }

    /// Four rows of four pixels.
    #[inline(always)]
    pub fn transform(&self, s: S, rows: Rows) -> S::V {
        let (pairs, [even, odd]) =
            (&self.pairs[..if TALL { 4 } else { 2 }], &WEIGHTS[rows as usize]);
        s.packs32(
            s.sar32::<COLUMN_SHIFT>(weighted(s, pairs, even, self.bias)),
            s.sar32::<COLUMN_SHIFT>(weighted(s, pairs, odd, self.bias)),
        )
    }
}

/// For pixels that are `step` bytes apart, the places of eight pairs of neighbours, `apart` pixels apart.
const fn neighbours(step: usize, apart: usize) -> [u8; 32] {
    let (mut places, mut at) = ([0; 32], 0);
    while at < 32 {
        let word = at % 16 / 2;
        places[at] = ((word / step * apart + at % 2) * step + word % step) as u8;
        at += 1;
    }
    places
}

/// The weights of two neighbours in a row and in the row below, by how many quarters down and right.
const BILINEAR: &[[i32; 2]; 16] = &{
    let (mut table, mut at) = ([[0; 2]; 16], 0);
    while at < 16 {
        let (right, down) = (at as i32 % 4, at as i32 / 4);
        let row = (4 - right + (right << 8)) * 0x1_0001;
        table[at] = [row * (4 - down), row * down];
        at += 1;
    }
    table
};

/// Where a prediction is in a half-size plane.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    pub from: &'a [u8],
    /// From each of its rows to the next.
    pub stride: u16,
    /// From each to the one that it is mixed with.
    pub below: u16,
    /// Four for each quarter of a pixel down, and one for each quarter right.
    pub quarters: usize,
}

/// Reads `N` bands, one below the other, whose pixels are `STEP` bytes apart.
#[inline(always)]
pub(crate) fn fetch<S: Vectors, const N: usize, const STEP: usize>(
    s: S,
    window: Window<'_>,
) -> [Band<S>; N] {
    let (stride, below) = (usize::from(window.stride), usize::from(window.below));
    assert!(window.from.len() >= (4 * N - 1) * stride + below + 16);
    let [upper, lower] = BILINEAR[window.quarters % 16];
    let (places, upper, lower) =
        (s.bytes(&const { neighbours(STEP, 1) }), s.splat32(upper), s.splat32(lower));
    let mut bands = [[upper; 2]; N];
    for (n, rows) in bands.as_flattened_mut().iter_mut().enumerate() {
        // SAFETY: this reads 16 bytes of each of `4 * N` rows, and `below` each, as checked above.
        let (own, next) = unsafe {
            let row = window.from.as_ptr().add((n / 2 * 4 + n % 2) * stride);
            let next = row.add(below);
            (s.load_halves(row, row.add(2 * stride)), s.load_halves(next, next.add(2 * stride)))
        };
        *rows = s.add16(
            s.maddubs(s.shuffle8(own, places), upper),
            s.maddubs(s.shuffle8(next, places), lower),
        );
    }
    bands
}

/// Sums each pair of neighbours that are `STEP` bytes apart, by `weight`.
#[inline(always)]
fn pair_sums<S: Vectors, const STEP: usize>(s: S, pixels: S::V, weight: i16) -> S::V {
    let pairs = if STEP == 1 {
        pixels
    } else {
        s.shuffle8(pixels, s.bytes(&const { neighbours(STEP, 2) }))
    };
    s.maddubs(pairs, s.splat16(weight * 0x101))
}

/// Halves the width of four rows that are laid out as a band's.
#[inline(always)]
pub(crate) fn narrow<S: Vectors, const STEP: usize>(s: S, [a, b]: [S::V; 2]) -> Band<S> {
    [pair_sums::<S, STEP>(s, a, 8), pair_sums::<S, STEP>(s, b, 8)]
}

/// Halves a prediction that was made at full size.
#[inline(always)]
pub(crate) fn reduce<S: Vectors, const STEP: usize, const FIELDS: bool>(
    s: S,
    [a, b, c, d]: Strip<S>,
) -> Band<S> {
    narrow::<S, STEP>(s, if FIELDS { [a, c] } else { [s.avg8(a, b), s.avg8(c, d)] })
}

/// The same for eight rows of one field.
#[inline(always)]
pub(crate) fn reduce_field<S: Vectors>(s: S, [a, b, c, d]: Strip<S>) -> [Band<S>; 2] {
    [
        narrow::<S, 1>(s, [s.lows(a, c), s.lows(b, d)]),
        narrow::<S, 1>(s, [s.highs(a, c), s.highs(b, d)]),
    ]
}

/// Writes the average of two predictions, plus the left and the right block or with `CHROMA` the Cb and the Cr block.
#[inline(always)]
pub(crate) fn store<S: Vectors, const CHROMA: bool>(
    s: S,
    predictions: [Band<S>; 2],
    [first, second]: [S::V; 2],
    to: &mut [u8],
    stride: u16,
) {
    let mut rows = if CHROMA {
        [s.unpacklo16(first, second), s.unpackhi16(first, second)]
    } else {
        [s.unpacklo64(first, second), s.unpackhi64(first, second)]
    };
    for (n, row) in rows.iter_mut().enumerate() {
        // A half, and what the standard's predictions gain on average by rounding up.
        let sum = s.add16(s.add16(predictions[0][n], predictions[1][n]), s.splat16(16 + 6));
        *row = s.add16(*row, s.shr16::<5>(sum));
    }
    let (pixels, stride) = (s.to_bytes(s.packus16(rows[0], rows[1])), usize::from(stride));
    assert!(to.len() >= 3 * stride + 8);
    for (y, &row) in pixels.as_chunks::<8>().0.iter().enumerate() {
        // SAFETY: 8 bytes of each of four rows were checked above.
        unsafe { to.as_mut_ptr().add(y * stride).cast::<[u8; 8]>().write(row) };
    }
}

/// Halves the width of the average of two rows, in chunks.
#[inline(always)]
pub(crate) fn halve_row<S: Vectors, const STEP: usize>(
    s: S,
    to: &mut [u8],
    [upper, lower]: [&[u8]; 2],
) {
    let from = upper
        .as_chunks::<32>()
        .0
        .as_chunks::<2>()
        .0
        .iter()
        .zip(lower.as_chunks::<32>().0.as_chunks::<2>().0);
    for (pixels, (upper, lower)) in to.as_chunks_mut::<32>().0.iter_mut().zip(from) {
        let mut halves = [s.splat16(0); 2];
        for (n, half) in halves.iter_mut().enumerate() {
            let sums = pair_sums::<S, STEP>(s, s.avg8(s.bytes(&upper[n]), s.bytes(&lower[n])), 1);
            *half = s.shr16::<1>(s.add16(sums, s.splat16(1)));
        }
        *pixels = s.to_bytes(s.unzip(s.packus16(halves[0], halves[1])));
    }
}

/// For each of the first 32 columns of so many `rows`, a bit: whether a byte there differs by more than
/// `most` from the one that is `apart` bytes on.
#[inline(always)]
pub(crate) fn steep_columns<S: Vectors>(
    s: S,
    from: &[u8],
    (stride, rows): (usize, usize),
    apart: usize,
    most: u8,
) -> u32 {
    assert!(
        rows <= 16
            && stride.max(apart) <= 1 << 16
            && from.len() >= rows.saturating_sub(1) * stride + apart + 32
    );
    let mut steps = s.splat16(0);
    for at in (0..rows).map(|y| y * stride) {
        // SAFETY: 32 bytes of each row, and those `apart` from them, were checked above.
        let [a, b] = [at, at + apart].map(|at| unsafe { &*from.as_ptr().add(at).cast() });
        let (a, b) = (s.bytes(a), s.bytes(b));
        steps = s.max_u8(steps, s.sub8(s.max_u8(a, b), s.min_u8(a, b)));
    }
    s.top_bits(s.avg8(steps, s.bytes(&[254 - most; 32])))
}
