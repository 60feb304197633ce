//! What is done to rows of pixels. Every level gives the same bytes.

use crate::ColourMatrix;

/// The row kernels work on whole chunks of this many bytes.
pub(crate) const CHUNK: usize = 32;

/// How sixteen pixels of a scaled row are each mixed from two neighbours in the source row.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Taps {
    /// Where the 16-byte windows of the first and the last eight pixels start.
    pub windows: [u32; 2],
    /// For each pixel, two places in its window.
    pub places: [u8; 32],
    /// The weights of those two places, which add up to 64.
    pub weights: [u8; 32],
}

/// A row that is still to be stretched, if it has taps. It then gives whole chunks of 16 pixels.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub samples: &'a [u8],
    pub taps: &'a [Taps],
}

// To full-range RGB. A product's top 16 bits have 5 bits of fraction.
/// The rounding term: a half, and what the truncated products lose on average.
pub(crate) const ROUND: i16 = 17;

#[derive(Clone, Copy)]
pub(crate) struct Weights {
    pub black: i16,
    /// The weight of luma: in Q14, for luma shifted left by 7.
    pub luma: i16,
    /// What chroma adds to each colour: in Q13, for chroma shifted left by 8.
    pub red_cr: i16,
    pub green_cb: i16,
    pub green_cr: i16,
    pub blue_cb: i16,
}

impl Weights {
    pub fn new(matrix: ColourMatrix, is_full_range: bool) -> Self {
        let limited = match matrix {
            ColourMatrix::Bt601 => [13075, -3209, -6660, 16525],
            ColourMatrix::Bt709 => [14686, -1747, -4366, 17305],
            ColourMatrix::Bt2020 => [13752, -1535, -5328, 17545],
        };
        let (black, luma, steps) = if is_full_range { (0, 16384, 224) } else { (16, 19077, 255) };
        let [red_cr, green_cb, green_cr, blue_cb] =
            limited.map(|weight: i32| (weight * steps / 255) as i16);
        Self { black, luma, red_cr, green_cb, green_cr, blue_cb }
    }
}

/// One level's kernels. Each checks its own bounds.
pub(crate) trait Kernels: Copy {
    /// Mixes consecutive rows of `from` by `weights`, which add up to 256. Four equal ones are two
    /// rounds of averaging.
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]);

    /// Parts the even bytes of `from` from the odd.
    fn split(self, even: &mut [u8], odd: &mut [u8], from: &[u8]);

    /// Averages each pair of bytes of `from`.
    fn halve(self, to: &mut [u8], from: &[u8]);

    /// Resamples a row.
    fn stretch(self, to: &mut [u8], from: &[u8], taps: &[Taps]);

    /// Stretches rows of Y, Cb and Cr, and converts them to `0x00RRGGBB`. Cb and Cr have the same taps.
    fn to_rgb(self, to: &mut [u32], rows: [Row<'_>; 3], weights: Weights);
}
