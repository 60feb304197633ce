//! Containers and codecs. Above this module there are only packets, whose role, size and
//! times are known before decoding, and decoders that turn them into frames and samples.
//!
//! A new container or codec implements `traits`, and is chosen in `choice`.

mod arrival;
mod bytes;
mod choice;
mod coding;
mod context;
mod decoders;
#[cfg(feature = "ffmpeg")]
mod download;
mod duration;
mod extent;
#[cfg(feature = "ffmpeg")]
mod ffmpeg;
mod format;
mod guess;
mod heap;
mod input;
#[cfg(feature = "ffmpeg")]
mod jpegs;
#[cfg(feature = "ffmpeg")]
mod logins;
mod loss;
mod mpeg;
mod opened;
mod packet;
mod pipe;
#[cfg(feature = "ffmpeg")]
mod played;
mod references;
#[cfg(feature = "ffmpeg")]
mod remote;
mod segments;
mod sequence;
#[cfg(feature = "ffmpeg")]
mod sniff;
mod speaker;
mod subtitle;
mod subtitles;
mod traits;
mod watchdog;
mod workers;

pub use choice::{ADVICE, FORMATS};
pub use context::{Context, Notice};
pub use duration::LazyDuration;
pub use extent::Extent;
pub use format::{Access, AudioFormat, Selection, VideoFormat, playable_track};
pub use guess::{is_awaited, may_be_feed};
pub use heap::trim as trim_heap;
pub use input::{Request, Source};
pub use packet::{AudioPacket, Packet, PictureInfo, Role, VideoPacket};
pub use references::{Presence, References};
pub use speaker::Speaker;
pub use subtitle::{Bitmap, SubtitleChoice, SubtitleEvent};
pub use traits::{AudioDecoder, Damage, Frame, Samples, Tile, VideoDecoder};
pub use workers::Workers;
