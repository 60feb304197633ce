//! Puts a macroblock together: its prediction (2.4.4.2, 2.4.4.3), plus its blocks.

use super::frame::Geometry;
use super::motion::Vector;
use crate::dsp::Kernels;

/// Frames this large do not stay in the nearer caches from one picture to the next.
const PREFETCH_ABOVE: usize = 200_000;

/// The frames of one picture. All have the same geometry.
pub(super) struct Frames<'a> {
    pub geometry: Geometry,
    pub target: &'a mut [u8],
    /// Forward, then backward. The first also conceals damage.
    pub references: [&'a [u8]; 2],
}

/// A macroblock's column and row.
pub(super) type Place = (usize, usize);

/// A macroblock's transformed blocks, and one of zeros that stands for those not coded.
pub(super) struct Residuals<K: Kernels>(pub [K::Residual; 7]);

impl<K: Kernels> Residuals<K> {
    #[inline(always)]
    fn pair(&self, pattern: u8, first: usize) -> [&K::Residual; 2] {
        let pick = |number: usize| {
            std::hint::select_unpredictable(pattern >> number & 1 != 0, &self.0[number], &self.0[6])
        };
        [pick(first), pick(first + 1)]
    }
}

/// Where in a reference picture a macroblock's luma and chroma come from.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    samples: &'a [u8],
    offsets: [usize; 2],
    halves: [u8; 2],
}

impl<'a> Frames<'a> {
    /// `vector` is in half pixels.
    #[inline(always)]
    pub fn source(&self, direction: usize, (column, row): Place, vector: Vector) -> Source<'a> {
        let Geometry { columns, rows, stride, .. } = self.geometry;
        let (left, top) = (32 * column as i32, 32 * row as i32);
        let (right_most, lowest) = (32 * (columns as i32 - 1), 32 * (rows as i32 - 1));
        let Vector { mut x, mut y } = vector;
        // The standard forbids vectors that leave the picture. They stop at its edge.
        if (left + x) as u32 > right_most as u32 || (top + y) as u32 > lowest as u32 {
            (x, y) = (x.min(right_most - left).max(-left), y.min(lowest - top).max(-top));
        }
        let (luma_at, chroma_at) = self.geometry.offsets(column, row);
        let moved = |at: usize, bytes: i32, y: i32| {
            at.wrapping_add_signed(((y >> 1) * i32::from(stride) + bytes) as isize)
        };
        let halves = |x: i32, y: i32| (x & 1 | (y & 1) << 1) as u8;
        Source {
            samples: self.references[direction],
            offsets: [moved(luma_at, x >> 1, y), moved(chroma_at, (x / 2) & !1, y / 2)],
            halves: [halves(x, y), halves(x / 2, y / 2)],
        }
    }

    /// Writes the average of one or two predictions, plus the blocks in `pattern`.
    #[inline(always)]
    pub fn predicted<K: Kernels>(
        &mut self,
        kernels: K,
        (column, row): Place,
        (first, second): (Source<'_>, Option<Source<'_>>),
        pattern: u8,
        residuals: &Residuals<K>,
    ) {
        let (stride, (luma, chroma)) = (self.geometry.stride, self.geometry.offsets(column, row));
        let [mut top, mut bottom] = first.fetch::<K, 2, 1>(kernels, stride);
        if let Some(second) = second {
            let other = second.fetch::<K, 2, 1>(kernels, stride);
            (top, bottom) = (kernels.average(top, other[0]), kernels.average(bottom, other[1]));
        }
        if pattern != 0 {
            top = kernels.add::<false>(top, residuals.pair(pattern, 0));
            bottom = kernels.add::<false>(bottom, residuals.pair(pattern, 2));
        }
        kernels.store([top, bottom], &mut self.target[luma..], stride);

        let [mut colour] = first.fetch::<K, 1, 2>(kernels, stride);
        if let Some(second) = second {
            colour = kernels.average(colour, second.fetch::<K, 1, 2>(kernels, stride)[0]);
        }
        if pattern != 0 {
            colour = kernels.add::<true>(colour, residuals.pair(pattern, 4));
        }
        kernels.store([colour], &mut self.target[chroma..], stride);
    }

    /// Writes all six blocks.
    #[inline(always)]
    pub fn intra<K: Kernels>(
        &mut self,
        kernels: K,
        (column, row): Place,
        residuals: &Residuals<K>,
    ) {
        let (stride, (luma, chroma)) = (self.geometry.stride, self.geometry.offsets(column, row));
        let ([a, b, c, d, cb, cr, _], zero) = (&residuals.0, kernels.zero());
        let strips = [kernels.add::<false>(zero, [a, b]), kernels.add::<false>(zero, [c, d])];
        kernels.store(strips, &mut self.target[luma..], stride);
        kernels.store([kernels.add::<true>(zero, [cb, cr])], &mut self.target[chroma..], stride);
    }

    /// Fetches one macroblock's worth of the rows further down, in the order of their addresses.
    /// The 24 rows of each frame that a macroblock touches are more streams than a CPU follows.
    #[inline(always)]
    pub fn prefetch<K: Kernels>(&self, kernels: K, (column, row): Place, references: usize) {
        if self.geometry.chroma < PREFETCH_ABOVE {
            return;
        }
        let frames = [(&*self.target, 1), (self.references[0], 2), (self.references[1], 2)];
        for &(frame, ahead) in &frames[..=references] {
            let (luma, chroma) = self.geometry.offsets(0, row + ahead);
            for line in 0..4 {
                kernels.prefetch(frame, luma + 256 * column + 64 * line);
            }
            for line in 0..2 {
                kernels.prefetch(frame, chroma + 128 * column + 64 * line);
            }
        }
    }
}

impl Source<'_> {
    /// Luma's pixels are one byte apart, and chroma's two.
    #[inline(always)]
    fn fetch<K: Kernels, const N: usize, const STEP: usize>(
        &self,
        kernels: K,
        stride: u16,
    ) -> [K::Strip; N] {
        kernels.fetch::<N, STEP>(
            &self.samples[self.offsets[STEP - 1]..],
            stride,
            self.halves[STEP - 1],
        )
    }
}
