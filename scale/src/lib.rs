//! Scales video frames of any decoder, and converts them to RGB.

mod deinterlace;
mod filter;
mod kernels;
mod orient;
mod planes;
#[cfg(test)]
mod reference;
mod scaler;
#[cfg(test)]
mod tests;
mod tone;
mod vectors;

pub use acms_simd::Simd;
pub use deinterlace::Deinterlacer;
pub use orient::Orientation;
pub use planes::{ColourMatrix, Plane, Planes, Transfer};
pub use scaler::Scaler;

/// Copies `pixels`, in rows of `width`, to another size by the nearest pixel. It is for when the
/// frame that they were made from has gone.
pub fn resize_rgb(pixels: &[u32], width: usize, size: (usize, usize), out: &mut Vec<u32>) {
    out.clear();
    for y in 0..size.1 {
        let row = &pixels[y * (pixels.len() / width) / size.1 * width..][..width];
        if size.0 == width {
            out.extend_from_slice(row);
        } else {
            out.extend((0..size.0).map(|x| row[x * width / size.0]));
        }
    }
}
