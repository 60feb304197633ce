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

    pub(crate) fn row(&self, y: usize, length: usize) -> &'a [u8] {
        &self.samples[y * self.stride..][..length]
    }
}

/// How Y'CbCr stands for red, green and blue.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColourMatrix {
    /// That of standard definition.
    #[default]
    Bt601,
    /// That of high definition.
    Bt709,
}

impl ColourMatrix {
    /// For video of this width and height that names none.
    pub fn usual_for((width, height): (usize, usize)) -> Self {
        if width >= 1280 || height > 576 { Self::Bt709 } else { Self::Bt601 }
    }
}

/// A picture in 4:2:0 Y'CbCr, in limited range.
#[derive(Debug, Clone, Copy)]
pub struct Planes<'a> {
    pub(crate) size: (usize, usize),
    pub(crate) luma: Plane<'a>,
    pub(crate) chroma: Plane<'a>,
    pub(crate) colours: ColourMatrix,
    pub(crate) has_fields: bool,
}

impl<'a> Planes<'a> {
    /// A picture of this width and height, whose `chroma` holds pairs of Cb and Cr.
    pub fn interleaved(size: (usize, usize), luma: Plane<'a>, chroma: Plane<'a>) -> Self {
        Self { size, luma, chroma, colours: ColourMatrix::Bt601, has_fields: false }
    }

    /// The same in other colours than BT.601's.
    pub fn with_colours(self, colours: ColourMatrix) -> Self {
        Self { colours, ..self }
    }

    /// The same, with even and odd rows that are of different moments or not.
    pub fn with_fields(self, has_fields: bool) -> Self {
        Self { has_fields, ..self }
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
