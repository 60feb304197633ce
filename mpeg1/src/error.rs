//! Why a stream cannot be read. Damage inside a stream is no error: it is skipped or concealed.

use crate::container::foreign;

pub(crate) const UNKNOWN_FORMAT: &str = "this is not an MPEG-1 or MPEG-2 file";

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
    /// A format that is known by name, and that this crate does not decode.
    #[error("this is {0}, which cannot be played")]
    Unsupported(&'static str),
    /// It cannot be decoded without a key.
    #[error("it is scrambled")]
    Scrambled,
    /// The program that was asked for is not in the stream's tables.
    #[error("there is no program {number}; it has {}", list(programs))]
    #[non_exhaustive]
    NoProgram {
        /// What was asked for.
        number: u16,
        /// What there is.
        programs: Vec<u16>,
    },
    /// The stream is past one of the [`limits`](crate::limits).
    #[error("{what} is past the limit of {} MiB", limit >> 20)]
    OverLimit {
        /// What was too large.
        what: &'static str,
        /// The limit, in bytes.
        limit: usize,
    },
}

fn list(numbers: &[u16]) -> String {
    let numbers: Vec<_> = numbers.iter().map(u16::to_string).collect();
    if numbers.is_empty() { "no program table".into() } else { numbers.join(", ") }
}

impl Error {
    /// Whether it is about video or sound in another format, which a converter could make MPEG.
    pub fn is_convertible(&self) -> bool {
        matches!(self, Self::Unsupported(name) if !foreign::is_image(name))
    }

    /// Whether no stream was found at all, so that the file may be of some other kind.
    pub fn is_unknown_format(&self) -> bool {
        matches!(self, Self::Malformed(what) | Self::OverLimit { what, .. } if what.starts_with(UNKNOWN_FORMAT))
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
