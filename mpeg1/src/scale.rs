//! The scaler under its old name.

#![allow(deprecated)]

use crate::{Frame, Simd};

/// Scales frames to any size, and converts them. It allocates only when a size changes.
#[deprecated = "give `Frame::planes` to `acms_scale::Scaler`"]
#[derive(Default)]
pub struct Scaler(acms_scale::Scaler);

impl Scaler {
    /// A scaler that uses the best kernels for this CPU.
    pub fn new() -> Self {
        Self::default()
    }

    /// A scaler that uses the given kernels. All give the same pixels.
    pub fn with_simd(simd: Simd) -> Self {
        Self(acms_scale::Scaler::with_simd(simd.0))
    }

    /// Fills `pixels`, rows of `width` each, with the frame as `0x00RRGGBB`.
    pub fn to_rgb(&mut self, frame: &Frame, pixels: &mut [u32], width: usize) {
        self.0.to_rgb(&frame.planes(), pixels, width);
    }

    /// Like [`Frame::append_planes`], at another width and height.
    pub fn append_planes(&mut self, frame: &Frame, size: (usize, usize), out: &mut Vec<u8>) {
        self.0.append_planes(&frame.planes(), size, out);
    }
}
