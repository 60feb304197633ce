//! MPEG-1 and MPEG-2 (ISO/IEC 11172 and 13818) containers, video and sound, read as a stream in bounded
//! memory.
//!
//! A [`Reader`] turns bytes into [`CodedPicture`]s and [`CodedSound`]. A picture's type, size and
//! time are known before it is decoded. To skip one, do not hand it to the [`VideoDecoder`]: that
//! then refuses whatever depends on it.
//!
//! ```no_run
//! use acms_mpeg1::{Item, PictureType, Reader, VideoDecoder};
//!
//! let mut reader = Reader::new(std::fs::File::open("movie.mpg")?)?;
//! let mut decoder = VideoDecoder::new();
//! while let Some(item) = reader.read()? {
//!     if let Item::Picture(picture) = item
//!         && picture.kind() != PictureType::B
//!         && let Some(frame) = decoder.decode(&picture)
//!     {
//!         println!("{}x{} at {}", frame.width(), frame.height(), picture.time());
//!     }
//! }
//! # Ok::<(), acms_mpeg1::Error>(())
//! ```

mod audio;
mod bits;
mod container;
mod dsp;
mod error;
pub mod limits;
mod reader;
mod seek;
mod subtitles;
mod time;
mod timeline;
mod video;

pub use acms_scale::ColourMatrix;
pub use audio::{CodedSound, SoundDecoder, SoundFormat};
pub use container::{Container, Program, SoundCoding};
pub use dsp::Simd;
pub use error::Error;
pub use reader::{Item, Reader, Selection};
pub use time::Timestamp;
pub use video::{
    CodedPicture, Frame, Part, PictureParser, PictureType, Tile, VideoDecoder, VideoFormat,
};

#[doc(hidden)]
pub use container::{SubtitleCoding, TableWatch};
#[doc(hidden)]
pub use dsp::harness;
#[doc(hidden)]
pub use subtitles::{CodedSubtitle, SubtitleTrack};
