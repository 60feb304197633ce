//! Puts a B picture's macroblocks together at half size. Nothing is predicted from it, so nothing drifts.

use acms_simd::{Vectors, prefetch};

use super::codes::{BACKWARD, FORWARD, INTRA};
use super::frame::Geometry;
use super::half_frame::{ACROSS, CHROMA, DOWN, HalfFrame};
use super::macroblock::{Frames, Place, Split};
use super::modes::{Macroblock, MotionType};
use super::motion::Vector;
use super::target::{CodedBlock, Target};
use crate::dsp::half::{self, Band, Columns, Rows, Window};
use crate::dsp::{Block, Kernels};

/// A block that reaches further along the scan has detail so fine that leaving out its higher
/// frequencies would show.
const FINE_POSITIONS: u8 = 36;

/// With `FIELDS` it makes only the top field of a frame picture. Without, no macroblock has field modes.
pub(super) struct HalfTarget<'a, const FIELDS: bool> {
    /// For the reference pictures at full size.
    pub whole: Frames<'a>,
    /// Forward, then backward. They have the target's stride.
    pub references: [&'a HalfFrame; 2],
    pub target: &'a mut HalfFrame,
}

impl<const FIELDS: bool> HalfTarget<'_, FIELDS> {
    /// The upper luma, the lower luma and the chroma, from one direction. Where half-size pixels would be
    /// mixed across an edge, the prediction is made at full size and then halved.
    #[inline(always)]
    fn predict<V: Vectors, const FIELD_MODES: bool>(
        &self,
        v: V,
        (column, row): Place,
        macroblock: &Macroblock,
        direction: usize,
    ) -> [Band<V>; 3] {
        let (reference, Geometry { columns, rows, .. }) =
            (self.references[direction], self.whole.geometry);
        let is_split = FIELDS && macroblock.motion.kind == MotionType::Split;
        let Vector { x, y } = macroblock.vector::<FIELD_MODES>(direction);
        // In half pixels of the frame.
        let (left, top) = (32 * column as i32 + x, 32 * row as i32 + y);
        let is_inside =
            left as u32 <= 32 * (columns as u32 - 1) && top as u32 <= 32 * (rows as u32 - 1);
        let field = if is_split { macroblock.motion.first_field(direction) } else { 0 };
        // A vector into a field counts that field's rows, and has been doubled.
        let (chroma_x, chroma_y) = (x / 2, if is_split { y / 4 * 2 } else { y / 2 });
        let mixes = |x: i32, y: i32| ACROSS * u8::from(x % 4 != 0) + DOWN * u8::from(y % 4 != 0);
        let edges = |mixed: u8| reference.edges_near(left as usize / 32, top as usize / 32) & mixed;
        let softened = if is_inside {
            edges(mixes(x, y) + CHROMA * mixes(chroma_x, chroma_y))
        } else {
            u8::MAX
        };
        let window = |start: usize, left: i32, top: i32, step: usize| {
            let (left, top, stride) = (left as usize, top as usize, reference.stride);
            let (y, down, below) = match (FIELDS, is_split) {
                (false, _) => (top / 4, top % 4, stride),
                (true, false) => (top / 2, top % 2 * 2, stride),
                (true, true) => (top / 4 * 2 + field, top % 4, 2 * stride),
            };
            let from = &reference.samples[start + y * usize::from(stride) + left / 4 * step..];
            Window {
                from,
                stride: stride << u8::from(FIELDS),
                below,
                quarters: 4 * down + left % 4,
            }
        };
        let (place, stride) = ((column, row), self.whole.geometry.stride);
        let [upper, lower] = if softened % CHROMA == 0 {
            half::fetch::<V, 2, 1>(v, window(0, left, top, 1))
        } else if is_split {
            let source =
                macroblock.motion.part(&self.whole, place, (direction, 0), &macroblock.coding);
            half::reduce_field(v, source.fetch::<V, 1, 1>(v, 2 * stride)[0])
        } else {
            let source = macroblock.source::<FIELD_MODES>(&self.whole, place, direction);
            let [upper, lower] = source.fetch::<V, 2, 1>(v, stride);
            [half::reduce::<V, 1, FIELDS>(v, upper), half::reduce::<V, 1, FIELDS>(v, lower)]
        };
        let chroma = if softened < CHROMA {
            let (left, top) = (16 * column as i32 + chroma_x, 16 * row as i32 + chroma_y);
            half::fetch::<V, 1, 2>(v, window(reference.chroma, left, top, 2))[0]
        } else if is_split {
            let source =
                macroblock.motion.part(&self.whole, place, (direction, 0), &macroblock.coding);
            half::reduce::<V, 2, true>(v, v.fetch_parts([source.chroma(); 2], 2 * stride, true))
        } else {
            let source = macroblock.source::<FIELD_MODES>(&self.whole, place, direction);
            half::reduce::<V, 2, FIELDS>(v, source.fetch::<V, 1, 2>(v, stride)[0])
        };
        [upper, lower, chroma]
    }
}

impl<V: Vectors, const FIELDS: bool> Target<V> for HalfTarget<'_, FIELDS> {
    /// Each is zero until its block is transformed, and again once it has been used.
    type Residuals = [V::V; 6];

    const TAKES_ONLY_B: bool = true;

    #[inline(always)]
    fn geometry(&self) -> Geometry {
        self.whole.geometry
    }

    #[inline(always)]
    fn residuals(v: V) -> [V::V; 6] {
        [v.splat16(0); 6]
    }

    #[inline(always)]
    fn transform<const INTRA: bool, const MPEG2: bool>(
        v: V,
        block: &mut Block,
        CodedBlock { number, split, scanned, quantiser, dc }: CodedBlock<'_>,
        residuals: &mut [V::V; 6],
    ) {
        let columns = if scanned > FINE_POSITIONS {
            Columns::<V, true>::new::<true, INTRA, MPEG2>(v, block, quantiser, dc)
        } else if FIELDS {
            // One field needs every vertical frequency.
            Columns::<V, true>::new::<false, INTRA, MPEG2>(v, block, quantiser, dc)
        } else {
            let columns = Columns::<V, false>::new::<false, INTRA, MPEG2>(v, block, quantiser, dc);
            return residuals[number] = columns.transform(v, Rows::Pairs);
        };
        if !FIELDS || split == Split::Halves || number >= 4 {
            residuals[number] = columns.transform(v, if FIELDS { Rows::Even } else { Rows::Pairs });
        } else if number < 2 {
            residuals[number] = columns.transform(v, Rows::Upper);
            residuals[number + 2] = columns.transform(v, Rows::Lower);
        }
    }

    #[inline(always)]
    fn prefetch(&self, (column, row): Place, _: usize) {
        let (stride, rows) = (usize::from(self.target.stride), if FIELDS { 2 } else { 1 });
        for (frame, rows, ahead) in
            [(&*self.target, 1, 1), (self.references[0], rows, 2), (self.references[1], rows, 2)]
        {
            let at = rows * (4 * (row + ahead) * stride + 32 * column);
            (0..rows).for_each(|line| prefetch(&frame.samples, 2 * at + 64 * line));
            prefetch(&frame.samples, frame.chroma + at);
        }
    }

    #[inline(always)]
    fn reconstruct<const REFERENCES: u8, const FIELD_MODES: bool>(
        &mut self,
        v: V,
        place: Place,
        macroblock: &Macroblock,
        residuals: &mut [V::V; 6],
    ) {
        let mut first = [[v.splat16(0); 2]; 3];
        if macroblock.mode & INTRA == 0 {
            first = self.predict::<V, FIELD_MODES>(
                v,
                place,
                macroblock,
                usize::from(macroblock.mode & FORWARD == 0),
            );
        }
        let has_both = macroblock.mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD;
        let second =
            if has_both { self.predict::<V, FIELD_MODES>(v, place, macroblock, 1) } else { first };
        let [a, b, c, d, cb, cr] = std::mem::replace(residuals, Self::residuals(v));
        let HalfFrame { samples, stride, chroma, .. } = self.target;
        let (down, left) = (4 * usize::from(*stride), 8 * place.0);
        let luma = 2 * place.1 * down + left;
        half::store::<V, false>(v, [first[0], second[0]], [a, b], &mut samples[luma..], *stride);
        half::store::<V, false>(
            v,
            [first[1], second[1]],
            [c, d],
            &mut samples[luma + down..],
            *stride,
        );
        let colour = &mut samples[*chroma + place.1 * down + left..];
        half::store::<V, true>(v, [first[2], second[2]], [cb, cr], colour, *stride);
    }
}
