//! Demuxers and decoders on FFmpeg's libraries, for all that our own do not play.

mod address;
mod audio;
mod causes;
pub(super) mod coded;
mod container;
mod datagrams;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod delay_load;
mod demuxer;
mod frame;
mod init;
mod joins;
mod log;
mod nal;
mod network;
mod open;
mod outliers;
mod pace;
pub(super) mod parameters;
mod pictures;
mod probe;
mod renditions;
mod reorder;
mod stamps;
mod still;
mod subtitles;
mod syntax;
mod sys;
mod tls;
mod tracks;
mod video;

pub(super) use address::Address;
pub(super) use audio::LibraryAudio;
pub use datagrams::Datagrams;
pub(super) use demuxer::{open_bytes, open_url};
pub(super) use network::Connection;
pub(super) use open::format_of;
pub(super) use still::{is_still, open_still};
pub(super) use subtitles::{SubtitleDecoder, read_subtitles};
pub(super) use tracks::OnlyUndecodable;
pub(super) use video::LibraryVideo;
