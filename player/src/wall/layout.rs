//! Where tiles are on the surface, and pictures in their tiles.

use crate::source::VideoFormat;

/// A window that is not given a size takes at most this share of the screen's.
const SCREEN_SHARE: f64 = 0.9;
/// No side of a picture is stretched to more pixels than this.
const LARGEST_SIDE: usize = 16384;
/// The size that a tile is given room for, while that of its pictures is not known.
const USUAL_SIZE: Size = (1280, 720);

/// A width and a height.
pub type Size = (usize, usize);
/// A position, from the left and from the top.
pub type Point = (usize, usize);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Rect {
    pub corner: Point,
    pub size: Size,
}

impl Rect {
    pub fn contains(self, (x, y): Point) -> bool {
        let ((left, top), (width, height)) = (self.corner, self.size);
        (left..left + width).contains(&x) && (top..top + height).contains(&y)
    }

    /// A rectangle of this size, centred in this one. It must be no larger.
    pub fn centred(self, size: Size) -> Self {
        let (left, top) = self.corner;
        Self { corner: (left + (self.size.0 - size.0) / 2, top + (self.size.1 - size.1) / 2), size }
    }
}

/// The largest size of this aspect ratio that fits in `tile`.
pub fn fit(aspect_ratio: f64, (width, height): Size) -> Size {
    let side = |length: f64, most: usize| (length.round() as usize).clamp(1, most.max(1));
    (side(height as f64 * aspect_ratio, width), side(width as f64 / aspect_ratio, height))
}

/// The size of a picture in square pixels. Pixels that are not square are stretched, never squeezed.
pub fn own_size((width, height): Size, aspect_ratio: f64) -> Size {
    let side = |own: usize, stretched: f64| (stretched.round() as usize).min(LARGEST_SIDE).max(own);
    (side(width, height as f64 * aspect_ratio), side(height, width as f64 / aspect_ratio))
}

/// The columns and rows for this many tiles, as near to a square as can be.
pub(super) fn usual_grid(tiles: usize) -> Size {
    let columns = (tiles as f64).sqrt().ceil().max(1.0) as usize;
    (columns, tiles.div_ceil(columns).max(1))
}

/// Equal tiles, filled row by row without gaps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub size: Size,
    pub grid: Size,
}

impl Layout {
    /// A grid or size that is not given is chosen so that the largest clip has its own size, if the screen
    /// allows.
    /// A clip that is not open yet has no format.
    pub fn new(
        formats: &[Option<VideoFormat>],
        grid: Option<Size>,
        size: Option<Size>,
        screen: Size,
    ) -> Self {
        let grid = grid.unwrap_or(usual_grid(formats.len()));
        let sizes = |format: &Option<VideoFormat>| match format {
            Some(format) => (format.size, own_size(format.size, format.aspect_ratio)),
            None => (USUAL_SIZE, USUAL_SIZE),
        };
        let largest = formats.iter().map(sizes).max_by_key(|(coded, _)| coded.0 * coded.1);
        let own = largest.map_or((1, 1), |(_, own)| own);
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

    pub(super) fn cell(&self, cell: usize) -> Rect {
        let size @ (width, height) = self.tile();
        Rect { corner: (cell % self.grid.0 * width, cell / self.grid.0 * height), size }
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
        assert_eq!(layout.cell(3).centred((360, 270)).corner, (540, 270));
        assert_eq!(
            [(479, 0), (480, 270), (960, 0)]
                .map(|point| (0..4).find(|&cell| layout.cell(cell).contains(point))),
            [Some(0), Some(3), None]
        );
    }
}
