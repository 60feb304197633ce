//! A picture's slices in parts that can be decoded at the same time.

use std::ops::Range;

use super::header::PictureHeader;
use super::macroblock::Frames;
use super::slice::Slices;
use crate::dsp::{Quantisers, Simd};

/// Some of a picture's slices. See [`VideoDecoder::decode_in_parts`](crate::VideoDecoder::decode_in_parts).
pub struct Part<'a> {
    pub(super) simd: Simd,
    pub(super) header: PictureHeader,
    pub(super) is_tall: bool,
    pub(super) data: &'a [u8],
    /// Where in `data` its slices start.
    pub(super) within: Range<usize>,
    pub(super) quantisers: &'a Quantisers,
    /// All but the first part have a target of their own, since a slice can go anywhere.
    pub(super) frames: Frames<'a>,
    pub(super) done: &'a mut [bool],
}

impl Part<'_> {
    /// Decodes its slices, on any thread.
    pub fn decode(&mut self) {
        self.run(false);
    }

    /// Decodes what is left of it, and with `conceals` returns how many macroblocks no slice gave.
    pub(super) fn run(&mut self, conceals: bool) -> usize {
        let within = std::mem::replace(&mut self.within, self.data.len()..self.data.len());
        let Self { simd, header, is_tall, data, quantisers, .. } = *self;
        let (frames, done) =
            (Frames { target: self.frames.target, ..self.frames }, &mut *self.done);
        let slices = Slices { header, is_tall, data, within, conceals, quantisers, done };
        match header.coding {
            Some(coding) if !coding.has_only_frame_modes() => {
                simd.run(slices.into::<_, true, true>(frames))
            }
            Some(_) => simd.run(slices.into::<_, true, false>(frames)),
            None => simd.run(slices.into::<_, false, false>(frames)),
        }
    }

    /// Copies in the macroblocks that another part has decoded.
    pub(super) fn merge(&mut self, other: &Part<'_>) {
        let (geometry, mut address) = (self.frames.geometry, 0);
        let rows = other.done.chunks(geometry.columns);
        for run in rows.flat_map(|row| row.chunk_by(|a, b| a == b)) {
            if run[0] {
                self.done[address..][..run.len()].fill(true);
                let (luma, chroma) =
                    geometry.offsets(address % geometry.columns, address / geometry.columns);
                let lines = |start: usize| (start..).step_by(geometry.stride.into());
                for at in lines(luma).take(16).chain(lines(chroma).take(8)) {
                    let line = at..at + 16 * run.len();
                    self.frames.target[line.clone()].copy_from_slice(&other.frames.target[line]);
                }
            }
            address += run.len();
        }
    }
}
