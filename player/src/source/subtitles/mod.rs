//! Subtitles: tracks of a container, closed captions, and files beside a film.

#[cfg(feature = "ffmpeg")]
mod captions;
#[cfg(feature = "ffmpeg")]
mod files;
#[cfg(feature = "ffmpeg")]
mod reader;
#[cfg(not(feature = "ffmpeg"))]
#[path = "absent.rs"]
mod reader;

pub(super) use reader::Subtitles;
