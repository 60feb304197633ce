//! The one seam for containers and codecs. Above it there are only packets, whose role, size and
//! times are known before decoding, and decoders that turn them into frames and samples.
//!
//! A new container or codec implements the traits of `seam`, and is chosen in `input`.

mod format;
mod input;
mod mpeg;
mod packet;
mod seam;
mod speaker;

pub use format::{AudioFormat, Selection, VideoFormat};
pub use input::{Extent, FORMATS, Source};
pub use packet::{AudioPacket, Packet, PictureInfo, Role, VideoPacket};
pub use seam::{AudioDecoder, Frame, VideoDecoder};
pub use speaker::Speaker;
