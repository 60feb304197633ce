//! MPEG sound (ISO/IEC 11172-3, and the lower rates of 13818-3) in Layers I, II and III; AC-3; and
//! the LPCM of DVDs.
//!
//! Layer III is decoded by `nanomp3-core`. Layers I and II are decoded here, since no crate takes all
//! real files: Symphonia refuses bit rates that FFmpeg writes by default, and `nanomp3-core` wraps
//! the grouped samples that some cameras write one past the top level.

mod ac3;
mod decoder;
mod format;
mod frame;
mod framer;
mod header;
mod layer_three;
mod lpcm;
mod subbands;
mod sync;
mod synthesis;

pub(crate) use ac3::is_enhanced as is_enhanced_ac3;
pub use decoder::SoundDecoder;
pub use format::SoundFormat;
pub use frame::CodedSound;
pub(crate) use framer::Framer;
pub(crate) use sync::{Undecided, find_stream};

/// 24 dB over full scale. Music overshoots by a few dB; a damaged gain does by up to 200.
const LOUDEST: f32 = 16.0;
