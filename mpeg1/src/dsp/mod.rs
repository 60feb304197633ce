//! The kernels: everything that touches pixels, once in portable code and once in x86 vectors.
//!
//! Every level gives the same bytes. A whole picture's [`Work`] is compiled for each level, with
//! the kernels inlined, so the choice costs one branch a picture.

mod block;
pub mod harness;
mod portable;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use block::{Block, Quantiser, Quantisers};

/// A set of kernels that this CPU can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Sse2,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
}

impl Simd {
    /// Plain Rust, for any CPU.
    pub const PORTABLE: Self = Self(Level::Portable);

    /// Every set that this CPU can run, the slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            Some(Level::Sse2),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Level::Avx2),
        ];
        levels.into_iter().flatten().map(Self)
    }

    /// The fastest set that this CPU can run.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::PORTABLE)
    }

    /// `portable`, `sse2` or `avx2`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Sse2 => "sse2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
        }
    }

    pub(crate) fn run<W: Work>(self, work: W) -> W::Output {
        match self.0 {
            Level::Portable => work.run(portable::Portable),
            #[cfg(target_arch = "x86_64")]
            Level::Sse2 => work.run(x86::Sse2),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(cpu) => cpu.run(work),
        }
    }
}

/// Something to do with whichever kernels are chosen. `run` must be `#[inline(always)]`, as must all
/// between it and the kernels, or it is compiled without the level's instructions.
pub(crate) trait Work {
    type Output;
    fn run<K: Kernels>(self, kernels: K) -> Self::Output;
}

/// The row kernels work on whole chunks of this many bytes.
pub(crate) const CHUNK: usize = 32;

/// How sixteen pixels of a scaled row are each mixed from two neighbours in the source row.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Taps {
    /// Where the 16-byte windows of the first and the last eight pixels start.
    pub windows: [u32; 2],
    /// For each pixel, two places in its window.
    pub places: [u8; 32],
    /// Their weights, which add up to 64.
    pub weights: [u8; 32],
}

/// BT.601 limited range to full-range RGB. A product's top 16 bits have 5 bits of fraction.
mod bt601 {
    /// 255/219 in Q14, for luma shifted left by 7.
    pub const LUMA: i16 = 19077;
    // In Q13, for chroma shifted left by 8.
    pub const RED_CR: i16 = 13075;
    pub const GREEN_CB: i16 = -3209;
    pub const GREEN_CR: i16 = -6660;
    pub const BLUE_CB: i16 = 16525;
    /// A half, and what the truncated products lose on average.
    pub const ROUND: i16 = 17;
}

/// The inverse DCT's arithmetic: rows, then columns, with 16 bits between the two.
mod idct {
    pub const ROW_SHIFT: i32 = 11;
    pub const COLUMN_SHIFT: i32 = 20;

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

/// One level's kernels. Each checks its own bounds.
pub(crate) trait Kernels: Copy {
    /// An 8x8 block of pixel values or differences.
    type Residual: Copy;

    /// Eight rows of 16 bytes: two luma blocks side by side, or Cb and Cr interleaved.
    type Strip: Copy;

    /// Where in a [`Block`] each coefficient goes, row by row. The DC coefficient goes first.
    const LAYOUT: [u8; 64];

    /// [`block::scan_slots`] of the layout.
    const SCAN: &'static [u8; 256] = &block::scan_slots(&Self::LAYOUT);

    /// Dequantises and transforms a block, adds `dc` to each pixel, and zeroes the block. With
    /// `SPARSE`, only the 4x4 lowest frequencies may be in use.
    fn idct<const INTRA: bool, const SPARSE: bool>(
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

    fn average(self, a: Self::Strip, b: Self::Strip) -> Self::Strip;

    /// Adds the left and the right block, or with `CHROMA` the Cb and the Cr block.
    fn add<const CHROMA: bool>(
        self,
        strip: Self::Strip,
        blocks: [&Self::Residual; 2],
    ) -> Self::Strip;

    /// Writes `N` strips, one below the other. `to` must hold one row more.
    fn store<const N: usize>(self, strips: [Self::Strip; N], to: &mut [u8], stride: u16);

    /// Asks for the cache line of byte `at`, which need not be in `samples`.
    #[inline(always)]
    fn prefetch(self, _samples: &[u8], _at: usize) {}

    /// Mixes consecutive rows of `from` by `weights`, which add up to 256.
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]);

    /// Parts the even bytes of `from` from the odd.
    fn split(self, even: &mut [u8], odd: &mut [u8], from: &[u8]);

    /// Averages each pair of bytes of `from`.
    fn halve(self, to: &mut [u8], from: &[u8]);

    /// Resamples a row.
    #[inline(always)]
    fn stretch(self, to: &mut [u8], from: &[u8], taps: &[Taps]) {
        portable::stretch(to, from, taps);
    }

    /// Converts rows of Y, Cb and Cr, at least as long as `to` rounded up to 16, to `0x00RRGGBB`.
    fn to_rgb(self, to: &mut [u32], planes: [&[u8]; 3]);
}
