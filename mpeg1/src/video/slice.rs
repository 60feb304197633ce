//! The slice and macroblock layers (2.4.2.6, 2.4.2.7), and the concealment of what they leave out.

use super::codes::{BACKWARD, ESCAPE, FORWARD, INTRA, PATTERN, QUANT, STUFFING};
use super::frame::Geometry;
use super::header::{PictureHeader, PictureType};
use super::macroblock::{Frames, Place, Residuals};
use super::motion::Vector;
use super::scan::{SLICES, find_start_code};
use super::{block, vlc};
use crate::bits::Bits;
use crate::dsp::{Block, Kernels, Quantisers, Work};

/// The decoding of one picture.
pub(super) struct Slices<'a> {
    pub header: PictureHeader,
    pub data: &'a [u8],
    pub quantisers: &'a Quantisers,
    pub frames: Frames<'a>,
    /// Which macroblocks have been decoded. All false at first.
    pub done: &'a mut [bool],
}

/// The decoding of one slice: what passes from one macroblock to the next.
struct Slice<'a, 'b, K: Kernels> {
    kernels: K,
    bits: Bits<'a>,
    block: &'b mut Block,
    residuals: &'b mut Residuals<K>,
    quantiser_scale: usize,
    /// For Y, Cb and Cr, in pixel values.
    dc: [i32; 3],
    vectors: [Vector; 2],
    /// The last macroblock's type.
    mode: u8,
}

const DC_RESET: [i32; 3] = [128; 3];

// Picture types, as constant parameters. The first three count their reference pictures.
const I: u8 = 0;
const P: u8 = 1;
const B: u8 = 2;
const D: u8 = 3;

impl Work for Slices<'_> {
    /// How many macroblocks were concealed.
    type Output = usize;

    #[inline(always)]
    fn run<K: Kernels>(mut self, kernels: K) -> usize {
        let (mut block, mut residuals) = (Block::default(), Residuals([kernels.flat(0); 7]));
        let mut searched = 0;
        while let Some((at, code)) = find_start_code(self.data, searched) {
            searched = at + 3;
            if !SLICES.contains(&code) {
                continue;
            }
            let slice = Slice {
                kernels,
                bits: Bits::new(self.data, at + 4),
                block: &mut block,
                residuals: &mut residuals,
                quantiser_scale: 0,
                dc: DC_RESET,
                vectors: Default::default(),
                mode: 0,
            };
            let row = usize::from(code) - 1;
            let end = match self.header.kind {
                PictureType::I => slice.decode::<I>(&mut self, row),
                PictureType::P => slice.decode::<P>(&mut self, row),
                PictureType::B => slice.decode::<B>(&mut self, row),
                PictureType::D => slice.decode::<D>(&mut self, row),
            };
            match end {
                // The last code may have taken zeros from the next start code.
                Some(end) => searched = searched.max(end.saturating_sub(3)),
                None => block = Block::default(),
            }
        }

        let missing = self.done.iter().filter(|&&done| !done).count();
        let columns = self.frames.geometry.columns;
        for address in (0..self.done.len()).filter(|&address| !self.done[address]).take(missing) {
            let place = (address % columns, address / columns);
            let source = self.frames.source(0, place, Vector::default());
            self.frames.predicted(kernels, place, (source, None), 0, &residuals);
        }
        missing
    }
}

impl<K: Kernels> Slice<'_, '_, K> {
    /// Returns the byte at which the slice ends, or `None` if it is damaged.
    #[inline(always)]
    fn decode<const KIND: u8>(mut self, picture: &mut Slices<'_>, mut row: usize) -> Option<usize> {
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

    /// Sets up a skipped macroblock (2.4.4.4). In a B picture it repeats the one before.
    #[inline(always)]
    fn skip<const KIND: u8>(&mut self) -> Option<u8> {
        self.dc = DC_RESET;
        if KIND == P {
            (self.mode, self.vectors[0]) = (FORWARD, Vector::default());
        }
        (self.mode & INTRA == 0).then_some(0)
    }

    /// Reads a macroblock and transforms its blocks. Returns which blocks are coded. `bits` must
    /// hold 45 bits.
    #[inline(always)]
    fn macroblock<const KIND: u8>(&mut self, picture: &Slices<'_>) -> Option<u8> {
        let Self { kernels, ref mut bits, .. } = *self;
        let mode = match KIND {
            P => vlc::P_TYPES.read(bits)?,
            B => vlc::B_TYPES.read(bits)?,
            _ => vlc::I_TYPES.read(bits)?,
        };
        self.mode = mode;
        if mode & QUANT != 0 {
            self.quantiser_scale = bits.take(5) as usize;
        }
        if KIND == I || KIND == D || mode & INTRA != 0 {
            self.vectors = Default::default();
            let quantiser = picture.quantisers.intra(self.quantiser_scale);
            for number in 0..6usize {
                bits.refill();
                let dc = &mut self.dc[number.saturating_sub(3)];
                *dc = (*dc + block::dc_differential(bits, number >= 4)?).clamp(-1024, 1023);
                let scanned =
                    if KIND == D { 1 } else { block::coefficients::<K>(bits, self.block, 1)? };
                self.residuals.0[number] =
                    self.block.transform::<K, true>(kernels, scanned, quantiser, *dc as i16);
            }
            return (KIND != D || bits.flag()).then_some(0b11_1111);
        }

        self.dc = DC_RESET;
        if mode & FORWARD != 0 {
            self.vectors[0].update(bits, picture.header.vectors[0])?;
        } else if KIND == P {
            self.vectors[0] = Vector::default();
        }
        bits.refill();
        if KIND == B && mode & BACKWARD != 0 {
            self.vectors[1].update(bits, picture.header.vectors[1])?;
        }
        if mode & PATTERN == 0 {
            return Some(0);
        }
        let quantiser = picture.quantisers.non_intra(self.quantiser_scale);
        let pattern = vlc::BLOCK_PATTERN.read(bits)?;
        let mut left = pattern;
        while left != 0 {
            let number = left.trailing_zeros() as usize;
            left &= left - 1;
            bits.refill();
            // A block's first code cannot be its end, so there `1s` stands for `11s`.
            bits.double_leading_one();
            let scanned = block::coefficients::<K>(bits, self.block, 0)?;
            self.residuals.0[number] =
                self.block.transform::<K, false>(kernels, scanned, quantiser, 0);
        }
        Some(pattern)
    }

    #[inline(always)]
    fn reconstruct<const KIND: u8>(&self, frames: &mut Frames<'_>, place: Place, pattern: u8) {
        if KIND == I || KIND == D || self.mode & INTRA != 0 {
            return frames.intra(self.kernels, place, self.residuals);
        }
        let first = usize::from(KIND == B && self.mode & FORWARD == 0);
        let source = frames.source(first, place, self.vectors[first]);
        if KIND == B && self.mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD {
            let sources = (source, Some(frames.source(1, place, self.vectors[1])));
            frames.predicted(self.kernels, place, sources, pattern, self.residuals);
        } else {
            frames.predicted(self.kernels, place, (source, None), pattern, self.residuals);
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
