//! What packets hold for libavcodec.

use std::sync::Arc;

use ffmpeg_next::Packet;

use super::nal::Framing;
use super::tracks::Track;
use crate::source::format::Presentation;

/// What a stream's libavcodec decoder is made from.
#[derive(Clone)]
pub struct LibraryCoding {
    pub(super) track: Arc<Track>,
    pub(super) presentation: Presentation,
    pub(super) framing: Option<Framing>,
}

#[derive(Clone)]
pub struct CodedVideo {
    /// The packet. Its `pts` is a serial number, which its frame will carry.
    pub packet: Packet,
    /// The packet follows a seek, and no earlier packet counts.
    pub is_first: bool,
    /// No packet follows for a long time, so the decoder must not hold this picture back.
    pub is_last: bool,
    /// If this is a keyframe, its GOP is closed: no later picture needs an earlier one.
    pub is_closed: bool,
    pub is_gradual: bool,
    /// The packet's times are those of its own picture. Otherwise they are those of whichever is shown in its
    /// turn.
    pub is_ordered: bool,
    pub has_parameter_sets: bool,
}

pub struct CodedAudio {
    pub packet: Packet,
    pub track: Arc<Track>,
}
