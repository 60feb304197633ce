//! MPEG sound (ISO/IEC 11172-3, and the lower rates of 13818-3): Layers I, II and III.
//!
//! Frames are found here and decoded by `nanomp3-core`, which takes every Layer II bit rate in every
//! mode. Symphonia refuses some that FFmpeg writes by default.

mod decoder;
mod framer;
mod header;

pub use decoder::SoundDecoder;
pub use framer::CodedSound;
pub(crate) use framer::Framer;
pub(crate) use header::Header;
pub use header::SoundFormat;
