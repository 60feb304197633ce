//! Our own demuxers and decoders for MPEG streams.

mod decoders;
mod demuxer;
mod text;

pub(super) use decoders::{MpegAudio, MpegVideo};
pub(super) use demuxer::{explain, open};
