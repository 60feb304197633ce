//! What a subtitle is, before and after decoding.

#![cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]

use std::sync::Arc;

use acms_scheduler::Span;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SubtitleChoice {
    #[default]
    None,
    /// The first subtitle file, or else the track that the container marks as default or forced.
    Auto,
    /// A track by number, from 0: the container's tracks, the files, and then closed captions.
    Track(usize),
}

/// A decoded subtitle, and when it is on screen.
#[derive(Clone)]
pub struct SubtitleEvent {
    pub start: Span,
    pub end: Span,
    /// This subtitle ends all earlier ones.
    pub replaces: bool,
    pub text: String,
    pub bitmaps: Vec<Arc<Bitmap>>,
}

pub struct Bitmap {
    pub corner: (usize, usize),
    /// The bitmap's size. It is not empty, and lies within the canvas.
    pub size: (usize, usize),
    /// The size of the picture that the bitmap has been made for.
    pub canvas: (usize, usize),
    /// The pixels, as `0xAARRGGBB`.
    pub colours: Vec<u32>,
}

#[derive(Clone)]
pub(super) enum SubtitleCoding {
    Dvd,
    Dvb,
    Captions,
    #[cfg(feature = "ffmpeg")]
    Library(Arc<super::ffmpeg::parameters::StreamParameters>),
}

#[derive(Clone)]
pub(super) struct SubtitleTrack {
    pub coding: SubtitleCoding,
    pub codec: &'static str,
    pub language: Option<String>,
    /// The container marks the track as default or forced.
    pub is_default: bool,
}

pub(super) struct SubtitlePacket {
    /// The place of the packet's track among its demuxer's subtitle tracks.
    pub track: usize,
    pub time: Span,
    pub duration: Option<Span>,
    pub data: Vec<u8>,
}

impl SubtitleEvent {
    /// This subtitle, with its times later by `by`.
    pub fn moved(self, by: Span) -> Self {
        Self { start: self.start + by, end: self.end + by, ..self }
    }
}
