//! All that a pipeline is told.

use super::clock::Cue;
use crate::plan::Focus;
use crate::source::SubtitleChoice;

/// How a picture fills a tile of another shape.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Fit {
    /// All of it, with black beside it.
    #[default]
    Contain,
    /// Its middle.
    Cover,
    /// All of it, out of shape.
    Stretch,
}

/// How pictures are put in their tile.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct View {
    /// The rotation, in clockwise quarter turns.
    pub quarter_turns: u8,
    pub fit: Fit,
}

impl View {
    /// Swaps width and height if the picture is turned on its side: from its axes to the tile's, or back.
    pub fn turn<T>(self, (width, height): (T, T)) -> (T, T) {
        if self.quarter_turns % 2 == 1 { (height, width) } else { (width, height) }
    }
}

/// The settings that steer a pipeline. They change as a whole, so a pipeline never sees a new sound track
/// without the cue that goes with it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Control {
    /// Where to play from. Nothing is read while the cue's epoch is zero.
    pub cue: Cue,
    pub audio_track: usize,
    pub subtitle: SubtitleChoice,
    pub is_heard: bool,
    /// Whether an alarm needs the pictures checked, and whether one needs the sound checked.
    pub checks_pictures: bool,
    pub checks_sound: bool,
    /// The stream is read, but its pictures are not decoded.
    pub is_standing_by: bool,
    /// The width and height that pictures are to fit in.
    pub size: (usize, usize),
    pub view: View,
    /// The size of the rendition that is wanted, if a feed offers several.
    pub rendition: Option<(usize, usize)>,
    pub focus: Focus,
    /// The number of a snapshot that waits for a picture at its own size.
    pub snapshot: Option<u32>,
}
