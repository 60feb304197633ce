//! A picture at half its width and height, for a small tile.

use acms_scale::{ColourMatrix, Plane, Planes};
use acms_simd::{Vectors, Work};

use super::frame::Frame;
use crate::dsp::half;

/// A step of more than this between neighbours is an edge, which interpolating would soften.
const EDGE: u8 = 96;

// Where a macroblock has edges. Those of chroma are `CHROMA` times these.
pub(super) const ACROSS: u8 = 1;
pub(super) const DOWN: u8 = 2;
pub(super) const CHROMA: u8 = 4;

/// Of each pair of rows it has the average. With `has_fields` it has the upper one, or both if it is
/// a reference.
#[derive(Default)]
pub(super) struct HalfFrame {
    /// The luma rows, and those of Cb and Cr in pairs.
    pub samples: Vec<u8>,
    pub stride: u16,
    /// Where the chroma rows start.
    pub chroma: usize,
    /// For each macroblock of a reference, where it has edges. A row of them is `stride / 8` long.
    edges: Vec<u8>,
    /// The reference picture that it holds, and whether with its fields apart.
    pub holds: Option<(u64, bool)>,
    has_both_fields: bool,
    size: (usize, usize),
    colours: ColourMatrix,
}

impl HalfFrame {
    /// Makes room for half of a picture like `frame`.
    pub fn prepare(&mut self, frame: &Frame, has_both_fields: bool) {
        let (stride, rows) =
            ((8 * frame.geometry.columns).next_multiple_of(32), frame.geometry.rows);
        (self.stride, self.chroma) =
            (stride as u16, (stride * 8 * rows) << u8::from(has_both_fields));
        // The kernels read past the last row of either field.
        self.samples.resize(self.chroma * 3 / 2 + 3 * stride + Plane::PADDING, 128);
        (self.size, self.colours) = ((frame.width() / 2, frame.height() / 2), frame.colour_matrix);
        (self.has_both_fields, self.holds) = (has_both_fields, None);
    }

    /// Those of the macroblock at this column and row, and of those to its right and below.
    #[inline(always)]
    pub fn edges_near(&self, column: usize, row: usize) -> u8 {
        let across = usize::from(self.stride / 8);
        let near = &self.edges[row * across + column..][..across + 2];
        near[0] | near[1] | near[across] | near[across + 1]
    }

    pub fn planes(&self) -> Planes<'_> {
        let stride = usize::from(self.stride) << u8::from(self.has_both_fields);
        let [luma, chroma] =
            [0, self.chroma].map(|start| Plane::new(&self.samples[start..], stride));
        Planes::interleaved(self.size, luma, chroma).with_colours(self.colours)
    }
}

/// Makes the half of a reference picture.
pub(super) struct Halve<'a> {
    pub frame: &'a Frame,
    pub half: &'a mut HalfFrame,
    pub has_fields: bool,
}

impl Work for Halve<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vectors>(mut self, v: V) {
        self.half.prepare(self.frame, self.has_fields);
        let (stride, rows) = (usize::from(self.half.stride), self.frame.geometry.rows);
        self.half.edges.clear();
        self.half.edges.resize(stride / 8 * (rows + 1) + 1, 0);
        for row in 0..rows {
            self.rows::<V, 1>(v, row);
            self.rows::<V, 2>(v, row);
        }
        self.half.holds = self.frame.id.map(|id| (id, self.has_fields));
    }
}

impl Halve<'_> {
    /// Those of a `row` of macroblocks, in luma or in chroma, whose pixels are two bytes apart.
    #[inline(always)]
    fn rows<V: Vectors, const STEP: usize>(&mut self, v: V, row: usize) {
        let Self { frame, half: HalfFrame { samples, stride, chroma, edges, .. }, has_fields } =
            self;
        let (from, to) = if STEP == 1 {
            (frame.samples(), &mut samples[..])
        } else {
            (frame.chroma(), &mut samples[*chroma..])
        };
        let (stride, merged) = (usize::from(*stride), if *has_fields { 1 } else { 2 });
        let count = 16 / STEP / merged;
        for y in row * count..(row + 1) * count {
            let rows = [y * merged, (y + 1) * merged - 1].map(|y| &from[y * frame.stride()..]);
            half::halve_row::<V, STEP>(v, &mut to[y * stride..][..stride], rows);
        }
        let (top, scale) = (row * count, if STEP == 1 { 1 } else { CHROMA });
        for (chunk, edges) in
            edges[stride / 8 * row..][..stride / 8].as_chunks_mut::<4>().0.iter_mut().enumerate()
        {
            let from = |y: usize| &to[y * stride + 32 * chunk..];
            let across = half::steep_columns(v, from(top), (stride, count), STEP, EDGE);
            // Fields are predicted exactly up and down.
            let (above, rows) = if top == 0 { (0, count - 1) } else { (top - 1, count) };
            let down = if *has_fields {
                0
            } else {
                half::steep_columns(v, from(above), (stride, rows), stride, EDGE)
            };
            for ((edges, across), down) in
                edges.iter_mut().zip(across.to_le_bytes()).zip(down.to_le_bytes())
            {
                *edges |= scale * (ACROSS * u8::from(across != 0) + DOWN * u8::from(down != 0));
            }
        }
    }
}
