//! What packets hold for libavcodec.

use std::sync::Arc;

use ffmpeg_next::Packet;

use super::tracks::Track;

#[derive(Clone)]
pub struct CodedVideo {
    /// Its `pts` is a serial number, which its frame will carry.
    pub packet: Packet,
    /// It follows a seek, and nothing before it counts.
    pub is_first: bool,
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
