//! Prediction and reconstruction, in registers. A strip is 8 rows of 16 bytes, and its vector `n`
//! holds rows `n` and `n + 4`.

use super::Vectors;

pub(crate) type Strip<S> = [<S as Vectors>::V; 4];

/// Hides a stride's value. Otherwise the compiler keeps each of its multiples on the stack, and
/// loads one for every row.
#[inline(always)]
pub(crate) fn opaque_stride(stride: u16) -> usize {
    acms_simd::opaque(usize::from(stride))
}

#[inline(always)]
pub(super) fn fetch<S: Vectors, const N: usize, const STEP: usize>(
    s: S,
    from: &[u8],
    stride: u16,
    halves: u8,
) -> [Strip<S>; N] {
    assert!(from.len() >= 8 * N * usize::from(stride) + 16 + STEP);
    let (from, stride, one) = (from.as_ptr(), opaque_stride(stride), s.splat16(0x0101));
    let mut strips = [[one; 4]; N];
    // SAFETY: this reads `16 + STEP` bytes of each of rows 0 to `8 * N`, which were checked above.
    unsafe {
        if halves == 0 {
            for (n, rows) in strips.as_flattened_mut().iter_mut().enumerate() {
                let row = from.add((n / 4 * 8 + n % 4) * stride);
                *rows = s.load_halves(row, row.add(4 * stride));
            }
        } else if halves < 3 {
            let other = if halves == 1 { STEP } else { stride };
            for (n, rows) in strips.as_flattened_mut().iter_mut().enumerate() {
                let row = from.add((n / 4 * 8 + n % 4) * stride);
                let next = row.add(other);
                let near = s.load_halves(row, row.add(4 * stride));
                *rows = s.avg8(near, s.load_halves(next, next.add(4 * stride)));
            }
        } else {
            for (n, strip) in strips.iter_mut().enumerate() {
                let mut above = across::<S, STEP>(s, from.add(8 * n * stride), stride);
                for (y, rows) in strip.iter_mut().enumerate() {
                    let below = across::<S, STEP>(s, from.add((8 * n + y + 1) * stride), stride);
                    // Averaging two averages rounds up twice. The low bits tell where that is one
                    // too many.
                    let excess = s.and(s.and(s.or(above.1, below.1), s.xor(above.0, below.0)), one);
                    *rows = s.sub8(s.avg8(above.0, below.0), excess);
                    above = below;
                }
            }
        }
    }
    strips
}

/// The averages of neighbours in a row and in the fourth row below it, and which were rounded.
///
/// # Safety
/// `16 + STEP` bytes of both rows must be good for reading.
#[inline(always)]
unsafe fn across<S: Vectors, const STEP: usize>(
    s: S,
    row: *const u8,
    stride: usize,
) -> (S::V, S::V) {
    // SAFETY: the caller vouches for the rows.
    unsafe {
        let left = s.load_halves(row, row.add(4 * stride));
        let right = s.load_halves(row.add(STEP), row.add(4 * stride + STEP));
        (s.avg8(left, right), s.xor(left, right))
    }
}

/// Rows `n` and `n + 2` of four, in vector `n`. Which `halves` there are is a coin toss, so it always
/// averages four pixels, which may be the same.
#[inline(always)]
fn fetch_part<S: Vectors>(s: S, (from, halves): (&[u8], u8), stride: u16) -> [S::V; 2] {
    assert!(from.len() >= 4 * usize::from(stride) + 16 + 2);
    let (from, stride, one) = (from.as_ptr(), opaque_stride(stride), s.splat16(0x0101));
    let (right, down) = (usize::from(halves & 1) * 2, usize::from(halves >> 1 & 1) * stride);
    let mut part = [one; 2];
    for (n, rows) in part.iter_mut().enumerate() {
        // SAFETY: this reads 18 bytes of each of rows 0 to 4, which were checked above.
        let [a, b, c, d] = unsafe {
            let (upper, apart) = (from.add(n * stride), 2 * stride);
            let lower = upper.add(down);
            [
                s.load_halves(upper, upper.add(apart)),
                s.load_halves(upper.add(right), upper.add(right + apart)),
                s.load_halves(lower, lower.add(apart)),
                s.load_halves(lower.add(right), lower.add(right + apart)),
            ]
        };
        let (above, below) = (s.avg8(a, b), s.avg8(c, d));
        let excess = s.and(s.and(s.or(s.xor(a, b), s.xor(c, d)), s.xor(above, below)), one);
        *rows = s.sub8(s.avg8(above, below), excess);
    }
    part
}

#[inline(always)]
pub(super) fn fetch_parts<S: Vectors>(
    s: S,
    parts: [(&[u8], u8); 2],
    stride: u16,
    are_fields: bool,
) -> Strip<S> {
    let (a, b) = (fetch_part(s, parts[0], stride), fetch_part(s, parts[1], stride));
    if are_fields {
        [a[0], b[0], a[1], b[1]]
    } else {
        [s.lows(a[0], b[0]), s.lows(a[1], b[1]), s.highs(a[0], b[0]), s.highs(a[1], b[1])]
    }
}

#[inline(always)]
pub(super) fn regroup<S: Vectors>(s: S, [a, b]: [Strip<S>; 2], to_fields: bool) -> [Strip<S>; 2] {
    if to_fields {
        [
            [s.lows(a[0], b[0]), s.lows(a[2], b[2]), s.highs(a[0], b[0]), s.highs(a[2], b[2])],
            [s.lows(a[1], b[1]), s.lows(a[3], b[3]), s.highs(a[1], b[1]), s.highs(a[3], b[3])],
        ]
    } else {
        [
            [s.lows(a[0], a[2]), s.lows(b[0], b[2]), s.lows(a[1], a[3]), s.lows(b[1], b[3])],
            [s.highs(a[0], a[2]), s.highs(b[0], b[2]), s.highs(a[1], a[3]), s.highs(b[1], b[3])],
        ]
    }
}

#[inline(always)]
pub(super) fn average<S: Vectors>(s: S, a: Strip<S>, b: Strip<S>) -> Strip<S> {
    [s.avg8(a[0], b[0]), s.avg8(a[1], b[1]), s.avg8(a[2], b[2]), s.avg8(a[3], b[3])]
}

#[inline(always)]
pub(super) fn add<S: Vectors, const CHROMA: bool>(
    s: S,
    mut strip: Strip<S>,
    [first, second]: [&Strip<S>; 2],
) -> Strip<S> {
    let zero = s.splat16(0);
    for (n, rows) in strip.iter_mut().enumerate() {
        let (a, b) = if CHROMA {
            (s.and(*rows, s.splat16(0xff)), s.shr16::<8>(*rows))
        } else {
            (s.unpacklo8(*rows, zero), s.unpackhi8(*rows, zero))
        };
        let sums = s.packus16(s.add16(a, first[n]), s.add16(b, second[n]));
        *rows = if CHROMA { s.unpacklo8(sums, s.unpackhi64(sums, sums)) } else { sums };
    }
    strip
}

#[inline(always)]
pub(super) fn store<S: Vectors, const N: usize>(
    s: S,
    strips: [Strip<S>; N],
    to: &mut [u8],
    stride: u16,
) {
    assert!(to.len() >= (8 * N - 1) * usize::from(stride) + 16);
    let (to, stride) = (to.as_mut_ptr(), opaque_stride(stride));
    for (n, &rows) in strips.as_flattened().iter().enumerate() {
        // SAFETY: this writes 16 bytes of each of the first `8 * N` rows, which were checked above.
        unsafe {
            let row = to.add((n / 4 * 8 + n % 4) * stride);
            s.store_halves(row, row.add(4 * stride), rows);
        }
    }
}
