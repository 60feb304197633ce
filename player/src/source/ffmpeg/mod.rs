//! Demuxers and decoders on FFmpeg's libraries, for all that our own do not play.

mod address;
mod audio;
mod causes;
pub(super) mod coded;
mod container;
mod datagrams;
#[cfg(target_arch = "x86_64")]
mod delay_load;
mod demuxer;
mod frame;
mod init;
mod joins;
mod log;
mod nal;
mod network;
mod outliers;
mod pictures;
mod renditions;
mod reorder;
mod stamps;
mod syntax;
mod sys;
mod tracks;
mod video;

pub(super) use address::Address;
pub(super) use audio::LibraryAudio;
pub use datagrams::Datagrams;
pub(super) use demuxer::{open_bytes, open_url};
pub(super) use network::Connection;
pub(super) use tracks::OnlyUndecodable;
pub(super) use video::LibraryVideo;
