//! What an implementation of containers and codecs provides.

use acms_scale::{Planes, Simd};
use acms_scheduler::Span;
use anyhow::Result;

use super::format::{Program, Streams};
use super::packet::{AudioPacket, Packet, PictureInfo, VideoPacket};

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

    /// Changes the track, from what is read next. They count from 0.
    fn select_audio_track(&mut self, track: usize);

    fn video_decoder(&self, simd: Simd) -> Box<dyn VideoDecoder>;

    fn audio_decoder(&self) -> Box<dyn AudioDecoder>;
}

/// A decoded picture.
pub struct Frame<'a> {
    pub planes: Planes<'a>,
    pub aspect_ratio: f64,
    /// Its packet's.
    pub info: PictureInfo,
    /// It has come ahead of display order, so that it is converted while it is in the cache. It is
    /// shown after the disposable pictures that follow its packet.
    pub is_early: bool,
    pub concealed_macroblocks: usize,
}

/// Takes packets in coded order. It may hold pictures back, so a packet gives any number of frames.
/// In steady state it does not allocate.
pub trait VideoDecoder: Send {
    /// Allocates now, so that the first pictures cost no more than later ones.
    fn reserve(&mut self) {}

    /// Decodes a packet, once all frames have been received. Returns false if a picture that it
    /// needs was not decoded.
    fn send(&mut self, packet: &VideoPacket) -> bool;

    /// Moves on to the next frame. Returns false if none is ready.
    fn receive(&mut self) -> bool;

    /// The frame that was received last.
    fn frame(&self) -> Option<Frame<'_>>;

    /// Lets the pictures that it holds back be received, at the end or before a run of drops.
    fn drain(&mut self) {}

    /// Forgets them, at a seek.
    fn flush(&mut self);

    /// The CPU time of the calling thread, and of any that decode for it.
    fn cpu_time(&self) -> Span {
        Span::thread_cpu_time()
    }
}

pub trait AudioDecoder: Send {
    /// A packet's samples, interleaved. Damage gives silence.
    fn decode(&mut self, packet: &AudioPacket) -> &[f32];

    /// Forgets earlier packets, at a seek.
    fn flush(&mut self);
}
