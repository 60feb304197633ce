//! The seam, on our own demuxers and decoders for MPEG streams.

mod decoders;
mod demuxer;

pub(super) use demuxer::open;
