//! MPEG-1 video (ISO/IEC 11172-2): finding pictures, putting them in order, and decoding them.

mod block;
mod codes;
mod decoder;
mod frame;
mod header;
mod macroblock;
mod motion;
mod order;
mod picture;
mod scan;
mod slice;
mod vlc;

pub use decoder::VideoDecoder;
pub use frame::Frame;
pub use header::{PictureType, VideoFormat};
pub(crate) use header::{Sequence, ZIGZAG};
pub(crate) use order::Order;
pub use picture::CodedPicture;
pub(crate) use scan::{Scanner, find_start_code};
