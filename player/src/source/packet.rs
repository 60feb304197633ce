//! Coded pictures and sound. Only the demuxer that made a packet, and its decoders, can read its data.

use std::sync::Arc;

use acms_scheduler::{Span, Time};
use serde::{Deserialize, Serialize};

use super::coding::VideoCoding;
use super::format::AudioFormat;

/// What dropping a picture costs. Stats and traces count the roles as I, P and B.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    /// A keyframe, which needs no other picture.
    #[default]
    #[serde(rename = "I")]
    Key,
    /// A reference picture. Dropping it drops all pictures up to the next keyframe.
    #[serde(rename = "P")]
    Reference,
    /// A picture that no other needs.
    #[serde(rename = "B")]
    Disposable,
}

impl Role {
    /// All roles, in the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Key, Self::Reference, Self::Disposable];

    /// The role's letter in tables and traces.
    pub fn name(self) -> &'static str {
        ["I", "P", "B"][self as usize]
    }
}

/// What is known of a picture before it is decoded. Its times are the input's until `playback` puts
/// them on the clock, and a decoder hands them on to the picture's frame.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PictureInfo {
    pub role: Role,
    pub bytes: usize,
    /// The picture's place in display order.
    pub index: u64,
    /// When the picture is shown, and for how long.
    pub time: Span,
    pub duration: Span,
    /// When the picture must have been decoded. This rises in coded order.
    pub deadline: Span,
    /// False if the input lacks a picture that this one needs.
    pub is_decodable: bool,
    /// Pictures just before this one have been lost, so it and those after it may lack their references.
    pub follows_gap: bool,
    /// The picture is shown before its keyframe, and needs the previous GOP too. Only other leading pictures
    /// need it.
    pub is_leading: bool,
    /// No later packet is shown before an [early](super::Frame::is_early) frame so far.
    pub ends_reordering: bool,
    /// The picture is decoded only for the pictures that need it.
    pub is_hidden: bool,
    /// The list entry that the picture is from.
    pub entry: usize,
    /// When the picture arrived, if it is live.
    pub arrival: Option<Span>,
    /// The arrival by the system's clock, unless the picture may have waited to be read.
    pub received: Option<Time>,
}

#[derive(Clone)]
pub struct VideoPacket {
    pub info: PictureInfo,
    pub(super) data: VideoData,
    pub(super) coding: Arc<VideoCoding>,
}

#[derive(Clone)]
pub(super) enum VideoData {
    Mpeg(acms_mpeg1::CodedPicture),
    #[cfg(feature = "ffmpeg")]
    Library(super::ffmpeg::coded::CodedVideo),
}

impl VideoData {
    pub fn as_mpeg(&self) -> Option<&acms_mpeg1::CodedPicture> {
        match self {
            Self::Mpeg(picture) => Some(picture),
            #[cfg(feature = "ffmpeg")]
            Self::Library(_) => None,
        }
    }

    #[cfg(feature = "ffmpeg")]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Mpeg(picture) => picture.bytes(),
            Self::Library(coded) => coded.packet.data().unwrap_or(&[]),
        }
    }

    pub fn into_mpeg(self) -> Option<acms_mpeg1::CodedPicture> {
        match self {
            Self::Mpeg(picture) => Some(picture),
            #[cfg(feature = "ffmpeg")]
            Self::Library(_) => None,
        }
    }
}

pub struct AudioPacket {
    pub format: AudioFormat,
    pub bytes: usize,
    pub time: Span,
    pub duration: Span,
    pub(super) data: AudioData,
}

pub(super) enum AudioData {
    Mpeg(acms_mpeg1::CodedSound),
    #[cfg(feature = "ffmpeg")]
    Library(super::ffmpeg::coded::CodedAudio),
}

/// A packet of video or sound. Pictures come in coded order.
#[allow(clippy::large_enum_variant, reason = "a box would allocate for each picture")]
pub enum Packet {
    Video(VideoPacket),
    Audio(AudioPacket),
}

#[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
impl Packet {
    pub(super) fn video(&self) -> Option<&VideoPacket> {
        if let Self::Video(packet) = self { Some(packet) } else { None }
    }

    pub(super) fn video_mut(&mut self) -> Option<&mut VideoPacket> {
        if let Self::Video(packet) = self { Some(packet) } else { None }
    }

    pub(super) fn time(&self) -> Span {
        match self {
            Self::Video(packet) => packet.info.time,
            Self::Audio(packet) => packet.time,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Video(packet) => packet.info.bytes,
            Self::Audio(packet) => packet.bytes,
        }
    }

    /// This packet, with its times later by `by`.
    pub(super) fn moved(mut self, by: Span) -> Self {
        match &mut self {
            Self::Video(VideoPacket { info, .. }) => {
                (info.time, info.deadline) = (info.time + by, info.deadline + by)
            }
            Self::Audio(packet) => packet.time += by,
        }
        self
    }
}
