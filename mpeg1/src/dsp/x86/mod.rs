//! The x86 kernels, written once over a 32-byte vector: one AVX2 register, or two of SSE2.

#![allow(unsafe_code)]

mod avx2;
mod idct;
mod rows;
mod sse2;
mod strips;

pub(super) use avx2::Avx2;
pub(super) use sse2::Sse2;

use super::{Block, Kernels, Quantiser, Taps};

/// Operations on 32 bytes, as two 16-byte halves. A value of the type proves that the CPU has them.
/// Each does what the x86 instruction of like name does to each half.
pub(crate) trait Vectors: Copy {
    type V: Copy;

    /// # Safety
    /// Both pointers must be good for reading 16 bytes.
    unsafe fn load_halves(self, low: *const u8, high: *const u8) -> Self::V;
    /// # Safety
    /// Both pointers must be good for writing 16 bytes.
    unsafe fn store_halves(self, low: *mut u8, high: *mut u8, v: Self::V);
    /// Widens 8 bytes from each pointer to 16 bits.
    ///
    /// # Safety
    /// Both pointers must be good for reading 8 bytes.
    unsafe fn load_widened(self, low: *const u8, high: *const u8) -> Self::V;
    fn bytes(self, from: &[u8; 32]) -> Self::V;
    fn words(self, from: &[i16; 16]) -> Self::V;
    fn to_bytes(self, v: Self::V) -> [u8; 32];
    fn splat16(self, value: i16) -> Self::V;
    fn splat32(self, value: i32) -> Self::V;

    fn and(self, a: Self::V, b: Self::V) -> Self::V;
    /// `!a & b`.
    fn andnot(self, a: Self::V, b: Self::V) -> Self::V;
    fn or(self, a: Self::V, b: Self::V) -> Self::V;
    fn xor(self, a: Self::V, b: Self::V) -> Self::V;
    fn avg8(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub8(self, a: Self::V, b: Self::V) -> Self::V;
    fn add16(self, a: Self::V, b: Self::V) -> Self::V;
    fn subs_u16(self, a: Self::V, b: Self::V) -> Self::V;
    fn min16(self, a: Self::V, b: Self::V) -> Self::V;
    fn max16(self, a: Self::V, b: Self::V) -> Self::V;
    fn mullo16(self, a: Self::V, b: Self::V) -> Self::V;
    fn mulhi16(self, a: Self::V, b: Self::V) -> Self::V;
    fn madd16(self, a: Self::V, b: Self::V) -> Self::V;
    fn add32(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub32(self, a: Self::V, b: Self::V) -> Self::V;
    fn packs32(self, a: Self::V, b: Self::V) -> Self::V;
    fn packus16(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpacklo8(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi8(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi64(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpacklo16(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi16(self, a: Self::V, b: Self::V) -> Self::V;
    fn abs16(self, a: Self::V) -> Self::V;
    fn sign16(self, a: Self::V, sign: Self::V) -> Self::V;
    fn shl16<const N: i32>(self, a: Self::V) -> Self::V;
    fn shr16<const N: i32>(self, a: Self::V) -> Self::V;
    fn sar16<const N: i32>(self, a: Self::V) -> Self::V;
    fn sar32<const N: i32>(self, a: Self::V) -> Self::V;
    fn shuffle32<const ORDER: i32>(self, a: Self::V, b: Self::V) -> Self::V;

    /// The low halves of `a` and `b`.
    fn lows(self, a: Self::V, b: Self::V) -> Self::V;
    /// The high halves of `a` and `b`.
    fn highs(self, a: Self::V, b: Self::V) -> Self::V;
    fn swap_halves(self, a: Self::V) -> Self::V;
    /// Swaps the middle two quarters, which puts the result of a pack in order.
    fn unzip(self, a: Self::V) -> Self::V;

    /// [`Kernels::stretch`], which needs a byte shuffle that SSE2 lacks.
    fn stretch_row(self, to: &mut [u8], from: &[u8], taps: &[Taps]);
}

impl<S: Vectors> Kernels for S {
    /// Rows `n` and `n + 4` in vector `n`.
    type Residual = [S::V; 4];
    type Strip = strips::Strip<S>;

    const LAYOUT: [u8; 64] = idct::LAYOUT;

    #[inline(always)]
    fn idct<const INTRA: bool, const SPARSE: bool>(
        self,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Self::Residual {
        idct::dequantise_and_transform::<S, INTRA, SPARSE>(self, block, quantiser, dc)
    }

    #[cfg(test)]
    fn transform(self, coefficients: &[i16; 64]) -> [i16; 64] {
        let quadrants = std::array::from_fn(|n| self.words(&coefficients.as_chunks().0[n]));
        let rows = idct::transform::<S, false>(self, quadrants, 0).map(|v| self.to_bytes(v));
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

    #[inline(always)]
    fn prefetch(self, samples: &[u8], at: usize) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch reads nothing, and cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(samples.as_ptr().wrapping_add(at).cast()) }
    }

    #[inline(always)]
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]) {
        rows::blend(self, to, from, stride, weights);
    }

    #[inline(always)]
    fn split(self, even: &mut [u8], odd: &mut [u8], from: &[u8]) {
        rows::split(self, even, odd, from);
    }

    #[inline(always)]
    fn halve(self, to: &mut [u8], from: &[u8]) {
        rows::halve(self, to, from);
    }

    #[inline(always)]
    fn stretch(self, to: &mut [u8], from: &[u8], taps: &[Taps]) {
        self.stretch_row(to, from, taps);
    }

    #[inline(always)]
    fn to_rgb(self, to: &mut [u32], planes: [&[u8]; 3]) {
        rows::to_rgb(self, to, planes);
    }
}
