//! The kernels: everything that touches pixels, written once over vectors of 32 bytes, and for
//! whole pictures once more over AVX-512's.
//!
//! Every level gives the same bytes. A whole picture's [`Work`] is compiled for each level, with
//! the kernels inlined, so the choice costs one branch a picture.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
pub mod harness;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;
mod vectors;

pub(crate) use block::{Block, Quantiser, Quantisers, Scale, Scan};
pub(crate) use vectors::half;

use crate::video::{ALTERNATE_SCAN, ZIGZAG};

/// A set of kernels that this CPU can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Simd(pub(crate) acms_simd::Simd);

impl Simd {
    /// For any CPU, in whatever vectors it is compiled for.
    pub const PORTABLE: Self = Self(acms_simd::Simd::PORTABLE);

    /// Every set that this CPU can run, the slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        acms_simd::Simd::available().map(Self)
    }

    /// The fastest set that this CPU can run.
    pub fn best() -> Self {
        Self(acms_simd::Simd::best())
    }

    /// `portable`, `sse2`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        self.0.name()
    }

    pub(crate) fn run<W: Work>(self, work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = self.0.avx512() {
            return cpu.run(
                #[inline(always)]
                || work.run(avx512::Avx512(cpu)),
            );
        }
        self.0.run(WithKernels(work))
    }
}

impl From<acms_simd::Simd> for Simd {
    fn from(simd: acms_simd::Simd) -> Self {
        Self(simd)
    }
}

struct WithKernels<W>(W);

impl<W: Work> acms_simd::Work for WithKernels<W> {
    type Output = W::Output;

    #[inline(always)]
    fn run<V: acms_simd::Vectors>(self, vectors: V) -> W::Output {
        self.0.run(vectors)
    }
}

/// Something to do with whichever kernels are chosen. `run` must be `#[inline(always)]`, as must all
/// between it and the kernels, or it is compiled without the level's instructions.
pub(crate) trait Work {
    type Output;
    fn run<K: Kernels>(self, kernels: K) -> Self::Output;
}

/// The inverse DCT's arithmetic: rows, then columns, with 16 bits between the two.
mod idct {
    pub const ROW_SHIFT: i32 = 11;
    pub const COLUMN_SHIFT: i32 = 20;

    /// What the column pass starts from, for a `dc` coefficient that is given apart.
    #[inline(always)]
    pub const fn column_bias(dc: i16) -> i32 {
        (dc as i32 + 4) << (COLUMN_SHIFT - 3)
    }

    /// The weight of frequency `u` at position `x`: `√2 C(u) cos((2x + 1)uπ/16)` in Q14.
    pub const fn basis(u: usize, x: usize) -> i16 {
        const COSINES: [i16; 9] = [0, 22725, 21407, 19266, 16384, 12873, 8867, 4520, 0];
        match (2 * x + 1) * u % 32 {
            0 => COSINES[4],
            angle @ 1..=8 => COSINES[angle],
            angle @ 9..=16 => -COSINES[16 - angle],
            angle @ 17..=24 => -COSINES[angle - 16],
            angle => COSINES[32 - angle],
        }
    }
}

/// One level's kernels, or the plain ones that the tests hold them against. Each checks its own bounds.
pub(crate) trait Kernels: Copy {
    /// An 8x8 block of pixel values or differences.
    type Residual: Copy;

    /// Eight rows of 16 bytes: two luma blocks side by side, or Cb and Cr interleaved.
    type Strip: Copy;

    /// Where in a [`Block`] each coefficient goes, row by row. The DC coefficient goes first.
    const LAYOUT: [u8; 64];

    /// Up to so many positions of the scan, a block is worth a branch to a shorter transform. The first
    /// ten of either scan lie in the 4x4 lowest frequencies.
    const SPARSE_POSITIONS: u8 = 10;

    /// The zigzag scan and the alternate one, in the layout.
    const SCANS: &'static [Scan; 2] = &[
        block::scan_slots(&ZIGZAG, &Self::LAYOUT),
        block::scan_slots(&ALTERNATE_SCAN, &Self::LAYOUT),
    ];

    /// Dequantises and transforms a block, and zeroes it. `dc` adds to its first coefficient. With
    /// `SPARSE`, only the 4x4 lowest frequencies may be in use. `MPEG2` has mismatch control (7.4.4).
    fn idct<const INTRA: bool, const SPARSE: bool, const MPEG2: bool>(
        self,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Self::Residual;

    /// The transform alone, from the layout to rows of pixels, for the accuracy test.
    #[cfg(test)]
    fn transform(self, coefficients: &[i16; 64]) -> [i16; 64];

    /// A block of one value.
    fn flat(self, value: i16) -> Self::Residual;

    /// A strip of zeros.
    fn zero(self) -> Self::Strip;

    /// Reads `N` strips, one below the other, whose pixels are `STEP` bytes apart. Bit 0 of `halves`
    /// moves half a pixel right, and bit 1 half a pixel down. `from` must hold one row more.
    fn fetch<const N: usize, const STEP: usize>(
        self,
        from: &[u8],
        stride: u16,
        halves: u8,
    ) -> [Self::Strip; N];

    /// Reads a strip of chroma in two parts of four rows, each from its own place and with its own
    /// `halves`. They are its even and its odd rows with `are_fields`, or else its upper and lower.
    fn fetch_parts(self, parts: [(&[u8], u8); 2], stride: u16, are_fields: bool) -> Self::Strip;

    /// Turns a macroblock's upper and lower half into its two fields, or else back.
    fn regroup(self, strips: [Self::Strip; 2], to_fields: bool) -> [Self::Strip; 2];

    fn average(self, a: Self::Strip, b: Self::Strip) -> Self::Strip;

    /// Adds the left and the right block, or with `CHROMA` the Cb and the Cr block.
    fn add<const CHROMA: bool>(
        self,
        strip: Self::Strip,
        blocks: [&Self::Residual; 2],
    ) -> Self::Strip;

    /// Writes `N` strips, one below the other.
    fn store<const N: usize>(self, strips: [Self::Strip; N], to: &mut [u8], stride: u16);
}
