//! The slice and macroblock layers (2.4.2.6, 2.4.2.7, 6.2.4, 6.2.5), and the concealment of what they leave out.

use std::ops::Range;

use super::codes::{BACKWARD, ESCAPE, FORWARD, INTRA, PATTERN, QUANT, STUFFING};
use super::frame::Geometry;
use super::header::{Coding, PictureHeader, PictureType};
use super::macroblock::{Frames, Place, Residuals, Source, Split};
use super::modes::{Motion, MotionType};
use super::motion::Vector;
use super::start_code::{SLICES, find_start_code};
use super::{block, vlc};
use crate::bits::Bits;
use crate::dsp::{Block, Kernels, Quantisers, Work};

/// The decoding of one picture.
pub(super) struct Slices<'a, const MPEG2: bool> {
    pub header: PictureHeader,
    /// Its slices' start codes hold only a part of the row's number.
    pub is_tall: bool,
    pub data: &'a [u8],
    /// Where in `data` the slices to be decoded start.
    pub within: Range<usize>,
    /// These are the last, so what is still missing after them is to be concealed.
    pub conceals: bool,
    pub quantisers: &'a Quantisers,
    pub frames: Frames<'a>,
    /// Which macroblocks have been decoded. All false at first.
    pub done: &'a mut [bool],
}

/// The decoding of one slice: what passes from one macroblock to the next.
struct Slice<'a, 'b, K: Kernels, const MPEG2: bool> {
    kernels: K,
    bits: Bits<'a>,
    block: &'b mut Block,
    residuals: &'b mut Residuals<K>,
    quantiser_scale: usize,
    /// For Y, Cb and Cr.
    dc: [i32; 3],
    /// MPEG-1's.
    vectors: [Vector; 2],
    /// MPEG-2's.
    coding: Coding,
    motion: Motion,
    blocks: Split,
    /// The last macroblock's type.
    mode: u8,
}

// Picture types, as constant parameters. The first three count their reference pictures.
const I: u8 = 0;
const P: u8 = 1;
const B: u8 = 2;
const D: u8 = 3;

impl<const MPEG2: bool> Work for Slices<'_, MPEG2> {
    /// How many macroblocks were concealed.
    type Output = usize;

    #[inline(always)]
    fn run<K: Kernels>(mut self, kernels: K) -> usize {
        let (mut block, mut residuals) = (Block::default(), Residuals([kernels.flat(0); 7]));
        let (mut searched, coding) =
            (self.within.start, self.header.coding.filter(|_| MPEG2).unwrap_or_default());
        while let Some((at, code)) = find_start_code(self.data, searched)
            && at < self.within.end
        {
            searched = at + 3;
            if !SLICES.contains(&code) {
                continue;
            }
            let slice = Slice::<K, MPEG2> {
                kernels,
                bits: Bits::new(self.data, at + 4),
                block: &mut block,
                residuals: &mut residuals,
                quantiser_scale: 0,
                dc: [128 << coding.dc_precision; 3],
                coding,
                motion: Motion::default(),
                blocks: Split::Halves,
                vectors: Default::default(),
                mode: 0,
            };
            let row = usize::from(code) - 1;
            let end = match self.header.kind {
                PictureType::I => slice.decode::<I>(&mut self, row),
                PictureType::P => slice.decode::<P>(&mut self, row),
                PictureType::B => slice.decode::<B>(&mut self, row),
                PictureType::D if MPEG2 => None,
                PictureType::D => slice.decode::<D>(&mut self, row),
            };
            match end {
                // The last code may have taken zeros from the next start code.
                Some(end) => searched = searched.max(end.saturating_sub(3)),
                None => block = Block::default(),
            }
        }

        let missing =
            if self.conceals { self.done.iter().filter(|&&done| !done).count() } else { 0 };
        let columns = self.frames.geometry.columns;
        for address in (0..self.done.len()).filter(|&address| !self.done[address]).take(missing) {
            let place = (address % columns, address / columns);
            let source =
                self.frames.source(2 * coding.parity.unwrap_or(0), place, Vector::default());
            self.frames.predicted(kernels, place, (source, None), (0, Split::Halves), &residuals);
        }
        missing
    }
}

impl<K: Kernels, const MPEG2: bool> Slice<'_, '_, K, MPEG2> {
    /// Returns the byte at which the slice ends, or `None` if it is damaged.
    #[inline(always)]
    fn decode<const KIND: u8>(
        mut self,
        picture: &mut Slices<'_, MPEG2>,
        mut row: usize,
    ) -> Option<usize> {
        if MPEG2 && picture.is_tall {
            row += (self.bits.take(3) as usize) << 7;
        }
        self.quantiser_scale = self.bits.take(5) as usize;
        while self.bits.flag() {
            let _extra_information = self.bits.read(8);
        }
        let Geometry { columns, rows, .. } = picture.frames.geometry;
        self.bits.refill();
        let mut column = skipped_macroblocks(&mut self.bits)?;
        (row, column) = (row + column / columns, column % columns);
        let mut skipped = 0;
        while row < rows {
            let place = (column, row);
            picture.frames.prefetch(self.kernels, place, if KIND == D { 0 } else { KIND.into() });
            let pattern =
                if skipped > 0 { self.skip::<KIND>()? } else { self.macroblock::<KIND>(picture)? };
            self.reconstruct::<KIND>(&mut picture.frames, place, pattern);
            let done = &mut picture.done[row * columns + column];
            *done = true;
            self.bits.refill();
            if skipped > 0 {
                skipped -= 1;
            } else if self.bits.peek(1) == 1 {
                self.bits.skip(1);
            } else if self.bits.peek(23) == 0 {
                return Some(self.bits.byte_position());
            } else if let Some(count) = skipped_macroblocks(&mut self.bits) {
                skipped = count;
            } else {
                // Junk after the picture's last macroblock does not spoil that macroblock.
                *done = place == (columns - 1, rows - 1);
                return None;
            }
            column += 1;
            if column == columns {
                (column, row) = (0, row + 1);
            }
        }
        None
    }

    /// Sets up a skipped macroblock (2.4.4.4, 7.6.6). In a B picture it repeats the one before.
    #[inline(always)]
    fn skip<const KIND: u8>(&mut self) -> Option<u8> {
        self.reset_dc();
        if KIND == P {
            (self.mode, self.vectors[0]) = (FORWARD, Vector::default());
            self.motion.vectors = Default::default();
        }
        if MPEG2 {
            self.motion.make_whole(&self.coding);
        }
        (self.mode & INTRA == 0).then_some(0)
    }

    #[inline(always)]
    fn reset_dc(&mut self) {
        self.dc = [128 << self.coding.dc_precision; 3];
    }

    /// Reads a macroblock and transforms its blocks. Returns which blocks are coded. `bits` must
    /// hold 45 bits.
    #[inline(always)]
    fn macroblock<const KIND: u8>(&mut self, picture: &Slices<'_, MPEG2>) -> Option<u8> {
        let mode = match KIND {
            P => vlc::P_TYPES.read(&mut self.bits)?,
            B => vlc::B_TYPES.read(&mut self.bits)?,
            _ => vlc::I_TYPES.read(&mut self.bits)?,
        };
        self.mode = mode;
        if MPEG2 {
            self.read_modes::<KIND>()?;
        }
        if mode & QUANT != 0 {
            self.quantiser_scale = self.bits.take(5) as usize;
        }
        if KIND == I || KIND == D || mode & INTRA != 0 {
            return self.intra_blocks::<KIND>(picture);
        }
        self.reset_dc();
        self.read_vectors::<KIND>(&picture.header)?;
        if mode & PATTERN == 0 { Some(0) } else { self.non_intra_blocks(picture) }
    }

    /// The rest of MPEG-2's `macroblock_modes`.
    #[inline(always)]
    fn read_modes<const KIND: u8>(&mut self) -> Option<()> {
        if KIND != I && self.mode & (FORWARD | BACKWARD) != 0 {
            self.motion.read_type(&mut self.bits, &self.coding)?;
        } else {
            self.motion.make_whole(&self.coding);
        }
        let has_dct_type = self.coding.has_field_modes & (self.mode & (INTRA | PATTERN) != 0);
        self.blocks =
            if self.bits.take(has_dct_type.into()) == 1 { Split::Fields } else { Split::Halves };
        (KIND != B || self.motion.kind != MotionType::DualPrime).then_some(())
    }

    #[inline(always)]
    fn read_vectors<const KIND: u8>(&mut self, header: &PictureHeader) -> Option<()> {
        if self.mode & FORWARD != 0 {
            self.read_direction(0, header)?;
        } else if KIND == P {
            (self.vectors[0], self.motion.vectors) = Default::default();
        }
        self.bits.refill();
        if KIND == B && self.mode & BACKWARD != 0 {
            self.read_direction(1, header)?;
        }
        Some(())
    }

    #[inline(always)]
    fn read_direction(&mut self, direction: usize, header: &PictureHeader) -> Option<()> {
        if MPEG2 {
            self.motion.read_vectors(
                &mut self.bits,
                direction,
                header.vectors[direction],
                &self.coding,
            )
        } else {
            self.vectors[direction].update(&mut self.bits, header.vectors[direction])
        }
    }

    #[inline(always)]
    fn intra_blocks<const KIND: u8>(&mut self, picture: &Slices<'_, MPEG2>) -> Option<u8> {
        if self.coding.has_concealment_vectors {
            self.read_direction(0, &picture.header)?;
            let _marker = self.bits.take(1);
        } else {
            (self.vectors, self.motion.vectors) = Default::default();
        }
        // A copy stays in registers, and the slice does not.
        let Self { kernels, bits: mut copy, coding, .. } = *self;
        let bits = &mut copy;
        let quantiser = picture.quantisers.intra(self.quantiser_scale);
        let bursts = if coding.has_intra_table { &vlc::INTRA_BURSTS } else { &vlc::BURSTS };
        let codes = (bursts, &K::SCANS[usize::from(coding.has_alternate_scan)]);
        let limit = 1024 << coding.dc_precision;
        for number in 0..6usize {
            bits.refill();
            let dc = &mut self.dc[number.saturating_sub(3)];
            *dc = (*dc + block::dc_differential::<MPEG2>(bits, number >= 4)?)
                .clamp(-limit, limit - 1);
            let scanned = if KIND == D {
                1
            } else {
                block::coefficients::<MPEG2>(bits, self.block, codes, 1)?
            };
            let dc = (*dc << (3 - coding.dc_precision)) as i16;
            self.residuals.0[number] =
                self.block.transform::<K, true, MPEG2>(kernels, scanned, quantiser, dc);
        }
        self.bits = copy;
        (KIND != D || self.bits.flag()).then_some(0b11_1111)
    }

    #[inline(always)]
    fn non_intra_blocks(&mut self, picture: &Slices<'_, MPEG2>) -> Option<u8> {
        let Self { kernels, bits: mut copy, coding, .. } = *self;
        let bits = &mut copy;
        let quantiser = picture.quantisers.non_intra(self.quantiser_scale);
        let codes = (&vlc::BURSTS, &K::SCANS[usize::from(coding.has_alternate_scan)]);
        let pattern = vlc::BLOCK_PATTERN.read(bits)?;
        let mut left = pattern;
        while left != 0 {
            let number = left.trailing_zeros() as usize;
            left &= left - 1;
            bits.refill();
            // A block's first code cannot be its end, so there `1s` stands for `11s`.
            bits.double_leading_one();
            let scanned = block::coefficients::<MPEG2>(bits, self.block, codes, 0)?;
            self.residuals.0[number] =
                self.block.transform::<K, false, MPEG2>(kernels, scanned, quantiser, 0);
        }
        self.bits = copy;
        Some(pattern)
    }

    #[inline(always)]
    fn reconstruct<const KIND: u8>(&self, frames: &mut Frames<'_>, place: Place, pattern: u8) {
        let coded = (pattern, if MPEG2 { self.blocks } else { Split::Halves });
        if KIND == I || KIND == D || self.mode & INTRA != 0 {
            return frames.intra(self.kernels, place, coded.1, self.residuals);
        }
        if MPEG2 && self.motion.kind != MotionType::Whole {
            let prediction = self.motion.parts(frames, place, self.mode, &self.coding);
            return frames.predicted_in_parts(
                self.kernels,
                place,
                prediction,
                coded,
                self.residuals,
            );
        }
        let source = self.source(frames, place, usize::from(KIND == B && self.mode & FORWARD == 0));
        if KIND == B && self.mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD {
            let sources = (source, Some(self.source(frames, place, 1)));
            frames.predicted(self.kernels, place, sources, coded, self.residuals);
        } else {
            frames.predicted(self.kernels, place, (source, None), coded, self.residuals);
        }
    }

    #[inline(always)]
    fn source<'f>(&self, frames: &Frames<'f>, place: Place, direction: usize) -> Source<'f> {
        if MPEG2 {
            self.motion.whole(frames, place, direction)
        } else {
            frames.source(direction, place, self.vectors[direction])
        }
    }
}

/// Reads an address increment, with any stuffing and escapes, and returns it less one. `bits` must
/// be full, and keeps 45 bits.
#[inline(always)]
fn skipped_macroblocks(bits: &mut Bits<'_>) -> Option<usize> {
    let mut skipped = 0;
    loop {
        match vlc::ADDRESS_INCREMENT.read(bits)? {
            STUFFING => {}
            ESCAPE => skipped += 33,
            count => return Some(skipped + usize::from(count)),
        }
        bits.refill();
    }
}
