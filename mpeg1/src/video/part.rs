//! A picture's slices in parts that can be decoded at the same time.

use super::macroblock::Frames;
use super::slice::{Outcome, Slices, first_place};
use super::start_code::{SLICES, find_start_code};
use crate::bits::Bits;
use crate::dsp::Simd;

/// Some of a picture's slices. See [`VideoDecoder::decode_in_parts`](crate::VideoDecoder::decode_in_parts).
pub struct Part<'a> {
    simd: Simd,
    /// Until it is decoded.
    work: Option<(Slices<'a>, Frames<'a>)>,
    outcome: Outcome,
}

impl<'a> Part<'a> {
    /// The one part of a picture that is not shared.
    pub(super) fn new(simd: Simd, slices: Slices<'a>, frames: Frames<'a>) -> Self {
        Self { simd, work: Some((slices, frames)), outcome: Outcome::default() }
    }

    /// Decodes its slices, on any thread.
    pub fn decode(&mut self) {
        let Some((slices, frames)) = self.work.take() else { return };
        self.outcome = match slices.header.coding {
            Some(coding) if !coding.has_only_frame_modes() => {
                self.simd.run(slices.into::<_, true, true>(frames))
            }
            Some(_) => self.simd.run(slices.into::<_, true, false>(frames)),
            None => self.simd.run(slices.into::<_, false, false>(frames)),
        };
    }

    /// Decodes it, if that is still to do.
    pub(super) fn finish(&mut self) -> Outcome {
        self.decode();
        self.outcome
    }

    /// Takes away what comes before the first slice from byte `from` on that starts a later row.
    pub(super) fn split_off(&mut self, from: usize) -> Option<Self> {
        let (slices, frames) = self.work.as_mut()?;
        let (data, is_tall, geometry) = (slices.data, slices.is_tall, frames.geometry);
        let later_rows = slices.rows.start + 1..slices.rows.end;
        let first = find_start_code(data, from.max(slices.within.start));
        let (at, row) = std::iter::successors(first, |&(at, _)| find_start_code(data, at + 3))
            .filter(|(_, code)| SLICES.contains(code))
            .find_map(|(at, code)| {
                let bits = &mut Bits::new(data, at + 4);
                let (_, (column, row)) = first_place(bits, code, is_tall, geometry.columns)?;
                (column == 0 && later_rows.contains(&row)).then_some((at, row))
            })?;
        let above = Slices {
            within: std::mem::replace(&mut slices.within.start, at)..at,
            done: slices.done.split_off_mut(..(row - slices.rows.start) * geometry.columns)?,
            rows: std::mem::replace(&mut slices.rows.start, row)..row,
            ..*slices
        };
        let target = frames.target.split_off(row, geometry);
        Some(Self::new(self.simd, above, Frames { target, ..*frames }))
    }
}
