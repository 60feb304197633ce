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
    /// The rate at which pictures are really shown, as a number of pictures in a number of seconds.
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

    /// Takes the rate from how long the first pictures last, where that differs from the header's rate by
    /// more than the share `tolerance`.
    pub(super) fn measure_rate(&mut self, durations: impl Iterator<Item = Span>, tolerance: f64) {
        let durations: Vec<_> = durations.collect();
        // Durations are averaged in pairs, since pull-down makes every other picture longer. The median
        // ignores gaps.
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
    /// The container's pixel shape, which overrides the stream's own.
    pub pixel_shape: Option<(u32, u32)>,
}

impl Presentation {
    /// The upright aspect ratio of a coded picture of this size and pixel shape.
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

/// The streams that have been found so far. More may appear as the input is read.
#[derive(Debug, Clone, Copy)]
pub struct Streams {
    /// The format of the first picture.
    pub video: Option<VideoFormat>,
    /// The format of the chosen sound track's first packet.
    pub audio: Option<AudioFormat>,
    pub audio_tracks: usize,
    /// Sound can start at any time, as in a multiplex.
    pub may_gain_audio: bool,
    /// The name of a track that cannot be decoded.
    pub undecodable_audio: Option<&'static str>,
    /// The time of the first picture or sound: zero, or less.
    pub start: Span,
}

/// How an input's data arrives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Seekable,
    /// The input cannot seek, and is played whole at our pace.
    Sequential,
    /// The input arrives at its sender's pace.
    Live,
    /// The input is live, but is fetched in segments of some seconds.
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
    /// The number of the program to play.
    pub program: Option<u16>,
    /// The sound track to play, from 0. An input that lacks it plays its first.
    pub audio_track: usize,
    /// An input that lacks `audio_track` is refused instead.
    pub needs_audio_track: bool,
    /// No sound is played.
    pub is_silent: bool,
    /// An input that cannot seek is taken to be live.
    pub is_live: bool,
    /// The input is one of several entries.
    pub is_in_list: bool,
    /// How long a still is shown, if not for the usual time.
    #[cfg_attr(not(feature = "ffmpeg"), expect(dead_code))]
    pub image_time: Option<Span>,
    /// The size to fill: the smallest rendition that fills it plays. Without it, the largest does.
    pub room: Option<(usize, usize)>,
}

impl Selection {
    /// This selection, overridden by an entry's own options.
    pub(super) fn of(self, Entry { options, .. }: &Entry) -> Self {
        Self { program: options.program.or(self.program), image_time: options.image_time, ..self }
    }
}

/// The sound track that plays, out of `count`: the wanted one, or else the first.
pub fn playable_track(wanted: usize, count: usize) -> usize {
    if wanted < count { wanted } else { 0 }
}

/// A channel of a multiplex.
#[derive(Clone)]
pub struct Program {
    pub number: u16,
    /// The program's name, once the stream's tables have given it.
    pub name: Option<String>,
    pub is_chosen: bool,
    /// As far as is known, the program has video that can be shown.
    pub has_pictures: bool,
    /// The program's streams, in words.
    pub contents: String,
}

impl Program {
    /// A program's name, unless it is a filler: FFmpeg calls a program that has no name Service01, and so on.
    pub(super) fn name_of(text: &str) -> Option<String> {
        let is_filler = text.strip_prefix("Service").is_some_and(|it| it.parse::<u8>().is_ok());
        Some(printable(text.trim())).filter(|name| !name.is_empty() && !is_filler)
    }
}

/// The error for a file of no kind that holds pictures or sound.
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
