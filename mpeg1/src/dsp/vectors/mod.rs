//! The kernels over vectors of 32 bytes.

#![allow(unsafe_code)]

pub(crate) mod half;
mod idct;
mod strips;

use acms_simd::Vectors;

pub(super) use self::idct::LAYOUT;
#[cfg(target_arch = "x86_64")]
pub(super) use self::strips::opaque_stride;
use super::{Block, Kernels, Quantiser};

impl<S: Vectors> Kernels for S {
    /// Rows `n` and `n + 4` in vector `n`.
    type Residual = [S::V; 4];
    type Strip = strips::Strip<S>;

    const LAYOUT: [u8; 64] = LAYOUT;

    #[inline(always)]
    fn idct<const INTRA: bool, const SPARSE: bool, const MPEG2: bool>(
        self,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Self::Residual {
        idct::dequantise_and_transform::<S, INTRA, SPARSE, MPEG2>(self, block, quantiser, dc)
    }

    #[cfg(test)]
    fn transform(self, coefficients: &[i16; 64]) -> [i16; 64] {
        let quadrants = std::array::from_fn(|n| self.words(&coefficients.as_chunks().0[n]));
        let rows = idct::transform::<S, false, false>(self, quadrants, 0).map(|v| self.to_bytes(v));
        std::array::from_fn(|at| {
            i16::from_le_bytes(rows[at / 8 % 4].as_chunks().0[at / 32 * 8 + at % 8])
        })
    }

    #[inline(always)]
    fn flat(self, value: i16) -> Self::Residual {
        [self.splat16(value); 4]
    }

    #[inline(always)]
    fn zero(self) -> Self::Strip {
        self.flat(0)
    }

    #[inline(always)]
    fn fetch<const N: usize, const STEP: usize>(
        self,
        from: &[u8],
        stride: u16,
        halves: u8,
    ) -> [Self::Strip; N] {
        strips::fetch::<S, N, STEP>(self, from, stride, halves)
    }

    #[inline(always)]
    fn fetch_parts(self, parts: [(&[u8], u8); 2], stride: u16, are_fields: bool) -> Self::Strip {
        strips::fetch_parts(self, parts, stride, are_fields)
    }

    #[inline(always)]
    fn regroup(self, strips: [Self::Strip; 2], to_fields: bool) -> [Self::Strip; 2] {
        strips::regroup(self, strips, to_fields)
    }

    #[inline(always)]
    fn average(self, a: Self::Strip, b: Self::Strip) -> Self::Strip {
        strips::average(self, a, b)
    }

    #[inline(always)]
    fn add<const CHROMA: bool>(
        self,
        strip: Self::Strip,
        blocks: [&Self::Residual; 2],
    ) -> Self::Strip {
        strips::add::<S, CHROMA>(self, strip, blocks)
    }

    #[inline(always)]
    fn store<const N: usize>(self, strips: [Self::Strip; N], to: &mut [u8], stride: u16) {
        strips::store(self, strips, to, stride);
    }
}
