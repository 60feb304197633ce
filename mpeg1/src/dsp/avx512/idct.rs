//! Dequantising and the inverse DCT. A block is two vectors: its upper quadrants and its lower ones.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Avx512, Rows};
use crate::dsp::idct::{COLUMN_SHIFT, ROW_SHIFT, basis, column_bias};
use crate::dsp::{Block, Quantiser};

/// For the frequency pairs (0, 2), (1, 3), (4, 6) and (5, 7), their weights at a position for each quarter.
const fn weights(positions: [usize; 4]) -> [__m512i; 4] {
    let (mut table, mut at) = ([0; 128], 0);
    while at < 128 {
        let pair = at / 32;
        table[at] = basis(pair / 2 * 4 + pair % 2 + at % 2 * 2, positions[at / 8 % 4]);
        at += 1;
    }
    // SAFETY: any bits are a valid vector.
    unsafe { transmute::<[i16; 128], [__m512i; 4]>(table) }
}

static ROW_WEIGHTS: [[__m512i; 4]; 2] = [weights([0, 1, 0, 1]), weights([2, 3, 2, 3])];
static COLUMN_WEIGHTS: [[__m512i; 4]; 2] = [weights([0, 0, 2, 2]), weights([4, 4, 6, 6])];

/// Where each pair of rows is after the first pass, column by column, twice over.
static COLUMNS: [__m512i; 4] = {
    const PLACES: [usize; 8] = [0, 4, 2, 6, 22, 18, 20, 16];
    let (mut table, mut at) = ([0; 64], 0);
    while at < 64 {
        let pair = at / 16;
        table[at] = (PLACES[at % 8] + pair / 2 * 8 + pair % 2) as u32;
        at += 1;
    }
    // SAFETY: any bits are a valid vector.
    unsafe { transmute::<[u32; 64], [__m512i; 4]>(table) }
};

/// Nothing, and the low bit of the last coefficient, in both of its places among the pairs (5, 7).
static MISMATCH: [__m512i; 2] = {
    let mut table = [0; 64];
    (table[32 + 23], table[32 + 31]) = (1, 1);
    halves(&table)
};

#[inline(always)]
pub(super) const fn halves(words: &[i16; 64]) -> [__m512i; 2] {
    // SAFETY: any bits are a valid vector.
    unsafe { transmute::<[i16; 64], [__m512i; 2]>(*words) }
}

/// [`Quantiser::dequantise`] for half a block.
#[inline(always)]
fn dequantise<const INTRA: bool, const MPEG2: bool>(
    _: Avx512,
    levels: __m512i,
    step: __m512i,
    ceiling: __m512i,
) -> __m512i {
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        let (zero, one) = (_mm512_setzero_si512(), _mm512_set1_epi16(1));
        let mut magnitude = _mm512_abs_epi16(levels);
        if !INTRA {
            magnitude = _mm512_or_si512(magnitude, _mm512_min_epi16(magnitude, one));
        }
        let scaled = if MPEG2 {
            // A product of over 16 bits saturates.
            let is_too_large = _mm512_min_epi16(_mm512_mulhi_epi16(magnitude, step), one);
            let low = _mm512_srli_epi16::<5>(_mm512_mullo_epi16(magnitude, step));
            _mm512_or_si512(low, _mm512_slli_epi16::<11>(is_too_large))
        } else {
            let product = _mm512_mullo_epi16(_mm512_min_epi16(magnitude, ceiling), step);
            let scaled = _mm512_srli_epi16::<4>(product);
            _mm512_subs_epu16(scaled, _mm512_andnot_si512(scaled, one))
        };
        _mm512_mask_sub_epi16(
            _mm512_min_epi16(scaled, _mm512_set1_epi16(2047)),
            _mm512_movepi16_mask(levels),
            zero,
            _mm512_min_epi16(scaled, _mm512_set1_epi16(2048)),
        )
    }
}

#[inline(always)]
pub(super) fn dequantise_and_transform<const INTRA: bool, const MPEG2: bool>(
    cpu: Avx512,
    block: &mut Block,
    quantiser: &Quantiser,
    dc: i16,
) -> Rows {
    let levels = halves(&block.0.as_chunks().0[0]);
    block.clear();
    let (step, ceiling) = (halves(&quantiser.step), halves(&quantiser.ceiling));
    let upper = dequantise::<INTRA, MPEG2>(cpu, levels[0], step[0], ceiling[0]);
    let lower = dequantise::<INTRA, MPEG2>(cpu, levels[1], step[1], ceiling[1]);
    // SAFETY: `cpu` proves AVX-512.
    let odd =
        unsafe { _mm512_test_epi16_mask(_mm512_xor_si512(upper, lower), _mm512_set1_epi16(1)) };
    transform(cpu, [upper, lower], dc, MPEG2 && (odd.count_ones() ^ dc as u32) & 1 == 0)
}

/// The outputs at the positions of `weights`, and at their mirror images.
#[inline(always)]
fn butterfly<const SHIFT: u32>(
    _: Avx512,
    pairs: &[__m512i; 4],
    weights: &[__m512i; 4],
    bias: i32,
) -> (__m512i, __m512i) {
    // SAFETY: the first argument proves AVX-512.
    unsafe {
        let even = _mm512_dpwssd_epi32(_mm512_set1_epi32(bias), pairs[0], weights[0]);
        let even = _mm512_dpwssd_epi32(even, pairs[2], weights[2]);
        let odd =
            _mm512_dpwssd_epi32(_mm512_madd_epi16(pairs[1], weights[1]), pairs[3], weights[3]);
        let (sum, difference) = (_mm512_add_epi32(even, odd), _mm512_sub_epi32(even, odd));
        (_mm512_srai_epi32::<SHIFT>(sum), _mm512_srai_epi32::<SHIFT>(difference))
    }
}

/// Mismatch control `toggles` the last coefficient. That is known late, so only one pair waits for it.
#[inline(always)]
pub(super) fn transform(cpu: Avx512, [upper, lower]: [__m512i; 2], dc: i16, toggles: bool) -> Rows {
    const ROW: u32 = ROW_SHIFT as u32;
    const COLUMN: u32 = COLUMN_SHIFT as u32;
    // SAFETY: `cpu` proves AVX-512.
    unsafe {
        let pairs = [
            _mm512_shuffle_i64x2::<0x00>(upper, lower),
            _mm512_shuffle_i64x2::<0x55>(upper, lower),
            _mm512_shuffle_i64x2::<0xaa>(upper, lower),
            _mm512_xor_si512(
                _mm512_shuffle_i64x2::<0xff>(upper, lower),
                MISMATCH[usize::from(toggles)],
            ),
        ];
        let (x01, x76) = butterfly::<ROW>(cpu, &pairs, &ROW_WEIGHTS[0], 1 << (ROW - 1));
        let (x23, x54) = butterfly::<ROW>(cpu, &pairs, &ROW_WEIGHTS[1], 1 << (ROW - 1));
        let (left, right) = (_mm512_packs_epi32(x01, x23), _mm512_packs_epi32(x76, x54));
        let pairs = [
            _mm512_permutex2var_epi32(left, COLUMNS[0], right),
            _mm512_permutex2var_epi32(left, COLUMNS[1], right),
            _mm512_permutex2var_epi32(left, COLUMNS[2], right),
            _mm512_permutex2var_epi32(left, COLUMNS[3], right),
        ];
        let (y02, y75) = butterfly::<COLUMN>(cpu, &pairs, &COLUMN_WEIGHTS[0], column_bias(dc));
        let (y46, y31) = butterfly::<COLUMN>(cpu, &pairs, &COLUMN_WEIGHTS[1], column_bias(dc));
        let (even, odd) = (_mm512_packs_epi32(y02, y46), _mm512_packs_epi32(y31, y75));
        [
            _mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), even),
            _mm512_permutexvar_epi64(_mm512_setr_epi64(4, 6, 0, 2, 5, 7, 1, 3), odd),
        ]
    }
}
