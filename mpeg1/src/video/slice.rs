//! The slice and macroblock layers (2.4.2.6, 2.4.2.7, 6.2.4, 6.2.5), and the concealment of what they leave out.

use std::ops::Range;

use super::burst::{BURSTS, INTRA_BURSTS};
use super::codes::{BACKWARD, ESCAPE, FORWARD, INTRA, PATTERN, QUANT, STUFFING};
use super::frame::Geometry;
use super::half_target::HalfTarget;
use super::header::{PictureHeader, PictureType};
use super::macroblock::{Frames, Place, Split};
use super::modes::{Macroblock, MotionType};
use super::motion::Vector;
use super::sequence::VideoFormat;
use super::start_code::{SLICES, find_start_code};
use super::target::{CodedBlock, Target};
use super::{block, vlc};
use crate::bits::Bits;
use crate::dsp::{Block, Kernels, Quantisers, Work};

/// Some or all of a picture's slices.
pub(super) struct Slices<'a> {
    pub header: PictureHeader,
    /// Their start codes hold only a part of the row's number.
    pub is_tall: bool,
    pub data: &'a [u8],
    /// Where in `data` they start.
    pub within: Range<usize>,
    /// The rows of macroblocks that they must cover. What they leave out there is concealed.
    pub rows: Range<usize>,
    pub quantisers: &'a Quantisers,
    /// Which macroblocks of those rows have been decoded. All false at first.
    pub done: &'a mut [bool],
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    /// How many macroblocks.
    pub concealed: usize,
    /// A slice was cut short, because it reached a row that belongs to other slices.
    pub overlaps: bool,
}

impl<'a> Slices<'a> {
    /// All those of a frame or a field, whose `data` they are.
    pub fn all(
        (header, format): (PictureHeader, &VideoFormat),
        data: &'a [u8],
        Geometry { columns, rows, .. }: Geometry,
        quantisers: &'a Quantisers,
        done: &'a mut Vec<bool>,
    ) -> Self {
        done.clear();
        done.resize(columns * rows, false);
        let (is_tall, within) = (header.coding.is_some() && format.is_tall(), 0..data.len());
        let outcome = Outcome::default();
        Self { header, is_tall, data, within, rows: 0..rows, quantisers, done, outcome }
    }

    pub fn into<T, const MPEG2: bool, const FIELD_MODES: bool>(
        self,
        target: T,
    ) -> Decoding<'a, T, MPEG2, FIELD_MODES> {
        Decoding { slices: self, target }
    }
}

/// Without `FIELD_MODES`, macroblocks have MPEG-1's modes. So have those of a progressive MPEG-2 frame.
pub(super) struct Decoding<'a, T, const MPEG2: bool, const FIELD_MODES: bool> {
    slices: Slices<'a>,
    target: T,
}

/// The decoding of one slice: what passes from one macroblock to the next.
struct Slice<'b, K: Kernels, T: Target<K>, const MPEG2: bool, const FIELD_MODES: bool> {
    kernels: K,
    /// By number. Two are spare, so that a number needs no check.
    blocks: &'b mut [Block; 8],
    residuals: &'b mut T::Residuals,
    quantiser_scale: usize,
    /// For Y, Cb and Cr.
    dc: [i32; 3],
    last: Macroblock,
}

// Picture types, as constant parameters. The first three count their reference pictures.
const I: u8 = 0;
const P: u8 = 1;
const B: u8 = 2;
const D: u8 = 3;

impl<const MPEG2: bool, const FIELD_MODES: bool> Work
    for Decoding<'_, Frames<'_>, MPEG2, FIELD_MODES>
{
    type Output = Outcome;

    #[inline(always)]
    fn run<K: Kernels>(self, kernels: K) -> Outcome {
        self.decode(kernels)
    }
}

impl<const FIELDS: bool, const MPEG2: bool, const FIELD_MODES: bool> acms_simd::Work
    for Decoding<'_, HalfTarget<'_, FIELDS>, MPEG2, FIELD_MODES>
{
    type Output = Outcome;

    #[inline(always)]
    fn run<V: acms_simd::Vectors>(self, v: V) -> Outcome {
        self.decode(v)
    }
}

impl<T, const MPEG2: bool, const FIELD_MODES: bool> Decoding<'_, T, MPEG2, FIELD_MODES> {
    #[inline(always)]
    fn decode<K: Kernels>(self, kernels: K) -> Outcome
    where
        T: Target<K>,
    {
        let Self { mut slices, mut target } = self;
        let (mut blocks, mut residuals) = (Default::default(), T::residuals(kernels));
        let (mut searched, coding) =
            (slices.within.start, slices.header.coding.filter(|_| MPEG2).unwrap_or_default());
        while let Some((at, code)) = find_start_code(slices.data, searched)
            && at < slices.within.end
        {
            searched = at + 3;
            if !SLICES.contains(&code) {
                continue;
            }
            let slice = Slice::<K, T, MPEG2, FIELD_MODES> {
                kernels,
                blocks: &mut blocks,
                residuals: &mut residuals,
                quantiser_scale: 0,
                dc: [128 << coding.dc_precision; 3],
                last: Macroblock { coding, ..Macroblock::default() },
            };
            let end = match slices.header.kind {
                PictureType::B => slice.decode::<B>(&mut slices, &mut target, (at, code)),
                _ if T::TAKES_ONLY_B => None,
                PictureType::I => slice.decode::<I>(&mut slices, &mut target, (at, code)),
                PictureType::P => slice.decode::<P>(&mut slices, &mut target, (at, code)),
                PictureType::D if MPEG2 => None,
                PictureType::D => slice.decode::<D>(&mut slices, &mut target, (at, code)),
            };
            match end {
                // The last code may have taken zeros from the next start code.
                Some(end) => searched = searched.max(end.saturating_sub(3)),
                None => (blocks, residuals) = (Default::default(), T::residuals(kernels)),
            }
        }

        let Slices { done, rows, outcome, .. } = slices;
        let concealed = done.iter().filter(|&&done| !done).count();
        let (columns, mut copy) =
            (target.geometry().columns, Macroblock { mode: FORWARD, ..Macroblock::default() });
        copy.motion.make_whole(&coding);
        for address in (0..done.len()).filter(|&address| !done[address]).take(concealed) {
            let place = (address % columns, rows.start + address / columns);
            target.reconstruct::<P, FIELD_MODES>(kernels, place, &copy, &mut residuals);
        }
        Outcome { concealed, ..outcome }
    }
}

impl<K: Kernels, T: Target<K>, const MPEG2: bool, const FIELD_MODES: bool>
    Slice<'_, K, T, MPEG2, FIELD_MODES>
{
    /// Returns the byte at which the slice ends, or `None` if it is damaged.
    #[inline(always)]
    fn decode<const KIND: u8>(
        mut self,
        picture: &mut Slices<'_>,
        target: &mut T,
        (at, code): (usize, u8),
    ) -> Option<usize> {
        let bits = &mut Bits::new(picture.data, at + 4);
        let Geometry { columns, rows, .. } = target.geometry();
        let (scale, (mut column, mut row)) =
            first_place(bits, code, MPEG2 && picture.is_tall, columns)?;
        self.quantiser_scale = scale;
        let mut skipped = 0;
        // Among the rows that are ours.
        let mut address =
            row.checked_sub(picture.rows.start).map_or(usize::MAX, |row| row * columns + column);
        while address < picture.done.len() {
            let place = (column, row);
            target.prefetch(place, if KIND == D { 0 } else { KIND.into() });
            self.last.pattern = if skipped > 0 {
                self.skip::<KIND>()?
            } else {
                self.macroblock::<KIND>(bits, picture)?
            };
            bits.refill();
            if KIND == D {
                target.reconstruct::<I, FIELD_MODES>(
                    self.kernels,
                    place,
                    &self.last,
                    self.residuals,
                );
            } else {
                target.reconstruct::<KIND, FIELD_MODES>(
                    self.kernels,
                    place,
                    &self.last,
                    self.residuals,
                );
            }
            let done = &mut picture.done[address];
            *done = true;
            address += 1;
            if skipped > 0 {
                skipped -= 1;
            } else if bits.peek(1) == 1 {
                bits.skip(1);
            } else if bits.peek(23) == 0 {
                return Some(bits.byte_position());
            } else if let Some(count) = skipped_macroblocks(bits) {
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
        picture.outcome.overlaps |= row < rows;
        None
    }

    /// Sets up a skipped macroblock (2.4.4.4, 7.6.6). In a B picture it repeats the one before.
    #[inline(always)]
    fn skip<const KIND: u8>(&mut self) -> Option<u8> {
        self.reset_dc();
        if KIND == P {
            (self.last.mode, self.last.vectors[0]) = (FORWARD, Vector::default());
            self.last.motion.vectors = Default::default();
        }
        if FIELD_MODES {
            self.last.motion.make_whole(&self.last.coding);
        }
        (self.last.mode & INTRA == 0).then_some(0)
    }

    #[inline(always)]
    fn reset_dc(&mut self) {
        self.dc = [128 << self.last.coding.dc_precision; 3];
    }

    /// Reads a macroblock and transforms its blocks. Returns which blocks are coded. `bits` must
    /// hold 45 bits.
    #[inline(always)]
    fn macroblock<const KIND: u8>(
        &mut self,
        bits: &mut Bits<'_>,
        picture: &Slices<'_>,
    ) -> Option<u8> {
        let mode = match KIND {
            P => vlc::P_TYPES.read(bits)?,
            B => vlc::B_TYPES.read(bits)?,
            _ => vlc::I_TYPES.read(bits)?,
        };
        self.last.mode = mode;
        if FIELD_MODES {
            self.read_modes::<KIND>(bits)?;
        }
        if mode & QUANT != 0 {
            self.quantiser_scale = bits.take(5) as usize;
        }
        if KIND == I || KIND == D || mode & INTRA != 0 {
            return self.intra_blocks::<KIND>(bits, picture);
        }
        self.reset_dc();
        self.read_vectors::<KIND>(bits, &picture.header)?;
        if mode & PATTERN == 0 { Some(0) } else { self.non_intra_blocks(bits, picture) }
    }

    /// The rest of MPEG-2's `macroblock_modes`.
    #[inline(always)]
    fn read_modes<const KIND: u8>(&mut self, bits: &mut Bits<'_>) -> Option<()> {
        if KIND != I && self.last.mode & (FORWARD | BACKWARD) != 0 {
            self.last.motion.read_type(bits, &self.last.coding)?;
        } else {
            self.last.motion.make_whole(&self.last.coding);
        }
        let has_dct_type =
            self.last.coding.has_field_modes & (self.last.mode & (INTRA | PATTERN) != 0);
        self.last.blocks =
            if bits.take(has_dct_type.into()) == 1 { Split::Fields } else { Split::Halves };
        (KIND != B || self.last.motion.kind != MotionType::DualPrime).then_some(())
    }

    #[inline(always)]
    fn read_vectors<const KIND: u8>(
        &mut self,
        bits: &mut Bits<'_>,
        header: &PictureHeader,
    ) -> Option<()> {
        if KIND == B {
            // Which direction comes first is a coin toss, so it is an index and no branch.
            self.read_direction(bits, usize::from(self.last.mode & FORWARD == 0), header)?;
        } else if self.last.mode & FORWARD != 0 {
            self.read_direction(bits, 0, header)?;
        } else {
            (self.last.vectors[0], self.last.motion.vectors) = Default::default();
        }
        bits.refill();
        if KIND == B && self.last.mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD {
            self.read_direction(bits, 1, header)?;
        }
        Some(())
    }

    #[inline(always)]
    fn read_direction(
        &mut self,
        bits: &mut Bits<'_>,
        direction: usize,
        header: &PictureHeader,
    ) -> Option<()> {
        if FIELD_MODES {
            self.last.motion.read_vectors(
                bits,
                direction,
                header.vectors[direction],
                &self.last.coding,
            )
        } else {
            // Its vectors can be longer than MPEG-1's.
            if MPEG2 {
                bits.refill();
            }
            self.last.vectors[direction].update(bits, header.vectors[direction])
        }
    }

    #[inline(always)]
    fn intra_blocks<const KIND: u8>(
        &mut self,
        bits: &mut Bits<'_>,
        picture: &Slices<'_>,
    ) -> Option<u8> {
        if MPEG2 && self.last.coding.has_concealment_vectors {
            self.read_direction(bits, 0, &picture.header)?;
            let _marker = bits.take(1);
        } else {
            (self.last.vectors, self.last.motion.vectors) = Default::default();
        }
        let Self { kernels, last: Macroblock { coding, blocks: split, .. }, .. } = *self;
        let quantiser = picture.quantisers.intra(self.quantiser_scale);
        let bursts = if MPEG2 && coding.has_intra_table { INTRA_BURSTS } else { BURSTS };
        let codes = (bursts, &K::SCANS[usize::from(MPEG2 && coding.has_alternate_scan)]);
        let precision = if MPEG2 { coding.dc_precision } else { 0 };
        let limit = 1024 << precision;
        for number in 0..6usize {
            bits.refill();
            let predictor = &mut self.dc[number.saturating_sub(3)];
            let dc = (*predictor + block::dc_differential::<MPEG2>(bits, number >= 4)?)
                .max(-limit)
                .min(limit - 1);
            *predictor = dc;
            let scanned = if KIND == D {
                1
            } else {
                block::intra_coefficients::<MPEG2>(bits, &mut self.blocks[0], codes)?
            };
            let dc = (dc << (3 - precision)) as i16;
            let coded = CodedBlock { number, split, scanned, quantiser, dc };
            T::transform::<true, MPEG2>(kernels, &mut self.blocks[0], coded, self.residuals);
        }
        (KIND != D || bits.flag()).then_some(0b11_1111)
    }

    #[inline(always)]
    fn non_intra_blocks(&mut self, bits: &mut Bits<'_>, picture: &Slices<'_>) -> Option<u8> {
        let Self { kernels, last: Macroblock { coding, blocks: split, .. }, .. } = *self;
        let quantiser = picture.quantisers.non_intra(self.quantiser_scale);
        let scan = &K::SCANS[usize::from(MPEG2 && coding.has_alternate_scan)];
        let pattern = vlc::BLOCK_PATTERN.read(bits)?;
        if pattern != 0 {
            let mut ends = [0; 8];
            block::non_intra_coefficients::<MPEG2>(bits, self.blocks, scan, pattern, &mut ends)?;
            let mut left = pattern;
            while left != 0 {
                let number = left.trailing_zeros() as usize;
                left &= left - 1;
                let scanned = block::left_at(ends[number])?;
                let coded = CodedBlock { number, split, scanned, quantiser, dc: 0 };
                T::transform::<false, MPEG2>(
                    kernels,
                    &mut self.blocks[number],
                    coded,
                    self.residuals,
                );
            }
        }
        Some(pattern)
    }
}

/// Reads from a slice's start `code` up to its first macroblock. Returns its quantiser's scale, and
/// that macroblock's place.
#[inline(always)]
pub(super) fn first_place(
    bits: &mut Bits<'_>,
    code: u8,
    is_tall: bool,
    columns: usize,
) -> Option<(usize, Place)> {
    let row = usize::from(code) - 1 + if is_tall { (bits.take(3) as usize) << 7 } else { 0 };
    let scale = bits.take(5) as usize;
    while bits.flag() {
        let _extra_information = bits.read(8);
    }
    bits.refill();
    let skipped = skipped_macroblocks(bits)?;
    Some((scale, (skipped % columns, row + skipped / columns)))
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
