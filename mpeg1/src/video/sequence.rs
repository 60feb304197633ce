//! The sequence header (11172-2, 2.4.2.3), and MPEG-2's extensions to it (13818-2, 6.2.2).

use acms_scale::ColourMatrix;

use super::start_code::{extensions, with_bits};
use super::tables::{DEFAULT_INTRA_MATRIX, PICTURE_RATES, PIXEL_HEIGHTS, ZIGZAG};
use crate::Timestamp;
use crate::bits::Bits;

const SEQUENCE_EXTENSION: u8 = 1;
const DISPLAY_EXTENSION: u8 = 2;
const SCALABLE_EXTENSION: u8 = 5;
const LARGEST_SIDE: usize = 4096;

/// The size, shape and rate of a sequence's pictures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct VideoFormat {
    /// Pixels across, from 1 to 4096.
    pub width: usize,
    /// Pixels down, from 1 to 4096.
    pub height: usize,
    /// So many pictures in so many seconds, as the header has it. Repeated fields and timestamps
    /// can give a picture another [`duration`](crate::CodedPicture::duration).
    pub rate: (u32, u32),
    /// A pixel's width and height, as a ratio.
    pub pixel_shape: (u32, u32),
    /// Whether it is MPEG-2 and not MPEG-1.
    pub is_mpeg2: bool,
    /// Whether its pictures may be [interlaced](crate::CodedPicture::is_interlaced).
    pub is_interlaced: bool,
    /// How its colours are coded.
    pub colour_matrix: ColourMatrix,
}

impl VideoFormat {
    /// Whether a slice's start code holds only a part of its row's number (6.3.16).
    pub(super) fn is_tall(&self) -> bool {
        self.height > 2800
    }

    /// How long a picture is shown, at the header's rate.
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

    /// Across and down. Each field of an interlaced picture has whole ones.
    pub(crate) fn macroblocks(&self) -> (usize, usize) {
        let rows = self.height.div_ceil(16);
        (self.width.div_ceil(16), if self.is_interlaced { rows.next_multiple_of(2) } else { rows })
    }
}

/// The intra and the non-intra quantiser matrix, row by row.
pub(crate) type Matrices = [[u8; 64]; 2];

/// All that a sequence header and its extensions tell a decoder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub format: VideoFormat,
    pub matrices: Matrices,
    /// What it is, if we cannot decode it.
    pub unsupported: Option<&'static str>,
}

/// Reads those of the two matrices that are flagged as present, and returns how many were.
pub(super) fn load_matrices(bits: &mut Bits<'_>, matrices: &mut Matrices) -> usize {
    let mut count = 0;
    for matrix in matrices {
        if bits.read(1) == 1 {
            count += 1;
            ZIGZAG.iter().for_each(|&place| matrix[usize::from(place)] = bits.read(8) as u8);
        }
    }
    count
}

impl Sequence {
    /// Parses the bytes after the start code, with any extensions that follow. Only zeros and a start
    /// code may follow the header: that tells it from damage that happens to look like one.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let (mut sequence, shape_code, length) = with_bits(body, Self::parse_header)?;
        let after = body.get(length..)?;
        let zeros = after.iter().take_while(|&&byte| byte == 0).count();
        let ends_cleanly = after.get(zeros).is_none_or(|&byte| byte == 1 && zeros >= 2);
        let mut extensions = extensions(after);
        if let Some((SEQUENCE_EXTENSION, data)) = extensions.next() {
            with_bits(data, |bits| sequence.extend(bits))?;
            let mut display = None;
            for (id, data) in extensions {
                match id {
                    DISPLAY_EXTENSION => {
                        display = Some(with_bits(data, |bits| sequence.read_display(bits)))
                    }
                    SCALABLE_EXTENSION => sequence.unsupported = Some("scalable MPEG-2 video"),
                    _ => {}
                }
            }
            let format = &mut sequence.format;
            format.pixel_shape =
                pixel_shape(shape_code, (format.width as u32, format.height as u32), display);
        }
        (ends_cleanly && sequence.format.width > 0 && sequence.format.height > 0)
            .then_some(sequence)
    }

    /// Also returns the code of the aspect ratio, and the header's length.
    fn parse_header(bits: &mut Bits<'_>) -> Option<(Self, u32, usize)> {
        let (width, height) = (bits.read(12) as usize, bits.read(12) as usize);
        let (shape_code, rate) = (bits.read(4), PICTURE_RATES[bits.read(4) as usize]);
        let _bit_rate = bits.read(18);
        let marker = bits.read(1);
        let _buffer_size_and_constraint = bits.read(11);
        let mut matrices = [DEFAULT_INTRA_MATRIX, [16; 64]];
        let length = 8 + 64 * load_matrices(bits, &mut matrices);
        let format = VideoFormat {
            width,
            height,
            rate,
            pixel_shape: (10000, PIXEL_HEIGHTS[shape_code as usize]),
            is_mpeg2: false,
            is_interlaced: false,
            colour_matrix: ColourMatrix::Bt601,
        };
        (marker == 1).then_some((Self { format, matrices, unsupported: None }, shape_code, length))
    }

    fn extend(&mut self, bits: &mut Bits<'_>) -> Option<()> {
        let format = &mut self.format;
        let _id_profile_and_level = bits.read(12);
        (format.is_mpeg2, format.is_interlaced) = (true, bits.read(1) == 0);
        let chroma_format = bits.read(2);
        format.width |= (bits.read(2) as usize) << 12;
        format.height |= (bits.read(2) as usize) << 12;
        let _bit_rate = bits.read(12);
        let marker = bits.read(1);
        let _buffer_size_and_low_delay = bits.read(9);
        format.rate = (format.rate.0 * (bits.read(2) + 1), format.rate.1 * (bits.read(5) + 1));
        format.colour_matrix = ColourMatrix::usual_for((format.width, format.height));
        self.unsupported = match chroma_format {
            2 => Some("4:2:2 MPEG-2 video"),
            3 => Some("4:4:4 MPEG-2 video"),
            _ if format.width.max(format.height) > LARGEST_SIDE => {
                Some("MPEG-2 video of over 4096 pixels a side")
            }
            _ => None,
        };
        (marker == 1).then_some(())
    }

    /// Takes the colours, and returns the size of the display.
    fn read_display(&mut self, bits: &mut Bits<'_>) -> (u32, u32) {
        let _id_and_video_format = bits.read(7);
        if bits.read(1) == 1 {
            let _primaries_and_transfer = bits.read(16);
            // FCC's matrix is within a level or two of BT.601's, and SMPTE 240M's near BT.709's.
            match bits.read(8) {
                1 | 7 => self.format.colour_matrix = ColourMatrix::Bt709,
                4..=6 => self.format.colour_matrix = ColourMatrix::Bt601,
                _ => {}
            }
        }
        (bits.read(14), bits.read(15) & 0x3fff)
    }
}

/// MPEG-2 gives the shape of the display. Discs often state a smaller one for pan and scan and still
/// mean the whole picture, so its size counts only if the picture then has a usual shape.
fn pixel_shape(code: u32, size: (u32, u32), display: Option<(u32, u32)>) -> (u32, u32) {
    let (across, down) = match code {
        2 => (4, 3),
        3 => (16, 9),
        4 => (221, 100),
        _ => return (1, 1),
    };
    let shape_in = |(width, height): (u32, u32)| (across * height, down * width);
    let is_usual = |shape: &(u32, u32)| {
        let (width, height) =
            (u64::from(shape.0) * u64::from(size.0), u64::from(shape.1) * u64::from(size.1));
        width > 0 && (width * 3 == height * 4 || width * 9 == height * 16)
    };
    let shape = display.map(shape_in).filter(is_usual).unwrap_or(shape_in(size));
    let (mut divisor, mut rest) = shape;
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (shape.0 / divisor.max(1), shape.1 / divisor.max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_display_for_pan_and_scan_does_not_change_the_shape() {
        let shapes = [None, Some((720, 480)), Some((540, 480)), Some((704, 480)), Some((0, 0))];
        assert_eq!(shapes.map(|display| pixel_shape(3, (720, 480), display)), [(32, 27); 5]);
        assert_eq!(pixel_shape(2, (720, 576), Some((540, 576))), (64, 45));
        assert_eq!(pixel_shape(3, (1440, 1080), None), (4, 3));
    }
}
