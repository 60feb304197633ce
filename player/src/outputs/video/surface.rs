//! What the wall's picture is drawn on.

use anyhow::Result;

use crate::wall::{Point, Size};

/// Sizes and points are in its own pixels. It knows nothing of keys or clicks.
pub trait Surface {
    /// Draws `0xRRGGBB` pixels.
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()>;

    fn clear(&mut self, size: Size, corner: Point) -> Result<()>;

    /// Shows what has been drawn.
    fn flush(&mut self) -> Result<()>;
}
