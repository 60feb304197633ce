//! The subtitles that are on a tile.

use std::sync::Arc;

use crate::source::Bitmap;
use crate::wall::{Rect, Size};

#[derive(Clone, Default)]
pub struct Subtitle {
    pub text: String,
    pub bitmaps: Vec<Arc<Bitmap>>,
}

impl PartialEq for Subtitle {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
            && self.bitmaps.iter().map(Arc::as_ptr).eq(other.bitmaps.iter().map(Arc::as_ptr))
    }
}

/// A bitmap's place on a picture, and its colours there.
pub(super) type Scaled = (Rect, Vec<u32>);

pub(super) fn scaled(bitmap: &Bitmap, picture: Size) -> Scaled {
    let Bitmap { corner, size: own, canvas, colours } = bitmap;
    let scale = |(x, y): Size| (x * picture.0 / canvas.0, y * picture.1 / canvas.1);
    let rect @ Rect { size, .. } = Rect { corner: scale(*corner), size: scale(*own) };
    // The bitmap's two nearest pixels along one axis, each with its weight.
    let taps = |at: usize, length: usize, own: usize| {
        let place = ((at as f32 + 0.5) * own as f32 / length as f32 - 0.5).max(0.0);
        [(place as usize, 1.0 - place.fract()), ((place as usize + 1).min(own - 1), place.fract())]
    };
    let colour = |at: usize| {
        let mut sums = [0.0; 4];
        for (y, down) in taps(at / size.0, size.1, own.1) {
            for (x, across) in taps(at % size.0, size.0, own.0) {
                let [alpha, red, green, blue] = colours[y * own.0 + x].to_be_bytes().map(f32::from);
                let weight = alpha * down * across;
                sums.iter_mut()
                    .zip([1.0, red, green, blue])
                    .for_each(|(sum, it)| *sum += weight * it);
            }
        }
        let [alpha, red, green, blue] = sums;
        u32::from_be_bytes(
            [alpha, red / alpha, green / alpha, blue / alpha].map(|it| it.round() as u8),
        )
    };
    (rect, (0..size.0 * size.1).map(colour).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bitmap_keeps_its_place_and_takes_no_colour_from_what_is_transparent() {
        let bitmap = Bitmap {
            corner: (1, 2),
            size: (2, 1),
            canvas: (4, 4),
            colours: vec![0xffff_0000, 0xff],
        };
        let wanted =
            (Rect { corner: (2, 2), size: (4, 1) }, vec![0xffff_0000, 0xbfff_0000, 0x40ff_0000, 0]);
        assert_eq!(scaled(&bitmap, (8, 4)), wanted);
    }
}
