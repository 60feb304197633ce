//! MPEG sound (ISO/IEC 11172-3, and the lower rates of 13818-3): Layers I, II and III.
//!
//! Layer III is decoded by `nanomp3-core`. Layers I and II are decoded here, since no crate takes all
//! real files: Symphonia refuses bit rates that FFmpeg writes by default, and `nanomp3-core` wraps
//! the grouped samples that some cameras write one past the top level.

mod decoder;
mod framer;
mod header;
mod layer_three;
mod subbands;
mod synthesis;

pub use decoder::SoundDecoder;
pub use framer::CodedSound;
pub(crate) use framer::Framer;
pub(crate) use header::Header;
pub use header::SoundFormat;
