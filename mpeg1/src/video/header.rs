//! The sequence header (2.4.2.3) and the picture header (2.4.2.5).

use crate::Timestamp;
use crate::bits::{Bits, PADDING};

/// For each position of the scan, the coefficient's place in the block, row by row (2.4.4.1).
#[rustfmt::skip]
pub(crate) const ZIGZAG: [u8; 64] = [
     0,  1,  8, 16,  9,  2,  3, 10, 17, 24, 32, 25, 18, 11,  4,  5,
    12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13,  6,  7, 14, 21, 28,
    35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
    58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
];

#[rustfmt::skip]
const DEFAULT_INTRA_MATRIX: [u8; 64] = [
     8, 16, 19, 22, 26, 27, 29, 34,
    16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,
    22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,
    26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,
    27, 29, 35, 38, 46, 56, 69, 83,
];

/// Pictures in so many seconds, by code. Code 9 is Xing's and 10 to 13 are libmpeg3's. The rest of
/// the codes that the standard forbids play at 25.
#[rustfmt::skip]
const PICTURE_RATES: [(u32, u32); 16] = [
    (25, 1), (24000, 1001), (24, 1), (25, 1), (30000, 1001), (30, 1), (50, 1), (60000, 1001),
    (60, 1), (15, 1), (5, 1), (10, 1), (12, 1), (15, 1), (25, 1), (25, 1),
];

/// A pixel's height when its width is 10000, by code. The two forbidden codes are square.
const PIXEL_HEIGHTS: [u32; 16] = [
    10000, 10000, 6735, 7031, 7615, 8055, 8437, 8935, 9157, 9815, 10255, 10695, 10950, 11575,
    12015, 10000,
];

/// How a picture is coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum PictureType {
    /// Intra-coded: needs no other picture.
    I,
    /// Predicted from the I or P picture before it.
    P,
    /// Predicted from the I or P pictures on either side. Nothing needs it.
    B,
    /// Intra-coded with one value a block, for fast-forward.
    D,
}

/// The size, shape and rate of a sequence's pictures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct VideoFormat {
    /// Pixels across, from 1 to 4095.
    pub width: usize,
    /// Pixels down, from 1 to 4095.
    pub height: usize,
    /// So many pictures in so many seconds.
    pub rate: (u32, u32),
    /// A pixel's width and height, as a ratio.
    pub pixel_shape: (u32, u32),
}

impl VideoFormat {
    /// How long each picture is shown.
    pub fn period(&self) -> Timestamp {
        Timestamp::from_ratio(self.rate.1.into(), self.rate.0.into())
    }

    /// Its [`rate`](Self::rate), as one number.
    pub fn pictures_a_second(&self) -> f64 {
        f64::from(self.rate.0) / f64::from(self.rate.1)
    }

    /// The picture's width over its height, as it should be shown.
    pub fn aspect_ratio(&self) -> f64 {
        let (across, down) = self.pixel_shape;
        self.width as f64 * f64::from(across) / (self.height as f64 * f64::from(down))
    }

    pub(crate) fn macroblocks(&self) -> (usize, usize) {
        (self.width.div_ceil(16), self.height.div_ceil(16))
    }
}

/// All that a sequence header tells a decoder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub format: VideoFormat,
    /// The intra and the non-intra quantiser matrix, row by row.
    pub matrices: [[u8; 64]; 2],
}

impl Sequence {
    const LONGEST: usize = 8 + 2 * 64;

    /// Parses the bytes after the start code. Only zeros and a start code may follow the header:
    /// that tells it from damage that happens to look like one.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut padded = [0; Self::LONGEST + PADDING];
        let known = body.len().min(Self::LONGEST);
        padded[..known].copy_from_slice(&body[..known]);
        let mut bits = Bits::new(&padded, 0);
        let (width, height) = (bits.read(12) as usize, bits.read(12) as usize);
        let pixel_shape = (10000, PIXEL_HEIGHTS[bits.read(4) as usize]);
        let rate = PICTURE_RATES[bits.read(4) as usize];
        let _bit_rate = bits.read(18);
        let marker = bits.read(1);
        let _buffer_size_and_constraint = bits.read(11);
        let (mut matrices, mut length) = ([DEFAULT_INTRA_MATRIX, [16; 64]], 8);
        for matrix in &mut matrices {
            if bits.read(1) == 1 {
                length += 64;
                for place in ZIGZAG {
                    matrix[usize::from(place)] = bits.read(8) as u8;
                }
            }
        }
        let after = body.get(length..)?;
        let zeros = after.iter().take_while(|&&byte| byte == 0).count();
        let ends_cleanly = after.get(zeros).is_none_or(|&byte| byte == 1 && zeros >= 2);
        let format = VideoFormat { width, height, rate, pixel_shape };
        (width > 0 && height > 0 && marker == 1 && ends_cleanly)
            .then_some(Self { format, matrices })
    }
}

/// How the motion vectors of one direction are coded.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct VectorCoding {
    /// 1 where vectors count whole pixels, else 0.
    pub full_pel: u32,
    /// `f_code` less one.
    pub residual_bits: u32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PictureHeader {
    pub kind: PictureType,
    /// Forward, then backward.
    pub vectors: [VectorCoding; 2],
}

impl PictureHeader {
    /// Parses the bytes after the start code.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut padded = [0; 5 + PADDING];
        padded[..5].copy_from_slice(body.get(..5)?);
        let mut bits = Bits::new(&padded, 0);
        let _temporal_reference = bits.read(10);
        let (kind, directions) = match bits.read(3) {
            1 => (PictureType::I, 0),
            2 => (PictureType::P, 1),
            3 => (PictureType::B, 2),
            4 => (PictureType::D, 0),
            _ => return None,
        };
        let _vbv_delay = bits.read(16);
        let mut vectors = [VectorCoding::default(); 2];
        for coding in &mut vectors[..directions] {
            // Encoders write the forbidden f_code 0 for a direction that they do not use.
            *coding =
                VectorCoding { full_pel: bits.read(1), residual_bits: bits.read(3).max(1) - 1 };
        }
        Some(Self { kind, vectors })
    }
}
