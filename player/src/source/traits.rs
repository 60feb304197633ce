//! What an implementation of containers and codecs provides.

use std::sync::Arc;

use acms_scale::{Orientation, Planes};
use acms_scheduler::{Span, ThreadId};
use anyhow::{Error, Result};

use super::coding::VideoCoding;
use super::extent::Extent;
use super::format::{AudioFormat, Oversize, Program, Streams};
use super::packet::{AudioPacket, Packet, PictureInfo, VideoPacket};
use super::subtitle::{SubtitlePacket, SubtitleTrack};

/// How much of an input's end is searched for the last picture and the last sound.
const TAIL: Span = Span::from_millis(500);

/// Reads one input, which need have no end. Its errors name the input.
pub(super) trait Demuxer: Send {
    /// The container's name.
    fn container(&self) -> String;

    fn streams(&self) -> Streams;

    fn programs(&self) -> Vec<Program>;

    fn audio_language(&self, track: usize) -> Option<String>;

    /// The next packet, or `None` at the end. It may block.
    fn read(&mut self) -> Result<Option<Packet>>;

    /// Copies of up to `count` next pictures, from the queue that `read` takes from.
    fn peek_video(&mut self, count: usize) -> Vec<VideoPacket>;

    /// Takes back a packet, so that reading need not allocate for a later one.
    fn recycle(&mut self, packet: VideoPacket);

    /// Goes to the last key picture before `time`, or from zero on back to the very start.
    fn seek(&mut self, time: Span) -> Result<()>;

    /// When the last picture or sound is over. This may move the demuxer.
    fn duration(&mut self) -> Result<Span>;

    /// Changes the sound track, from what is read next. Tracks count from 0.
    fn select_audio_track(&mut self, track: usize);

    /// The coding of the input's first picture.
    fn video_coding(&self) -> Arc<VideoCoding>;

    /// The extent of the whole input. Seek afterwards, to read on.
    fn extent(&mut self) -> Result<Extent> {
        let (end, mut extent) = (self.duration()?, Extent::default());
        self.seek(end - TAIL)?;
        while let Some(packet) = self.read()? {
            extent.add(&packet);
        }
        Ok(extent)
    }

    /// The sizes in which a stream of segments is offered, from the smallest up.
    fn renditions(&self) -> Vec<(usize, usize)> {
        Vec::new()
    }

    /// If a feed has a better rendition for this room, the feed ends before its next keyframe. Opened again
    /// for that room, it goes on from there.
    fn select_rendition(&mut self, _room: (usize, usize)) {}

    /// The room to open the feed again for, if it has ended to switch rendition.
    fn next_rendition(&self) -> Option<(usize, usize)> {
        None
    }

    /// Whether the input has timestamps. If not, pictures' times are counted, at a rate that a header states
    /// or that is guessed.
    fn has_timestamps(&self) -> bool {
        true
    }

    /// When each entry of a list starts. This may move the demuxer.
    fn entry_starts(&mut self) -> Vec<Span> {
        Vec::new()
    }

    /// The local file of a list that is being read, and its start time.
    #[cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]
    fn film(&self) -> Option<(&std::path::Path, Span)> {
        None
    }

    /// The subtitle tracks that have been listed or met so far.
    #[cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]
    fn subtitle_tracks(&self) -> &[SubtitleTrack] {
        &[]
    }

    /// The next of the subtitles that reading has met, of any track.
    #[cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]
    fn take_subtitle(&mut self) -> Option<SubtitlePacket> {
        None
    }

    /// How often packets have been found missing, where the container tells.
    fn losses(&self) -> u64 {
        0
    }

    /// The errors of the entries that have been passed over since the last call.
    fn take_failures(&mut self) -> Vec<Error> {
        Vec::new()
    }
}

/// A decoded picture.
pub struct Frame<'a> {
    pub planes: Planes<'a>,
    pub orientation: Orientation,
    /// The picture's aspect ratio, once it is upright.
    pub aspect_ratio: f64,
    /// The picture's info, from its packet.
    pub info: PictureInfo,
    /// The frame has come ahead of display order, so that it is converted while it is in the cache. It is
    /// shown after the disposable pictures that follow its packet.
    pub is_early: bool,
}

/// How frames will be shown.
#[derive(Debug, Clone, Copy)]
pub struct Tile {
    /// The size that frames are scaled to, once upright.
    pub size: (usize, usize),
    pub deinterlaces: bool,
}

/// What a decoder has concealed so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Damage {
    pub pictures: u64,
    /// The concealed macroblocks, or zero if the decoder does not count them.
    pub macroblocks: u64,
    /// The size and the limit, if pictures have been left out for being too large.
    pub oversize: Option<Oversize>,
}

/// Takes packets in coded order. It may hold pictures back, so a packet gives any number of frames.
pub trait VideoDecoder: Send {
    /// Allocates now, so that the first pictures cost no more than later ones.
    fn reserve(&mut self) {}

    /// With a tile, the next frames may have only the detail that the tile shows.
    fn set_tile(&mut self, _tile: Option<Tile>) {}

    /// Whether the decoder can give nearly the same pictures for less CPU time.
    fn has_cheap_form(&self) -> bool {
        false
    }

    /// Sets whether the next packets are decoded in the cheap form. What is predicted from them is not exact
    /// either.
    fn set_cheap(&mut self, _is_cheap: bool) {}

    /// Decodes a packet, once all frames have been received. Returns false if a picture that it
    /// needs was not decoded.
    fn send(&mut self, packet: &VideoPacket) -> bool;

    /// Passes over a packet that is not to be decoded.
    fn skip(&mut self, _packet: &VideoPacket) {}

    /// Moves on to the next frame. Returns false if none is ready.
    fn receive(&mut self) -> bool;

    /// The frame that was received last.
    fn frame(&self) -> Option<Frame<'_>>;

    /// Releases the pictures that the decoder holds back, at the end or before a run of drops. Only a
    /// keyframe may follow.
    fn drain(&mut self) {}

    /// Forgets the pictures that the decoder holds back, at a seek.
    fn flush(&mut self);

    fn damage(&self) -> Damage;

    /// Decodes on `count` threads from now on, or from the next keyframe that allows it.
    fn set_threads(&mut self, _count: usize) {}

    /// Every thread that the decoder has started.
    fn workers(&self) -> &[ThreadId] {
        &[]
    }

    /// By how many packets the decoder's threads delay a frame.
    fn thread_delay(&self) -> usize {
        0
    }
}

/// Decoded sound.
pub struct Samples<'a> {
    /// The samples' format, which can differ from what the packet said.
    pub format: AudioFormat,
    /// How long after the packet's time the samples start.
    pub delay: Span,
    /// The samples, interleaved.
    pub values: &'a [f32],
}

pub trait AudioDecoder: Send {
    /// Decodes a packet. A damaged one gives silence, or nothing.
    fn decode(&mut self, packet: &AudioPacket) -> Samples<'_>;

    /// Forgets earlier packets, at a seek.
    fn flush(&mut self);
}
