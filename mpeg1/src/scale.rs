//! The scaler under its old name.

#![allow(deprecated)]

use crate::{Frame, Simd};

/// Scales frames to any size, and converts them. It allocates only when a size changes.
#[deprecated = "give `Frame::planes` to `acms_scale::Scaler`"]
pub struct Scaler {
    inner: acms_scale::Scaler,
}

impl Default for Scaler {
    fn default() -> Self {
        Self::new()
    }
}

impl Scaler {
    /// A scaler that uses the best kernels for this CPU.
    pub fn new() -> Self {
        Self::with_simd(Simd::best())
    }

    /// A scaler that uses the given kernels. All give the same pixels.
    pub fn with_simd(simd: Simd) -> Self {
        Self { inner: acms_scale::Scaler::with_simd(simd.0) }
    }

    /// Fills `pixels`, rows of `width` each, with the frame as `0x00RRGGBB`.
    pub fn to_rgb(&mut self, frame: &Frame, pixels: &mut [u32], width: usize) {
        self.inner.to_rgb(&frame.planes(), pixels, width);
    }

    /// Like [`Frame::append_planes`], at another width and height.
    pub fn append_planes(&mut self, frame: &Frame, size: (usize, usize), out: &mut Vec<u8>) {
        self.inner.append_planes(&frame.planes(), size, out);
    }
}
