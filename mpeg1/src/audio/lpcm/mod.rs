//! The linear PCM of DVD-Video.

mod framer;
mod packing;

pub(super) use framer::Framer;
pub(super) use packing::Packing;
