//! The kernels over AVX-512's vectors of 64 bytes. They cost little enough to treat sparse blocks like
//! others, and all motion vectors alike, which saves branches that a CPU cannot foresee.

#![allow(unsafe_code)]

mod idct;
mod strips;

use std::arch::x86_64::*;

use super::{Block, Kernels, Quantiser};

/// Eight rows of 16 bytes or of 8 words: the even rows, and the odd.
type Rows = [__m512i; 2];

#[derive(Clone, Copy)]
pub(super) struct Avx512(pub acms_simd::Avx512);

impl Kernels for Avx512 {
    type Residual = Rows;
    type Strip = Rows;

    /// The same as for 32 bytes, since half-size pictures use those kernels with the same quantisers.
    const LAYOUT: [u8; 64] = super::vectors::LAYOUT;
    const SPARSE_POSITIONS: u8 = 1;

    #[inline(always)]
    fn idct<const INTRA: bool, const SPARSE: bool, const MPEG2: bool>(
        self,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Rows {
        idct::dequantise_and_transform::<INTRA, MPEG2>(self, block, quantiser, dc)
    }

    #[cfg(test)]
    fn transform(self, coefficients: &[i16; 64]) -> [i16; 64] {
        let rows = idct::transform(self, idct::halves(coefficients), 0, false);
        // SAFETY: any bits are valid integers.
        let rows = unsafe { std::mem::transmute::<Rows, [i16; 64]>(rows) };
        std::array::from_fn(|at| rows[at / 8 % 2 * 32 + at / 16 * 8 + at % 8])
    }

    #[inline(always)]
    fn flat(self, value: i16) -> Rows {
        // SAFETY: `self` proves AVX-512.
        [unsafe { _mm512_set1_epi16(value) }; 2]
    }

    #[inline(always)]
    fn zero(self) -> Rows {
        self.flat(0)
    }

    #[inline(always)]
    fn fetch<const N: usize, const STEP: usize>(
        self,
        from: &[u8],
        stride: u16,
        halves: u8,
    ) -> [Rows; N] {
        strips::fetch::<N, STEP>(self, from, stride, halves)
    }

    #[inline(always)]
    fn fetch_parts(self, parts: [(&[u8], u8); 2], stride: u16, are_fields: bool) -> Rows {
        strips::fetch_parts(self, parts, stride, are_fields)
    }

    #[inline(always)]
    fn regroup(self, strips: [Rows; 2], to_fields: bool) -> [Rows; 2] {
        strips::regroup(self, strips, to_fields)
    }

    #[inline(always)]
    fn average(self, a: Rows, b: Rows) -> Rows {
        // SAFETY: `self` proves AVX-512.
        unsafe { [_mm512_avg_epu8(a[0], b[0]), _mm512_avg_epu8(a[1], b[1])] }
    }

    #[inline(always)]
    fn add<const CHROMA: bool>(self, strip: Rows, blocks: [&Rows; 2]) -> Rows {
        strips::add::<CHROMA>(self, strip, blocks)
    }

    #[inline(always)]
    fn store<const N: usize>(self, strips: [Rows; N], to: &mut [u8], stride: u16) {
        strips::store(strips, to, stride);
    }
}
