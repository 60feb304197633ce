//! Where tiles are in the window, and pictures in their tiles.

use crate::source::VideoFormat;

/// A window that is not given a size takes at most this share of the screen's.
const SCREEN_SHARE: f64 = 0.9;
/// No picture is stretched to more.
const LARGEST_SIDE: usize = 16384;

/// Across and down.
pub type Size = (usize, usize);
/// From the left and from the top.
pub type Point = (usize, usize);

/// The largest size of this aspect ratio that fits in `tile`.
pub fn fit(aspect_ratio: f64, (width, height): Size) -> Size {
    let side = |length: f64, most: usize| (length.round() as usize).clamp(1, most.max(1));
    (side(height as f64 * aspect_ratio, width), side(width as f64 / aspect_ratio, height))
}

/// The size of a picture in square pixels. Those that are not are stretched, never squeezed.
pub fn own_size((width, height): Size, aspect_ratio: f64) -> Size {
    let side = |own: usize, stretched: f64| (stretched.round() as usize).min(LARGEST_SIDE).max(own);
    (side(width, height as f64 * aspect_ratio), side(height, width as f64 / aspect_ratio))
}

/// Equal tiles, filled row by row without gaps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub size: Size,
    pub grid: Size,
}

impl Layout {
    /// What is not given is chosen so that the largest clip has its own size, if the screen allows.
    pub fn new(
        formats: &[VideoFormat],
        grid: Option<Size>,
        size: Option<Size>,
        screen: Size,
    ) -> Self {
        let columns = (formats.len() as f64).sqrt().ceil().max(1.0) as usize;
        let grid = grid.unwrap_or((columns, formats.len().div_ceil(columns).max(1)));
        let largest = formats.iter().max_by_key(|format| format.size.0 * format.size.1);
        let own = largest.map_or((1, 1), |format| own_size(format.size, format.aspect_ratio));
        let own = (own.0 as f64, own.1 as f64);
        let whole = (own.0 * grid.0 as f64, own.1 * grid.1 as f64);
        let fits = whole.0 <= screen.0 as f64 && whole.1 <= screen.1 as f64;
        let scale = if fits {
            1.0
        } else {
            SCREEN_SHARE * (screen.0 as f64 / whole.0).min(screen.1 as f64 / whole.1)
        };
        let side = |own: f64, tiles: usize| ((own * scale) as usize).max(1) * tiles;
        Self { size: size.unwrap_or((side(own.0, grid.0), side(own.1, grid.1))), grid }
    }

    pub fn tile(&self) -> Size {
        ((self.size.0 / self.grid.0).max(1), (self.size.1 / self.grid.1).max(1))
    }

    /// The top left corner of an image of `size`, centred in a tile.
    pub fn corner(&self, tile: usize, size: Size) -> Point {
        let (width, height) = self.tile();
        (
            tile % self.grid.0 * width + (width - size.0) / 2,
            tile / self.grid.0 * height + (height - size.1) / 2,
        )
    }

    pub fn tile_at(&self, (x, y): Point) -> Option<usize> {
        let (column, row) = (x / self.tile().0, y / self.tile().1);
        (column < self.grid.0).then_some(row * self.grid.0 + column)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pictures_own_size_loses_no_pixel() {
        let sizes = [(16.0 / 9.0, (720, 480)), (4.0 / 3.0, (352, 240)), (2.0, (256, 128))];
        assert_eq!(
            sizes.map(|(ratio, size)| own_size(size, ratio)),
            [(853, 480), (352, 264), (256, 128)]
        );
    }

    #[test]
    fn pictures_keep_their_shape_in_their_tiles() {
        assert_eq!(
            [fit(16.0 / 9.0, (480, 270)), fit(4.0 / 3.0, (480, 270)), fit(4095.0, (10, 10))],
            [(480, 270), (360, 270), (10, 1)]
        );
        let layout = Layout { size: (961, 540), grid: (2, 2) };
        assert_eq!(layout.corner(3, (360, 270)), (540, 270));
        assert_eq!(
            [(479, 0), (480, 270), (960, 0)].map(|point| layout.tile_at(point)),
            [Some(0), Some(3), None]
        );
    }
}
