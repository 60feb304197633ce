//! MPEG-1 and MPEG-2 video (ISO/IEC 11172-2 and 13818-2): finding pictures, putting them in order,
//! and decoding them. Clause numbers that start with 2 are MPEG-1's.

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
