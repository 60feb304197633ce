//! What packets hold for libavcodec.

use std::sync::Arc;

use ffmpeg_next::Packet;

use super::nal::Framing;
use super::tracks::Track;
use crate::source::format::Presentation;

/// What its decoder is made from.
#[derive(Clone)]
pub struct LibraryCoding {
    pub(super) track: Arc<Track>,
    pub(super) presentation: Presentation,
    pub(super) framing: Option<Framing>,
}

#[derive(Clone)]
pub struct CodedVideo {
    /// Its `pts` is a serial number, which its frame will carry.
    pub packet: Packet,
    /// It follows a seek, and nothing before it counts.
    pub is_first: bool,
    /// Nothing follows it for long, so it is not to be held back.
    pub is_last: bool,
    /// If it is a key, no later picture needs an earlier one.
    pub is_closed: bool,
    pub is_gradual: bool,
    /// Its times are of its own picture. Otherwise they are of whichever is shown in its turn.
    pub is_ordered: bool,
    pub has_parameter_sets: bool,
}

pub struct CodedAudio {
    pub packet: Packet,
    pub track: Arc<Track>,
}
