//! Coded pictures and sound. Only the demuxer that made a packet, and its decoders, can read its data.

use std::sync::Arc;

use acms_scheduler::{Span, Time};
use serde::{Deserialize, Serialize};

use super::coding::VideoCoding;
use super::format::AudioFormat;

/// What dropping a picture costs. Stats and traces count the roles as I, P and B.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    /// It needs no other picture.
    #[default]
    #[serde(rename = "I")]
    Key,
    /// Dropping it drops all up to the next key picture.
    #[serde(rename = "P")]
    Reference,
    /// No other picture needs it.
    #[serde(rename = "B")]
    Disposable,
}

impl Role {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Key, Self::Reference, Self::Disposable];

    /// Its letter, as tables and traces have it.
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
    /// Its place in display order.
    pub index: u64,
    /// When it is shown, and for how long.
    pub time: Span,
    pub duration: Span,
    /// When it must have been decoded. This rises in coded order.
    pub deadline: Span,
    /// False if the input lacks a picture that this one needs.
    pub is_decodable: bool,
    /// Pictures just before it have been lost, so that it and those after it may lack their references.
    pub follows_gap: bool,
    /// It is shown before its key, and needs the group before that too. No picture needs it but
    /// other such.
    pub is_leading: bool,
    /// No later packet is shown before an [early](super::Frame::is_early) frame so far.
    pub ends_reordering: bool,
    /// It is decoded only for the pictures that need it.
    pub is_hidden: bool,
    /// The entry of a list that it is from.
    pub entry: usize,
    /// When it came, if it is live.
    pub arrival: Option<Span>,
    /// The same by the system's clock, unless it may have waited to be read.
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

/// Pictures come in coded order.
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

    /// The same, so much later.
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
