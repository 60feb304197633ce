//! Puts a macroblock together: its prediction (2.4.4.2, 2.4.4.3, 7.6), plus its blocks.

use acms_simd::prefetch;

use super::band::Band;
use super::frame::Geometry;
use super::motion::Vector;
use crate::dsp::Kernels;

/// Frames this large do not stay in the nearer caches from one picture to the next.
const PREFETCH_ABOVE: usize = 200_000;

/// The frames of one picture, or for a field picture their fields. All have the same geometry.
pub(super) struct Frames<'a> {
    pub geometry: Geometry,
    pub target: Band<'a>,
    /// Forward, then backward, from their first rows; and the same from their second rows.
    pub references: [&'a [u8]; 4],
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

/// How a macroblock falls into two parts of eight rows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Split {
    /// The upper and the lower.
    #[default]
    Halves,
    /// The even rows and the odd.
    Fields,
}

/// A prediction for each part of a macroblock, or the average of two.
pub(super) struct Prediction<'a> {
    pub split: Split,
    pub first: [Source<'a>; 2],
    pub second: Option<[Source<'a>; 2]>,
}

impl<'a> Frames<'a> {
    /// `vector` is in half pixels.
    #[inline(always)]
    pub fn source(&self, reference: usize, (column, row): Place, vector: Vector) -> Source<'a> {
        let lowest = 16 * (self.geometry.rows - 1);
        self.locate(reference, self.geometry.stride, (column, 16 * row, lowest), vector)
    }

    /// The same for one part of a macroblock. `vector` counts the rows of a field.
    #[inline(always)]
    pub fn part_source(
        &self,
        reference: usize,
        (column, row): Place,
        (split, part): (Split, usize),
        vector: Vector,
    ) -> Source<'a> {
        let Geometry { rows, stride, .. } = self.geometry;
        match split {
            Split::Halves => {
                self.locate(reference, stride, (column, 16 * row + 8 * part, 16 * rows - 8), vector)
            }
            Split::Fields => {
                self.locate(reference, 2 * stride, (column, 8 * row, 8 * rows - 8), vector)
            }
        }
    }

    /// For a block in a column of macroblocks, whose `top` row can move down as far as `lowest`.
    #[inline(always)]
    fn locate(
        &self,
        reference: usize,
        stride: u16,
        (column, top, lowest): (usize, usize, usize),
        vector: Vector,
    ) -> Source<'a> {
        let half_down = top / 2 * usize::from(stride);
        let (luma_at, chroma_at) =
            (2 * half_down + 16 * column, self.geometry.chroma + half_down + 16 * column);
        let (left, top) = (32 * column as i32, 2 * top as i32);
        let (right_most, lowest) = (32 * (self.geometry.columns as i32 - 1), 2 * lowest as i32);
        let Vector { mut x, mut y } = vector;
        // The standard forbids vectors that leave the picture. They stop at its edge.
        if (left + x) as u32 > right_most as u32 || (top + y) as u32 > lowest as u32 {
            (x, y) = (x.min(right_most - left).max(-left), y.min(lowest - top).max(-top));
        }
        let moved = |at: usize, bytes: i32, y: i32| {
            at.wrapping_add_signed(((y >> 1) * i32::from(stride) + bytes) as isize)
        };
        let halves = |x: i32, y: i32| (x & 1 | (y & 1) << 1) as u8;
        Source {
            samples: self.references[reference % 4],
            offsets: [moved(luma_at, x >> 1, y), moved(chroma_at, (x / 2) & !1, y / 2)],
            halves: [halves(x, y), halves(x / 2, y / 2)],
        }
    }

    /// Writes the average of one or two predictions, plus the blocks in `pattern`. `blocks` says
    /// which rows the upper and the lower luma blocks hold.
    #[inline(always)]
    pub fn predicted<K: Kernels>(
        &mut self,
        kernels: K,
        place: Place,
        (first, second): (Source<'_>, Option<Source<'_>>),
        (pattern, blocks): (u8, Split),
        residuals: &Residuals<K>,
    ) {
        let stride = self.geometry.stride;
        let mut luma = first.fetch::<K, 2, 1>(kernels, stride);
        if let Some(second) = second {
            let other = second.fetch::<K, 2, 1>(kernels, stride);
            luma = [kernels.average(luma[0], other[0]), kernels.average(luma[1], other[1])];
        }
        self.write_luma(kernels, place, (luma, Split::Halves), (pattern, blocks), residuals);

        let [mut colour] = first.fetch::<K, 1, 2>(kernels, stride);
        if let Some(second) = second {
            colour = kernels.average(colour, second.fetch::<K, 1, 2>(kernels, stride)[0]);
        }
        self.write_chroma(kernels, place, colour, pattern, residuals);
    }

    /// The same for a prediction in two parts.
    #[inline(always)]
    pub fn predicted_in_parts<K: Kernels>(
        &mut self,
        kernels: K,
        place: Place,
        Prediction { split, first, second }: Prediction<'_>,
        (pattern, blocks): (u8, Split),
        residuals: &Residuals<K>,
    ) {
        let stride = self.geometry.stride << u16::from(split == Split::Fields);
        let ([mut upper], [mut lower]) = (
            first[0].fetch::<K, 1, 1>(kernels, stride),
            first[1].fetch::<K, 1, 1>(kernels, stride),
        );
        if let Some(second) = &second {
            upper = kernels.average(upper, second[0].fetch::<K, 1, 1>(kernels, stride)[0]);
            lower = kernels.average(lower, second[1].fetch::<K, 1, 1>(kernels, stride)[0]);
        }
        self.write_luma(kernels, place, ([upper, lower], split), (pattern, blocks), residuals);

        let mut colour = kernels.fetch_parts(
            [first[0].chroma(), first[1].chroma()],
            stride,
            split == Split::Fields,
        );
        if let Some(second) = &second {
            let other = kernels.fetch_parts(
                [second[0].chroma(), second[1].chroma()],
                stride,
                split == Split::Fields,
            );
            colour = kernels.average(colour, other);
        }
        self.write_chroma(kernels, place, colour, pattern, residuals);
    }

    /// Writes all six blocks.
    #[inline(always)]
    pub fn intra<K: Kernels>(
        &mut self,
        kernels: K,
        place: Place,
        blocks: Split,
        residuals: &Residuals<K>,
    ) {
        let ([a, b, c, d, cb, cr, _], zero) = (&residuals.0, kernels.zero());
        let strips = [kernels.add::<false>(zero, [a, b]), kernels.add::<false>(zero, [c, d])];
        self.write_luma(kernels, place, (strips, blocks), (0, blocks), residuals);
        self.write_chroma(kernels, place, kernels.add::<true>(zero, [cb, cr]), 0, residuals);
    }

    #[inline(always)]
    fn write_luma<K: Kernels>(
        &mut self,
        kernels: K,
        (column, row): Place,
        (mut strips, mut split): ([K::Strip; 2], Split),
        (pattern, blocks): (u8, Split),
        residuals: &Residuals<K>,
    ) {
        if pattern != 0 {
            if split != blocks {
                (strips, split) = (kernels.regroup(strips, blocks == Split::Fields), blocks);
            }
            strips = [
                kernels.add::<false>(strips[0], residuals.pair(pattern, 0)),
                kernels.add::<false>(strips[1], residuals.pair(pattern, 2)),
            ];
        }
        let (stride, to) =
            (self.geometry.stride, self.target.at(0, self.geometry.offsets(column, row).0));
        if split == Split::Fields {
            kernels.store([strips[0]], to, 2 * stride);
            kernels.store([strips[1]], &mut to[usize::from(stride)..], 2 * stride);
        } else {
            kernels.store(strips, to, stride);
        }
    }

    #[inline(always)]
    fn write_chroma<K: Kernels>(
        &mut self,
        kernels: K,
        (column, row): Place,
        mut strip: K::Strip,
        pattern: u8,
        residuals: &Residuals<K>,
    ) {
        if pattern != 0 {
            strip = kernels.add::<true>(strip, residuals.pair(pattern, 4));
        }
        kernels.store(
            [strip],
            self.target.at(1, self.geometry.offsets(column, row).1),
            self.geometry.stride,
        );
    }

    /// Fetches one macroblock's worth of the rows further down, in the order of their addresses.
    /// The 24 rows of each frame that a macroblock touches are more streams than a CPU follows.
    #[inline(always)]
    pub fn prefetch_rows(&self, (column, row): Place, references: usize) {
        if self.geometry.chroma < PREFETCH_ABOVE {
            return;
        }
        let lines = |ahead: usize| {
            let (luma, chroma) = self.geometry.offsets(0, row + ahead);
            let (luma, chroma) = (luma + 256 * column, chroma + 128 * column);
            [
                (0, luma),
                (0, luma + 64),
                (0, luma + 128),
                (0, luma + 192),
                (1, chroma),
                (1, chroma + 64),
            ]
        };
        for (plane, offset) in lines(1) {
            self.target.prefetch(plane, offset);
        }
        for reference in &self.references[..references] {
            for (_, offset) in lines(2) {
                prefetch(reference, offset);
            }
        }
    }
}

impl Source<'_> {
    #[inline(always)]
    pub fn chroma(&self) -> (&[u8], u8) {
        (&self.samples[self.offsets[1]..], self.halves[1])
    }

    /// Luma's pixels are one byte apart, and chroma's two.
    #[inline(always)]
    pub fn fetch<K: Kernels, const N: usize, const STEP: usize>(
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
