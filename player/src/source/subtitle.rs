//! What a subtitle is, before and after decoding.

#![cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]

use std::sync::Arc;

use acms_scheduler::Span;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SubtitleChoice {
    #[default]
    None,
    /// The first file, or else the track that its container marks.
    Auto,
    /// From 0: the container's, the files, and then closed captions.
    Track(usize),
}

/// What is to be on screen for a while.
#[derive(Clone)]
pub struct SubtitleEvent {
    pub start: Span,
    pub end: Span,
    /// It ends all before it.
    pub replaces: bool,
    pub text: String,
    pub bitmaps: Vec<Arc<Bitmap>>,
}

pub struct Bitmap {
    pub corner: (usize, usize),
    /// It is not empty, and lies within the canvas.
    pub size: (usize, usize),
    /// The size of the picture that it has been made for.
    pub canvas: (usize, usize),
    /// `0xAARRGGBB`.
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
    /// Its container wants it shown.
    pub is_default: bool,
}

pub(super) struct SubtitlePacket {
    /// Its place among its demuxer's tracks.
    pub track: usize,
    pub time: Span,
    pub duration: Option<Span>,
    pub data: Vec<u8>,
}

impl SubtitleEvent {
    /// The same, so much later.
    pub fn moved(self, by: Span) -> Self {
        Self { start: self.start + by, end: self.end + by, ..self }
    }
}
