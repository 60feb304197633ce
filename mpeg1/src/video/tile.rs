//! Pictures for a small tile: when half size will do, and the half-size frames.

use super::band::Band;
use super::frame::Frame;
use super::half_frame::{HalfFrame, Halve};
use super::half_target::HalfTarget;
use super::macroblock::Frames;
use super::picture::CodedPicture;
use super::slice::Slices;
use crate::dsp::{Quantisers, Simd};

/// A tile is small if the picture is at least so many times as wide and as high. Then even chroma is
/// not enlarged, and scaling averages away most of what half-size prediction gets wrong.
const SMALL: usize = 4;

/// Where pictures are shown. See [`VideoDecoder::decode_for_tile`](crate::VideoDecoder::decode_for_tile).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tile {
    size: (usize, usize),
    deinterlaces: bool,
}

impl Tile {
    /// Pictures are scaled to this width and height. If it `deinterlaces`, their top field will do.
    pub fn new(size: (usize, usize), deinterlaces: bool) -> Self {
        Self { size, deinterlaces }
    }

    /// If half of `picture` will do: whether that is of its top field.
    pub(super) fn takes_half(self, picture: &CodedPicture) -> Option<bool> {
        let (format, has_fields) = (picture.format(), self.deinterlaces && picture.is_interlaced());
        let sides = [(self.size.0, format.width), (self.size.1, format.height)];
        let is_small = sides.iter().all(|&(tile, side)| side % 2 == 0 && tile <= side / SMALL);
        let coding = picture.header.coding.unwrap_or_default();
        let has_plain_modes =
            coding.has_only_frame_modes() || (has_fields && coding.parity.is_none());
        (is_small && has_plain_modes).then_some(has_fields)
    }
}

#[derive(Default)]
pub(super) struct Halves {
    /// Those of the older and the newer reference, once they have been needed.
    pub references: [HalfFrame; 2],
    /// The last B picture.
    pub between: HalfFrame,
    done: Vec<bool>,
}

impl Halves {
    /// Makes the half of the older or the newer reference, unless it is there.
    pub fn halve(&mut self, simd: Simd, which: usize, frame: &Frame, has_fields: bool) {
        let half = &mut self.references[which];
        if half.holds.is_none() || half.holds != frame.id.map(|id| (id, has_fields)) {
            simd.0.run(Halve { frame, half, has_fields });
        }
    }

    /// Decodes a B picture, and counts what was concealed. `forward` says which of `frames` it is
    /// predicted from, beside the newer.
    pub fn decode(
        &mut self,
        (simd, quantisers): (Simd, &Quantisers),
        picture: &CodedPicture,
        (frames, forward): ([&Frame; 2], usize),
        has_fields: bool,
    ) -> usize {
        for which in [forward, 1] {
            self.halve(simd, which, frames[which], has_fields);
        }
        let Self { references, between: target, done } = self;
        let (geometry, stride) = (frames[1].geometry, frames[1].stride());
        target.prepare(frames[1], false);
        let whole =
            std::array::from_fn(|at| &frames[[forward, 1][at % 2]].samples()[at / 2 * stride..]);
        let whole = Frames { geometry, target: Band::default(), references: whole };
        let references = [&references[forward], &references[1]];
        let slices = Slices::all(
            (picture.header, picture.format()),
            &picture.data,
            geometry,
            quantisers,
            done,
        );
        let outcome = if has_fields {
            simd.0.run(slices.into::<_, true, true>(HalfTarget::<true> {
                whole,
                references,
                target,
            }))
        } else if picture.header.coding.is_some() {
            simd.0.run(slices.into::<_, true, false>(HalfTarget::<false> {
                whole,
                references,
                target,
            }))
        } else {
            simd.0.run(slices.into::<_, false, false>(HalfTarget::<false> {
                whole,
                references,
                target,
            }))
        };
        outcome.concealed
    }
}
