//! Why a stream cannot be read. Damage inside a stream is no error: it is skipped or concealed.

use crate::container::foreign;

/// Why a stream cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The source failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The bytes are no MPEG stream, or hold nothing to play.
    #[error("{0}")]
    Malformed(&'static str),
    /// A format that is known by name, and is not MPEG-1.
    #[error("this is {0}, not MPEG-1")]
    Unsupported(&'static str),
    /// The stream is past one of the [`limits`](crate::limits).
    #[error("{what} is past the limit of {} MiB", limit >> 20)]
    OverLimit {
        /// What was too large.
        what: &'static str,
        /// The limit, in bytes.
        limit: usize,
    },
}

impl Error {
    /// Whether it is about video or sound in another format, which a converter could make MPEG-1.
    pub fn is_convertible(&self) -> bool {
        matches!(self, Self::Unsupported(name) if !foreign::is_image(name))
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
