//! A decoded picture, wherever it lies.

/// Rows of samples. Each, the last too, must be followed by [`PADDING`](Self::PADDING) more bytes
/// that may be read. They may be those of the next row.
#[derive(Debug, Clone, Copy)]
pub struct Plane<'a> {
    pub(crate) samples: &'a [u8],
    pub(crate) stride: usize,
}

impl<'a> Plane<'a> {
    /// How far past a row's end the kernels may read.
    pub const PADDING: usize = 64;

    /// Rows that start `stride` bytes apart.
    pub fn new(samples: &'a [u8], stride: usize) -> Self {
        Self { samples, stride }
    }

    fn row(&self, y: usize, length: usize) -> &'a [u8] {
        &self.samples[y * self.stride..][..length]
    }
}

/// A picture in 4:2:0 Y'CbCr, in BT.601's limited range.
#[derive(Debug, Clone, Copy)]
pub struct Planes<'a> {
    pub(crate) size: (usize, usize),
    pub(crate) luma: Plane<'a>,
    pub(crate) chroma: Plane<'a>,
}

impl<'a> Planes<'a> {
    /// A picture of this width and height, whose `chroma` holds pairs of Cb and Cr.
    pub fn interleaved(size: (usize, usize), luma: Plane<'a>, chroma: Plane<'a>) -> Self {
        Self { size, luma, chroma }
    }

    /// Its width and height.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    /// Appends the Y, Cb and Cr planes, one after the other, without padding.
    pub fn append_to(&self, out: &mut Vec<u8>) {
        let (width, height) = self.size;
        (0..height).for_each(|y| out.extend_from_slice(self.luma.row(y, width)));
        for component in 0..2 {
            for y in 0..height.div_ceil(2) {
                let pairs = self.chroma.row(y, width.next_multiple_of(2)).chunks_exact(2);
                out.extend(pairs.map(|pair| pair[component]));
            }
        }
    }
}
