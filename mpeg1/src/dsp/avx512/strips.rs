//! Prediction and reconstruction, in registers.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Avx512, Rows};
use crate::dsp::vectors::opaque_stride;

/// For four rows: the average of each pixel and its neighbour, and in the low bits which were rounded.
type Across = [__m512i; 2];

/// In two vectors that hold four rows of 32 bytes, the places of 16 bytes of each, from 0, 1 or 2 bytes in.
static WINDOWS: [__m512i; 3] = {
    let (mut table, mut at) = ([0; 192], 0);
    while at < 192 {
        table[at] = (at / 16 % 4 * 32 + at % 16 + at / 64) as u8;
        at += 1;
    }
    // SAFETY: any bits are a valid vector.
    unsafe { transmute::<[u8; 192], [__m512i; 3]>(table) }
};

/// Reads four rows that are `apart` bytes apart. A neighbour is `right` bytes on, which may be none.
///
/// # Safety
/// 32 bytes of each row must be good for reading.
#[inline(always)]
unsafe fn across(_: Avx512, row: *const u8, apart: usize, right: usize) -> Across {
    // SAFETY: the first argument proves AVX-512, and the caller vouches for the rows.
    unsafe {
        let mut pairs = [_mm512_setzero_si512(); 2];
        for (n, pair) in pairs.iter_mut().enumerate() {
            let row = row.add(2 * n * apart);
            let low = _mm512_castsi256_si512(_mm256_loadu_si256(row.cast()));
            *pair = _mm512_inserti64x4::<1>(low, _mm256_loadu_si256(row.add(apart).cast()));
        }
        let own = _mm512_permutex2var_epi8(pairs[0], WINDOWS[0], pairs[1]);
        let beside = _mm512_permutex2var_epi8(pairs[0], WINDOWS[right], pairs[1]);
        [_mm512_avg_epu8(own, beside), _mm512_xor_si512(own, beside)]
    }
}

/// The same for the first of the four alone.
///
/// # Safety
/// `16 + right` bytes of the row must be good for reading.
#[inline(always)]
unsafe fn across_one(_: Avx512, row: *const u8, right: usize) -> Across {
    // SAFETY: the first argument proves AVX-512, and the caller vouches for the row.
    unsafe {
        let (own, beside) = (_mm_loadu_si128(row.cast()), _mm_loadu_si128(row.add(right).cast()));
        [
            _mm512_castsi128_si512(_mm_avg_epu8(own, beside)),
            _mm512_castsi128_si512(_mm_xor_si128(own, beside)),
        ]
    }
}

/// The last three of `rows`, and the first of `then`.
#[inline(always)]
fn moved_down(_: Avx512, rows: Across, then: Across) -> Across {
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        [_mm512_alignr_epi64::<2>(then[0], rows[0]), _mm512_alignr_epi64::<2>(then[1], rows[1])]
    }
}

/// The pixels of `above`, averaged with those `below` if bit 1 of `halves` is set.
#[inline(always)]
fn down(_: Avx512, above: Across, below: Across, halves: u8) -> __m512i {
    let is_down = u64::from(halves >> 1 & 1).wrapping_neg();
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        let rounded = _mm512_and_si512(_mm512_or_si512(above[1], below[1]), _mm512_set1_epi8(1));
        let rounded_twice = _mm512_and_si512(rounded, _mm512_xor_si512(above[0], below[0]));
        _mm512_mask_sub_epi8(above[0], is_down, _mm512_avg_epu8(above[0], below[0]), rounded_twice)
    }
}

#[inline(always)]
pub(super) fn fetch<const N: usize, const STEP: usize>(
    cpu: Avx512,
    from: &[u8],
    stride: u16,
    halves: u8,
) -> [Rows; N] {
    assert!(from.len() >= 8 * N * usize::from(stride) + 32);
    let (from, stride, right) =
        (from.as_ptr(), opaque_stride(stride), usize::from(halves & 1) * STEP);
    // SAFETY: this reads 32 bytes of each of rows 0 to `8 * N`, which were checked above.
    unsafe {
        let mut even = across(cpu, from, 2 * stride, right);
        let mut strips = [even; N];
        for (n, strip) in strips.iter_mut().enumerate() {
            let odd = across(cpu, from.add((8 * n + 1) * stride), 2 * stride, right);
            let row = from.add(8 * (n + 1) * stride);
            let then = if n + 1 < N {
                across(cpu, row, 2 * stride, right)
            } else {
                across_one(cpu, row, right)
            };
            *strip =
                [down(cpu, even, odd, halves), down(cpu, odd, moved_down(cpu, even, then), halves)];
            even = then;
        }
        strips
    }
}

/// Four rows of chroma, in order.
#[inline(always)]
fn fetch_part(cpu: Avx512, (from, halves): (&[u8], u8), stride: u16) -> __m512i {
    assert!(from.len() >= 4 * usize::from(stride) + 32);
    let (from, stride, right) = (from.as_ptr(), opaque_stride(stride), usize::from(halves & 1) * 2);
    // SAFETY: this reads 32 bytes of each of rows 0 to 4, which were checked above.
    let (rows, then) =
        unsafe { (across(cpu, from, stride, right), across_one(cpu, from.add(4 * stride), right)) };
    down(cpu, rows, moved_down(cpu, rows, then), halves)
}

/// The even and the odd rows of eight that are in order.
#[inline(always)]
fn unzip(_: Avx512, upper: __m512i, lower: __m512i) -> Rows {
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        [
            _mm512_shuffle_i64x2::<0b10_00_10_00>(upper, lower),
            _mm512_shuffle_i64x2::<0b11_01_11_01>(upper, lower),
        ]
    }
}

/// The upper and the lower four rows, in order.
#[inline(always)]
fn zip(_: Avx512, [even, odd]: Rows) -> [__m512i; 2] {
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        [
            _mm512_permutex2var_epi64(even, _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), odd),
            _mm512_permutex2var_epi64(even, _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15), odd),
        ]
    }
}

#[inline(always)]
pub(super) fn fetch_parts(
    cpu: Avx512,
    parts: [(&[u8], u8); 2],
    stride: u16,
    are_fields: bool,
) -> Rows {
    let (a, b) = (fetch_part(cpu, parts[0], stride), fetch_part(cpu, parts[1], stride));
    if are_fields { [a, b] } else { unzip(cpu, a, b) }
}

#[inline(always)]
pub(super) fn regroup(cpu: Avx512, [a, b]: [Rows; 2], to_fields: bool) -> [Rows; 2] {
    if to_fields {
        [unzip(cpu, a[0], b[0]), unzip(cpu, a[1], b[1])]
    } else {
        let (top, bottom) = (zip(cpu, a), zip(cpu, b));
        [[top[0], bottom[0]], [top[1], bottom[1]]]
    }
}

#[inline(always)]
pub(super) fn add<const CHROMA: bool>(
    _: Avx512,
    mut strip: Rows,
    [first, second]: [&Rows; 2],
) -> Rows {
    for (n, rows) in strip.iter_mut().enumerate() {
        // SAFETY: the first argument proves AVX-512.
        unsafe {
            let zero = _mm512_setzero_si512();
            let (a, b) = if CHROMA {
                (_mm512_and_si512(*rows, _mm512_set1_epi16(0xff)), _mm512_srli_epi16::<8>(*rows))
            } else {
                (_mm512_unpacklo_epi8(*rows, zero), _mm512_unpackhi_epi8(*rows, zero))
            };
            let sums =
                _mm512_packus_epi16(_mm512_add_epi16(a, first[n]), _mm512_add_epi16(b, second[n]));
            *rows = if CHROMA {
                _mm512_unpacklo_epi8(sums, _mm512_unpackhi_epi64(sums, sums))
            } else {
                sums
            };
        }
    }
    strip
}

#[inline(always)]
pub(super) fn store<const N: usize>(strips: [Rows; N], to: &mut [u8], stride: u16) {
    assert!(to.len() >= (8 * N - 1) * usize::from(stride) + 16);
    let (to, stride) = (to.as_mut_ptr(), opaque_stride(stride));
    for (n, &rows) in strips.as_flattened().iter().enumerate() {
        // SAFETY: this writes 16 bytes of each of the first `8 * N` rows, which were checked above.
        unsafe {
            for (y, row) in transmute::<__m512i, [__m128i; 4]>(rows).into_iter().enumerate() {
                _mm_storeu_si128(to.add((n / 2 * 8 + n % 2 + 2 * y) * stride).cast(), row);
            }
        }
    }
}
