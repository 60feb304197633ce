//! A picture that has been found but not decoded.

use std::sync::Arc;

use super::header::{PictureHeader, PictureType};
use super::sequence::{Sequence, VideoFormat};
use crate::Timestamp;
use crate::bits::PADDING;
use crate::timeline::Landmark;

/// The later of two field pictures that make a frame.
#[derive(Clone)]
pub(super) struct SecondField {
    pub header: PictureHeader,
    pub sequence: Arc<Sequence>,
    /// Where it starts in the picture's data.
    pub start: usize,
}

/// A picture that has been found but not decoded. Pictures come in coded order: a reference
/// picture precedes the B pictures that are shown before it. Two fields that are coded apart are one
/// picture here, of the first one's type.
#[derive(Clone)]
pub struct CodedPicture {
    pub(super) header: PictureHeader,
    pub(crate) sequence: Arc<Sequence>,
    pub(super) second_field: Option<SecondField>,
    /// The bytes after the picture start code, and `PADDING` zeros. The same follows for a second field.
    pub(crate) data: Vec<u8>,
    /// Names this picture among all that any reader has found.
    pub(super) id: u64,
    /// The earlier and the later picture that this one is predicted from.
    pub(super) references: [Option<u64>; 2],
    pub(super) decodable: bool,
    pub(super) ends_run: bool,
    pub(crate) index: u64,
    pub(crate) time: Timestamp,
    pub(crate) decode_time: Timestamp,
    pub(super) duration: Timestamp,
    /// The start of its run.
    pub(crate) run: Landmark,
    /// It came with a timestamp of its own.
    pub(crate) is_stamped: bool,
    /// Where in the source to start reading so as to meet this picture.
    pub(crate) offset: u64,
}

impl CodedPicture {
    /// The picture's coding type.
    pub fn kind(&self) -> PictureType {
        self.header.kind
    }

    /// Its coded size in bytes, with its start code.
    pub fn size(&self) -> usize {
        self.data.len() - (PADDING - 4) * (1 + usize::from(self.second_field.is_some()))
    }

    /// The bytes after the picture start code, in which user data may be found.
    #[doc(hidden)]
    pub fn bytes(&self) -> &[u8] {
        &self.data
    }

    /// The picture's size, aspect ratio and frame rate.
    pub fn format(&self) -> &VideoFormat {
        &self.sequence.format
    }

    /// Its place in display order, from 0. After a seek it is worked out from the time.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// When it is shown.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// For how long it is shown.
    pub fn duration(&self) -> Timestamp {
        self.duration
    }

    /// Whether its even and its odd rows are of different moments.
    pub fn is_interlaced(&self) -> bool {
        self.format().is_interlaced
            && self.header.coding.is_some_and(|coding| !coding.is_progressive)
    }

    /// When a decoder that takes one picture a period must have finished it. This rises in coded
    /// order.
    pub fn decode_time(&self) -> Timestamp {
        self.decode_time
    }

    /// False if the stream lacks a picture that this one is predicted from: at its start, after a
    /// seek, or at a broken link.
    pub fn is_decodable(&self) -> bool {
        self.decodable
    }

    /// True if no B picture follows, so that the newest reference picture is the next to be shown.
    pub fn ends_run(&self) -> bool {
        self.ends_run
    }

    /// The bytes of memory that the picture takes while it is held.
    pub(super) fn memory(&self) -> usize {
        self.data.capacity() + size_of::<Self>()
    }
}

impl std::fmt::Debug for CodedPicture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{:?} picture {} at {}, {} bytes",
            self.kind(),
            self.index,
            self.time,
            self.size()
        )
    }
}
