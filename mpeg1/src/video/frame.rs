//! A decoded picture.

use acms_scale::{ColourMatrix, Plane, Planes};

use super::sequence::VideoFormat;

/// The padding after the last row: spare rows, and then a tail of bytes. It lets the kernels read past a row,
/// or a block of either field.
const SPARE_ROWS: usize = 3;
const TAIL: usize = 64;
const CACHE_LINE: usize = 64;

/// A decoded picture: 4:2:0 Y'CbCr in limited range.
///
/// Cb and Cr are interleaved, so that one motion-compensation pass moves both.
#[derive(Clone, Default)]
pub struct Frame {
    /// Up to a cache line of slack, the luma rows, the chroma rows and the tail.
    buffer: Vec<u8>,
    start: usize,
    width: usize,
    height: usize,
    pub(super) colour_matrix: ColourMatrix,
    pub(super) is_interlaced: bool,
    pub(super) geometry: Geometry,
    /// The id of the picture that the frame holds.
    pub(super) id: Option<u64>,
    pub(super) concealed: usize,
}

/// Where things are in a frame's samples.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Geometry {
    pub columns: usize,
    pub rows: usize,
    /// Bytes from one row of either plane to the next.
    pub stride: u16,
    /// Where the chroma plane starts.
    pub chroma: usize,
}

impl Geometry {
    fn new((columns, rows): (usize, usize)) -> Self {
        // Rows a multiple of 512 bytes apart would compete for a few sets of the cache.
        let stride = 16 * columns + if columns % 32 == 0 { CACHE_LINE } else { 0 };
        Self { columns, rows, stride: stride as u16, chroma: stride * 16 * rows }
    }

    /// The geometry of one field, whose samples start at its first row.
    #[inline(always)]
    pub fn field(&self) -> Self {
        Self { rows: self.rows / 2, stride: 2 * self.stride, ..*self }
    }

    /// The offsets of a macroblock's luma and chroma.
    #[inline(always)]
    pub fn offsets(&self, column: usize, row: usize) -> (usize, usize) {
        let half_down = 8 * row * usize::from(self.stride);
        (2 * half_down + 16 * column, self.chroma + half_down + 16 * column)
    }
}

impl Frame {
    /// The width in pixels.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The height in pixels.
    pub fn height(&self) -> usize {
        self.height
    }

    /// Row `y` of the luma plane.
    pub fn luma_row(&self, y: usize) -> &[u8] {
        &self.samples()[y * self.stride()..][..self.width]
    }

    /// How many macroblocks were damaged or missing, and were filled in from a reference picture.
    pub fn concealed_macroblocks(&self) -> usize {
        self.concealed
    }

    /// Appends the Y, Cb and Cr planes, one after the other, without padding.
    pub fn append_planes(&self, out: &mut Vec<u8>) {
        self.planes().append_to(out);
    }

    /// The frame's samples, as a scaler takes them.
    pub fn planes(&self) -> Planes<'_> {
        let [luma, chroma] =
            [self.samples(), self.chroma()].map(|plane| Plane::new(plane, self.stride()));
        Planes::interleaved((self.width, self.height), luma, chroma)
            .with_colours(self.colour_matrix)
            .with_fields(self.is_interlaced)
    }

    pub(crate) fn stride(&self) -> usize {
        self.geometry.stride.into()
    }

    /// All samples, from the first of the luma plane.
    pub(crate) fn samples(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    pub(crate) fn chroma(&self) -> &[u8] {
        &self.samples()[self.geometry.chroma..]
    }

    pub(crate) fn samples_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[self.start..]
    }

    /// Copies the field of this `parity` from a frame of the same geometry.
    pub(super) fn copy_field(&mut self, from: &Self, parity: usize) {
        let stride = self.stride();
        let rows =
            self.samples_mut().chunks_exact_mut(stride).zip(from.samples().chunks_exact(stride));
        rows.skip(parity).step_by(2).for_each(|(to, from)| to.copy_from_slice(from));
    }

    /// Fills the other field with the one of this `parity`.
    pub(super) fn double_field(&mut self, parity: usize) {
        let stride = self.stride();
        for rows in self.samples_mut().chunks_exact_mut(2 * stride) {
            rows.copy_within(parity * stride..(parity + 1) * stride, (1 - parity) * stride);
        }
    }

    /// Fits the frame to `format`. If its geometry changes, it turns grey.
    pub(crate) fn prepare(&mut self, format: &VideoFormat) {
        (self.width, self.height) = (format.width, format.height);
        self.colour_matrix = format.colour_matrix;
        let geometry = Geometry::new(format.macroblocks());
        if geometry != self.geometry {
            self.buffer = vec![
                128;
                CACHE_LINE
                    + geometry.chroma * 3 / 2
                    + SPARE_ROWS * usize::from(geometry.stride)
                    + TAIL
            ];
            self.start = self.buffer.as_ptr().addr().wrapping_neg() % CACHE_LINE;
            (self.geometry, self.id) = (geometry, None);
        }
    }
}

impl std::fmt::Debug for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{} frame", self.width, self.height)
    }
}
