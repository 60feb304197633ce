//! The seam, on our own demuxers and decoders for MPEG streams.

mod decoders;
mod demuxer;

#[cfg(feature = "ffmpeg")]
pub(super) use decoders::MpegVideo;
pub(super) use demuxer::{explain, open};
