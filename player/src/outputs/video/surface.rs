//! What the wall's picture is drawn on.

use anyhow::Result;

use crate::wall::{Point, Rect, Size};

/// Something to draw on. Sizes and points are in its own pixels. It knows nothing of keys or clicks.
pub trait Surface {
    /// Draws `0xRRGGBB` pixels.
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()>;

    fn clear(&mut self, size: Size, corner: Point) -> Result<()>;

    /// Shows what has been drawn.
    fn flush(&mut self) -> Result<()>;
}

/// A surface in memory. What lies beyond its edges is left out.
pub struct Memory {
    pub pixels: Vec<u32>,
    width: usize,
}

impl Memory {
    pub fn new((width, height): Size) -> Self {
        Self { pixels: vec![0; width * height], width }
    }

    /// Copies a rectangle from another surface of the same size.
    pub fn copy_from(&mut self, other: &mut Self, Rect { corner, size }: Rect) {
        self.rows(size, corner)
            .zip(other.rows(size, corner))
            .for_each(|(to, from)| to.copy_from_slice(from));
    }

    fn rows(
        &mut self,
        (width, height): Size,
        (left, top): Point,
    ) -> impl Iterator<Item = &mut [u32]> {
        let columns = left.min(self.width)..(left + width).min(self.width);
        self.pixels
            .chunks_mut(self.width)
            .skip(top)
            .take(height)
            .map(move |row| &mut row[columns.clone()])
    }
}

impl Surface for Memory {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        for (to, from) in self.rows(size, corner).zip(pixels.chunks(size.0)) {
            to.copy_from_slice(&from[..to.len()]);
        }
        Ok(())
    }

    fn clear(&mut self, size: Size, corner: Point) -> Result<()> {
        self.rows(size, corner).for_each(|row| row.fill(0));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}
