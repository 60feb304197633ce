//! What an input holds.

use acms_cli::text::printable;
use acms_scale::Orientation;
use acms_scheduler::Span;

use super::speaker::Speaker;
use crate::files::Entry;

/// How many pictures tell the real rate.
pub(super) const RATE_SAMPLE: usize = 12;

#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("pictures of {}x{} are past the limit of {limit} a side", size.0, size.1)]
pub struct Oversize {
    pub(super) size: (usize, usize),
    pub(super) limit: usize,
}

/// The size, shape and usual rate of pictures, once they are upright.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VideoFormat {
    pub codec: &'static str,
    /// Width and height.
    pub size: (usize, usize),
    /// So many pictures in so many seconds, as they are really shown.
    pub rate: (u32, u32),
    /// How long a picture usually lasts. Each packet has its own duration.
    pub period: Span,
    /// A pixel's width and height, as a ratio.
    pub pixel_shape: (u32, u32),
    /// The picture's width over its height, as it should be shown.
    pub aspect_ratio: f64,
    pub is_interlaced: bool,
}

impl VideoFormat {
    pub fn pictures_a_second(&self) -> f64 {
        f64::from(self.rate.0) / f64::from(self.rate.1)
    }

    /// Takes its rate from how long the first pictures last, where that is further from what its
    /// header says than the share `tolerance`.
    pub(super) fn measure_rate(&mut self, durations: impl Iterator<Item = Span>, tolerance: f64) {
        let durations: Vec<_> = durations.collect();
        // In pairs, since pull-down makes every other picture longer. A gap is not the rule.
        let mut pairs: Vec<_> =
            durations.windows(2).map(|pair| (pair[0] + pair[1]) * 0.5).collect();
        pairs.sort();
        let period = pairs.get(pairs.len() / 2).copied().unwrap_or(self.period);
        if (period.ratio(self.period) - 1.0).abs() > tolerance {
            let rate = period.as_secs_f64().recip();
            let is_whole = |rate: f64| rate >= 0.99 && (rate - rate.round()).abs() < rate * 4e-4;
            self.period = period;
            self.rate = match (is_whole(rate), is_whole(rate * 1.001)) {
                (true, _) => (rate.round() as u32, 1),
                (_, true) => ((rate * 1.001).round() as u32 * 1000, 1001),
                _ => (((rate * 1000.0).round() as u32).max(1), 1000),
            };
        }
    }
}

/// How a container wants its pictures shown.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Presentation {
    pub orientation: Orientation,
    /// It overrides the stream's own.
    pub pixel_shape: Option<(u32, u32)>,
}

impl Presentation {
    /// For a coded picture of this size and pixel shape.
    pub fn aspect_ratio(&self, (width, height): (usize, usize), pixel_shape: (u32, u32)) -> f64 {
        let (across, down) = self.pixel_shape.unwrap_or(pixel_shape);
        let (across, down) = self
            .orientation
            .turn((width as f64 * f64::from(across), height as f64 * f64::from(down)));
        across / down
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AudioFormat {
    pub codec: &'static str,
    /// Samples a second.
    pub rate: u32,
    pub channels: usize,
    /// A [`Speaker`] for each channel.
    pub channel_mask: u32,
}

impl AudioFormat {
    /// Channel masks.
    pub const MONO: u32 = Speaker::Centre as u32;
    pub const STEREO: u32 = Speaker::Left as u32 | Speaker::Right as u32;

    /// "mono", "stereo", or the numbers of full and of low-frequency channels, such as "5.1".
    pub fn layout_name(&self) -> String {
        let low = usize::from(Speaker::LowFrequency.is_in(self.channel_mask));
        match self.channel_mask {
            Self::MONO => "mono".into(),
            Self::STEREO => "stereo".into(),
            _ => format!("{}.{low}", self.channels - low),
        }
    }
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

/// How an input comes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Seekable,
    /// It is played whole, at our pace.
    Sequential,
    /// At its sender's pace.
    Live,
    /// The same, but in segments of some seconds, which are fetched.
    Segmented,
}

impl Access {
    pub fn is_live(self) -> bool {
        matches!(self, Self::Live | Self::Segmented)
    }
}

/// What to play of an input that holds more than one thing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Selection {
    /// By its number.
    pub program: Option<u16>,
    /// From 0. An input that lacks it plays its first...
    pub audio_track: usize,
    /// ...unless it is to be refused for that.
    pub needs_audio_track: bool,
    /// No sound is played.
    pub is_silent: bool,
    /// What cannot seek is live.
    pub is_live: bool,
    /// It is one of several entries.
    pub is_in_list: bool,
    /// How long a still stands, if not for the usual time.
    #[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
    pub image_time: Option<Span>,
    /// Of several renditions, the smallest that fills this plays. Without it, the largest does.
    pub room: Option<(usize, usize)>,
}

impl Selection {
    /// The same, but for what an entry says otherwise.
    pub(super) fn of(self, Entry { options, .. }: &Entry) -> Self {
        Self { program: options.program.or(self.program), image_time: options.image_time, ..self }
    }
}

/// The sound track that plays, of so many.
pub fn playable_track(wanted: usize, count: usize) -> usize {
    if wanted < count { wanted } else { 0 }
}

/// A channel of a multiplex.
#[derive(Clone)]
pub struct Program {
    pub number: u16,
    /// Once the stream's tables have given it.
    pub name: Option<String>,
    pub is_chosen: bool,
    /// As far as is known, it has some that can be seen.
    pub has_pictures: bool,
    /// What it holds, in words.
    pub contents: String,
}

impl Program {
    /// FFmpeg calls a program that has no name Service01, and so on.
    pub(super) fn name_of(text: &str) -> Option<String> {
        let is_filler = text.strip_prefix("Service").is_some_and(|it| it.parse::<u8>().is_ok());
        Some(printable(text.trim())).filter(|name| !name.is_empty() && !is_filler)
    }
}

/// A file is of no kind that holds pictures or sound.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NotMedia(pub String);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn layouts_have_their_usual_names() {
        let name = |channel_mask: u32| {
            let channels = channel_mask.count_ones() as usize;
            AudioFormat { codec: "", rate: 48_000, channels, channel_mask }.layout_name()
        };
        assert_eq!(
            [0x4, 0x3, 0xc, 0x607, 0x60f].map(name),
            ["mono", "stereo", "1.1", "5.0", "5.1"]
        );
    }
}
