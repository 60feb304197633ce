//! Drawing over a picture, in place. What has been under it is put back, so that no picture is copied.

use std::ops::Range;

use super::text::Mask;
use crate::wall::{Point, Rect, Size};

/// The rows that have been drawn over, and their pixels.
#[derive(Default)]
pub(super) struct Undo {
    rows: Vec<Range<usize>>,
    pixels: Vec<u32>,
}

pub(super) struct Canvas<'a> {
    pub pixels: &'a mut [u32],
    pub size: Size,
    pub undo: &'a mut Undo,
}

/// Blends a colour over a pixel. `cover` is the opacity, out of 255.
fn blend(under: u32, colour: u32, cover: u32) -> u32 {
    let weight = cover + (cover >> 7);
    let mix = |mask: u32| ((colour & mask) * weight + (under & mask) * (256 - weight)) >> 8 & mask;
    mix(0xff_00ff) | mix(0xff00)
}

impl Canvas<'_> {
    /// Calls `change` with the number and pixels of each row of a rectangle, clipped to the canvas.
    fn change(
        &mut self,
        Rect { corner: (left, top), size }: Rect,
        mut change: impl FnMut(usize, &mut [u32]),
    ) {
        let width = self.size.0;
        for y in top..(top + size.1).min(self.size.1) {
            let row = y * width + left.min(width)..y * width + (left + size.0).min(width);
            self.undo.pixels.extend_from_slice(&self.pixels[row.clone()]);
            change(y - top, &mut self.pixels[row.clone()]);
            self.undo.rows.push(row);
        }
    }

    /// Fills a rectangle. The colour is `0xAARRGGBB`, here and below.
    pub fn fill(&mut self, corner: Point, size: Size, colour: u32) {
        self.change(Rect { corner, size }, |_, row| {
            row.iter_mut().for_each(|it| *it = blend(*it, colour, colour >> 24))
        });
    }

    /// Fills a rectangle that has round corners.
    pub fn panel(&mut self, rect: Rect, radius: usize, colour: u32) {
        let (width, height) = rect.size;
        let inset =
            |at: usize, length: usize| radius.saturating_sub(at.min(length - 1 - at)) as f32;
        self.change(rect, |y, row| {
            let down = inset(y, height);
            if down == 0.0 {
                return row.iter_mut().for_each(|it| *it = blend(*it, colour, colour >> 24));
            }
            for (x, pixel) in row.iter_mut().enumerate() {
                let across = inset(x, width);
                let share = if across > 0.0 {
                    radius as f32 + 1.0 - (across * across + down * down).sqrt()
                } else {
                    1.0
                };
                *pixel =
                    blend(*pixel, colour, (share.clamp(0.0, 1.0) * (colour >> 24) as f32) as u32);
            }
        });
    }

    pub fn mask(&mut self, corner: Point, mask: &Mask, colour: u32) {
        self.change(Rect { corner, size: mask.size }, |y, row| {
            let covers = &mask.cover[y * mask.size.0..];
            row.iter_mut()
                .zip(covers)
                .for_each(|(it, &cover)| *it = blend(*it, colour, cover.into()));
        });
    }

    pub fn picture(&mut self, rect: Rect, colours: &[u32]) {
        self.change(rect, |y, row| {
            let colours = &colours[y * rect.size.0..];
            row.iter_mut()
                .zip(colours)
                .for_each(|(it, &colour)| *it = blend(*it, colour, colour >> 24));
        });
    }

    /// Takes away all that has been drawn.
    pub fn restore(self) {
        let Undo { rows, pixels } = self.undo;
        for row in rows.drain(..).rev() {
            let start = pixels.len() - row.len();
            self.pixels[row].copy_from_slice(&pixels[start..]);
            pixels.truncate(start);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_overlaps_or_leaves_the_canvas_is_drawn_and_taken_away_again() {
        let (mut pixels, mut undo) = ([0xfe; 6], Undo::default());
        let mut canvas = Canvas { pixels: &mut pixels, size: (3, 2), undo: &mut undo };
        canvas.fill((1, 0), (9, 9), 0x8000_0000);
        canvas.mask((2, 1), &Mask { size: (2, 2), cover: vec![255; 4] }, 0xff_0000);
        canvas.panel(Rect { corner: (7, 0), size: (4, 4) }, 2, 0xffff_ffff);
        assert_eq!(canvas.pixels, [0xfe, 0x7e, 0x7e, 0xfe, 0x7e, 0xff_0000]);
        canvas.restore();
        assert_eq!(pixels, [0xfe; 6]);
    }
}
