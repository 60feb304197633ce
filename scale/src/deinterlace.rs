//! Makes one moment of a picture's two fields.

use crate::planes::Chroma;
use crate::{Plane, Planes};

/// Keeps the top field. It allocates only when a size grows.
#[derive(Default)]
pub struct Deinterlacer {
    planes: [Vec<u8>; 3],
}

impl Deinterlacer {
    /// A picture without combing, to be scaled to `height` rows. One without fields is left as it is.
    pub fn apply<'a>(&'a mut self, frame: Planes<'a>, height: usize) -> Planes<'a> {
        let (width, rows) = frame.size;
        if !frame.has_fields || rows < 8 {
            return frame;
        }
        let frame = frame.with_fields(false);
        // One field has all the rows that are needed, and half the work.
        if 2 * height <= rows {
            let field = |plane: Plane<'a>| Plane::new(plane.samples, 2 * plane.stride);
            let chroma = match frame.chroma {
                Chroma::Interleaved(pairs) => Chroma::Interleaved(field(pairs)),
                Chroma::Planar(planes) => Chroma::Planar(planes.map(field)),
            };
            return Planes { size: (width, rows / 2), luma: field(frame.luma), chroma, ..frame };
        }
        let ([luma, cb, cr], half) = (&mut self.planes, (width.div_ceil(2), rows.div_ceil(2)));
        let chroma = match frame.chroma {
            Chroma::Interleaved(pairs) => {
                Chroma::Interleaved(merge(pairs, (2 * half.0, half.1), cb))
            }
            Chroma::Planar([blue, red]) => {
                Chroma::Planar([merge(blue, half, cb), merge(red, half, cr)])
            }
        };
        Planes { luma: merge(frame.luma, (2 * half.0, rows), luma), chroma, ..frame }
    }
}

/// Keeps the odd rows' samples where the picture is still, which is where they differ from the rows
/// on either side no more than detail does. Elsewhere they are made from those two rows.
fn merge<'a>(plane: Plane<'_>, (length, rows): (usize, usize), out: &'a mut Vec<u8>) -> Plane<'a> {
    out.resize(length * rows + Plane::PADDING, 0);
    for (y, merged) in out.chunks_exact_mut(length).take(rows).enumerate() {
        if y % 2 == 0 {
            merged.copy_from_slice(plane.row(y, length));
            continue;
        }
        let (above, below) =
            (plane.row(y - 1, length), plane.row(if y + 1 < rows { y + 1 } else { y - 1 }, length));
        for (((merged, &own), &above), &below) in
            merged.iter_mut().zip(plane.row(y, length)).zip(above).zip(below)
        {
            let is_combed =
                own.saturating_sub(above.max(below)).max(above.min(below).saturating_sub(own))
                    > DETAIL;
            *merged = if is_combed {
                (u16::from(above) + u16::from(below)).div_ceil(2) as u8
            } else {
                own
            };
        }
    }
    Plane::new(out, length)
}

/// How far a sample may lie outside its two neighbours in the other field.
const DETAIL: u8 = 2;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scaler;

    /// The green of each row's first pixel, of a 16x32 picture with this luma for each row.
    fn shown(luma: fn(usize) -> u8, has_fields: bool, height: usize) -> Vec<u8> {
        let (luma, chroma): (Vec<u8>, _) =
            ((0..16 * 36).map(|at| luma(at / 16)).collect(), [128; 16 * 20]);
        let frame = Planes::interleaved((16, 32), Plane::new(&luma, 16), Plane::new(&chroma, 16))
            .with_fields(has_fields);
        let mut pixels = vec![0; 16 * height];
        Scaler::new().to_rgb(&Deinterlacer::default().apply(frame, height), &mut pixels, 16);
        pixels.chunks(16).map(|row| (row[0] >> 8) as u8).collect()
    }

    #[test]
    fn fields_that_differ_leave_no_comb_at_any_size() {
        let comb = |y: usize| [235, 16][y % 2];
        for height in [5, 16, 21, 32, 50] {
            assert_eq!(shown(comb, true, height), vec![255; height]);
        }
        assert_eq!(shown(comb, false, 32)[..2], [255, 0]);
    }

    #[test]
    fn a_still_picture_keeps_both_fields() {
        let edge = |y: usize| if y < 9 { 16 } else { 235 };
        assert_eq!(shown(edge, true, 32), shown(edge, false, 32));
    }
}
