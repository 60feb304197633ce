//! A decoded picture, wherever it lies.

use crate::kernels::CHUNK;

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

    /// Like [`new`](Self::new) for this width and height, or `None` if too little may be read past the rows.
    pub fn checked(
        samples: &'a [u8],
        stride: usize,
        (width, height): (usize, usize),
    ) -> Option<Self> {
        let reach = height.checked_sub(1)? * stride + width.next_multiple_of(CHUNK);
        (width > 0 && reach <= samples.len()).then_some(Self { samples, stride })
    }

    fn from(self, left: usize, top: usize) -> Self {
        Self { samples: &self.samples[top * self.stride + left..], ..self }
    }

    pub(crate) fn row(&self, y: usize, length: usize) -> &'a [u8] {
        &self.samples[y * self.stride..][..length]
    }
}

/// How Y'CbCr stands for red, green and blue.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColourMatrix {
    /// The matrix of standard definition.
    #[default]
    Bt601,
    /// The matrix of high definition.
    Bt709,
    /// The matrix of ultra-high definition and high dynamic range.
    Bt2020,
}

impl ColourMatrix {
    /// The matrix to assume for video of this width and height that names none.
    pub fn usual_for((width, height): (usize, usize)) -> Self {
        if width >= 1280 || height > 576 { Self::Bt709 } else { Self::Bt601 }
    }
}

/// How samples stand for light.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transfer {
    /// The gamma curve of an ordinary screen.
    #[default]
    Gamma,
    /// The perceptual quantiser of HDR10.
    Pq,
    /// Hybrid log-gamma.
    Hlg,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Chroma<'a> {
    /// Pairs of Cb and Cr.
    Interleaved(Plane<'a>),
    Planar([Plane<'a>; 2]),
}

/// A picture in 4:2:0 Y'CbCr.
#[derive(Debug, Clone, Copy)]
pub struct Planes<'a> {
    pub(crate) size: (usize, usize),
    pub(crate) luma: Plane<'a>,
    pub(crate) chroma: Chroma<'a>,
    pub(crate) is_full_range: bool,
    pub(crate) transfer: Transfer,
    pub(crate) colours: ColourMatrix,
    pub(crate) has_fields: bool,
}

impl<'a> Planes<'a> {
    /// A picture of this width and height, whose `chroma` holds pairs of Cb and Cr.
    pub fn interleaved(size: (usize, usize), luma: Plane<'a>, chroma: Plane<'a>) -> Self {
        Self::new(size, luma, Chroma::Interleaved(chroma))
    }

    /// A picture of this width and height, with a plane each for Cb and Cr.
    pub fn planar(size: (usize, usize), luma: Plane<'a>, chroma: [Plane<'a>; 2]) -> Self {
        Self::new(size, luma, Chroma::Planar(chroma))
    }

    fn new(size: (usize, usize), luma: Plane<'a>, chroma: Chroma<'a>) -> Self {
        let (colours, transfer) = Default::default();
        Self { size, luma, chroma, is_full_range: false, transfer, colours, has_fields: false }
    }

    /// Sets whether samples run from 0 to 255, or over the usual limited range.
    pub fn with_full_range(self, is_full_range: bool) -> Self {
        Self { is_full_range, ..self }
    }

    /// Sets the transfer function. High dynamic range is tone-mapped only on conversion to RGB.
    pub fn with_transfer(self, transfer: Transfer) -> Self {
        Self { transfer, ..self }
    }

    /// Sets the colour matrix, which is otherwise BT.601's.
    pub fn with_colours(self, colours: ColourMatrix) -> Self {
        Self { colours, ..self }
    }

    /// Sets whether the picture is interlaced, with even and odd rows of different moments.
    pub fn with_fields(self, has_fields: bool) -> Self {
        Self { has_fields, ..self }
    }

    /// Crops the picture to its middle: at most these shares of its width and its height.
    pub fn middle(self, (across, down): (f64, f64)) -> Self {
        // Whole samples of chroma are left out, and as many of one field as of the other.
        let margin = |side: usize, share: f64| (side as f64 * (1.0 - share) / 2.0) as usize / 4 * 4;
        let (width, height) = self.size;
        let left = if height > 4 { margin(width - 1, across) } else { 0 };
        // Rows that start further right are read further, so another must follow the last.
        let top = margin(height - 1, down).max(if left > 0 { 2 } else { 0 });
        let chroma = match self.chroma {
            Chroma::Interleaved(plane) => Chroma::Interleaved(plane.from(left, top / 2)),
            Chroma::Planar(planes) => Chroma::Planar(planes.map(|it| it.from(left / 2, top / 2))),
        };
        let (size, luma) = ((width - 2 * left, height - 2 * top), self.luma.from(left, top));
        Self { size, luma, chroma, ..self }
    }

    /// The picture's width and height.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    /// One row of its Y plane.
    pub fn luma_row(&self, y: usize) -> &[u8] {
        self.luma.row(y, self.size.0)
    }

    /// Appends the Y, Cb and Cr planes, one after the other, in limited range and without padding.
    pub fn append_to(&self, out: &mut Vec<u8>) {
        let ((width, height), start) = (self.size, out.len());
        (0..height).for_each(|y| out.extend_from_slice(self.luma.row(y, width)));
        for component in 0..2 {
            for y in 0..height.div_ceil(2) {
                match self.chroma {
                    Chroma::Interleaved(plane) => {
                        let pairs = plane.row(y, width.next_multiple_of(2)).chunks_exact(2);
                        out.extend(pairs.map(|pair| pair[component]));
                    }
                    Chroma::Planar(planes) => {
                        out.extend_from_slice(planes[component].row(y, width.div_ceil(2)));
                    }
                }
            }
        }
        self.limit_range(&mut out[start..], width * height);
    }

    /// Brings `samples` that were made from this picture to limited range. The first `luma` of them are luma.
    pub(crate) fn limit_range(&self, samples: &mut [u8], luma: usize) {
        if self.is_full_range {
            let (luma, chroma) = samples.split_at_mut(luma);
            for (plane, steps) in [(luma, 219), (chroma, 224)] {
                plane
                    .iter_mut()
                    .for_each(|x| *x = 16 + ((u16::from(*x) * steps + 127) / 255) as u8);
            }
        }
    }
}
