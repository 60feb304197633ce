//! What an input holds.

use acms_scheduler::Span;

/// The size, shape and usual rate of pictures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VideoFormat {
    pub codec: &'static str,
    /// Width and height.
    pub size: (usize, usize),
    /// So many pictures in so many seconds.
    pub rate: (u32, u32),
    /// How long a picture usually lasts. Each packet has its own duration.
    pub period: Span,
    /// A pixel's width and height, as a ratio.
    pub pixel_shape: (u32, u32),
    /// The picture's width over its height, as it should be shown.
    pub aspect_ratio: f64,
}

impl VideoFormat {
    pub fn pictures_a_second(&self) -> f64 {
        f64::from(self.rate.0) / f64::from(self.rate.1)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AudioFormat {
    pub codec: &'static str,
    /// Samples a second.
    pub rate: u32,
    pub channels: usize,
}

/// What has been found so far. More may be, as the input is read.
#[derive(Debug, Clone, Copy)]
pub struct Streams {
    /// Of the first picture.
    pub video: Option<VideoFormat>,
    /// Of the chosen track's first packet.
    pub audio: Option<AudioFormat>,
    pub audio_tracks: usize,
    /// Sound can start at any time, as in a multiplex.
    pub may_gain_audio: bool,
    /// The name of a track that cannot be decoded.
    pub undecodable_audio: Option<&'static str>,
    /// The time of the first picture or sound: zero, or less.
    pub start: Span,
}
