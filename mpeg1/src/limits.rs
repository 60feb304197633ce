//! Bounds on memory and on work, each far above what real files need.

use crate::error::{Error, Result};

/// The most bytes in one coded picture.
pub const PICTURE_BYTES: usize = 32 << 20;
/// The most bytes held while a reference picture waits for the B pictures shown before it.
pub const BUFFERED_BYTES: usize = 64 << 20;
/// The most bytes that are searched for the start of a stream.
pub(crate) const LEADING_JUNK_BYTES: usize = 16 << 20;
/// The most bytes that are read between one picture or sound frame and the next.
pub const JUNK_BYTES: usize = 256 << 20;

pub(crate) fn check(bytes: usize, limit: usize, what: &'static str) -> Result<()> {
    if bytes > limit { Err(Error::OverLimit { what, limit }) } else { Ok(()) }
}
