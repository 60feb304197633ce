//! MPEG-1 and MPEG-2 video (ISO/IEC 11172-2 and 13818-2): finding pictures, putting them in order,
//! and decoding them. Clause numbers that start with 2 are MPEG-1's.
//!
//! The decoder is ours because pl_mpeg, the usual small one, cannot tell a picture's type before decoding it
//! or skip one, and ignores timestamps. Why it is fast:
//!
//! - One look-up reads up to two coefficients and the end of the block, without asking which it found. One
//!   loop reads all the blocks of a predicted macroblock, so their ends cost no mispredicted branch.
//! - The zigzag table puts coefficients where the inverse DCT wants them, and dequantising is its first step.
//! - A macroblock is predicted, summed and clamped in registers, and stored once. Cb and Cr are interleaved.
//! - Large pictures prefetch the next rows of each frame in address order.
//! - The slice decoder is compiled for each standard and SIMD level, and once more for MPEG-2 frames without
//!   field modes. A field picture is decoded as a frame of twice the stride.
//! - For a small tile, B pictures are made at half size. References stay whole, so nothing drifts.
//!
//! Pictures are within the rounding of the inverse DCT of FFmpeg 5.1's, but for three cases. In the first two,
//! libmpeg2 agrees with us.
//!
//! - A skipped macroblock of a B picture repeats a full-pel vector, which FFmpeg halves.
//! - A vector that leaves the picture stops at its edge, where FFmpeg predicts nothing.
//! - B pictures after a broken link or an end code are not shown, where FFmpeg predicts them from anything.

mod band;
mod block;
mod burst;
mod cadence;
mod codes;
mod decoder;
mod early;
mod frame;
mod half_frame;
mod half_target;
mod header;
mod macroblock;
mod modes;
mod motion;
mod order;
mod parser;
mod part;
mod picture;
mod scan;
mod sequence;
mod slice;
mod start_code;
mod tables;
mod target;
mod tile;
mod vlc;

pub use decoder::VideoDecoder;
pub use frame::Frame;
pub use header::PictureType;
pub(crate) use order::Order;
pub use parser::PictureParser;
pub use part::Part;
pub use picture::CodedPicture;
pub(crate) use scan::Scanner;
pub(crate) use sequence::Sequence;
pub use sequence::VideoFormat;
pub(crate) use start_code::find_start_code;
pub(crate) use tables::{ALTERNATE_SCAN, NON_LINEAR_SCALE, ZIGZAG};
pub use tile::Tile;
