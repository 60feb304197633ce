//! What can be asked of the player, by a flag, a key or a click.

use std::path::PathBuf;

use acms_scheduler::Span;

use super::alarms::AlarmSet;
use super::ids::{Choice, TileId};
use super::layout::Size;
use super::pages::{Page, PageTurn};
use crate::files::{Entry, EntryOptions};
use crate::playback::{self, View};

/// The most tiles at once. Each takes two or three threads.
pub const MOST_CLIPS: usize = 1000;

/// What a tile plays.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Input {
    /// A file, a URL, a folder or a list, as the user gave it.
    pub path: PathBuf,
    /// The input's name in messages.
    pub name: String,
    /// The input's number for the user, if there are others to tell it from.
    pub number: Option<usize>,
    /// The input is not known to be sound alone, so it takes a place on the screen.
    pub has_picture: bool,
    /// If the input is a list, the entry whose channel plays.
    pub channel: usize,
    /// That channel has entries that stand in for its feed.
    pub lists_fallbacks: bool,
    /// How many levels deep the input is split, so that each of its entries or programs has its own tile.
    pub splits: u8,
    pub settings: Settings,
    pub appearance: Appearance,
}

/// What a wall file says of how a source is opened. Changing any of it opens the source again.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Settings {
    /// The source's name in layouts, commands and the log.
    pub key: Option<String>,
    /// The title of the list entry that this input was split from.
    pub title: Option<String>,
    pub substreams: Vec<PathBuf>,
    pub fallback: Option<PathBuf>,
    /// `fallback` is the list that this input was split from, and the channel of this entry has the fallbacks.
    pub fallback_channel: Option<usize>,
    pub options: EntryOptions,
    /// How many times the source repeats, overriding the command line.
    pub repeats: Option<u64>,
}

/// What can change of a tile while it plays.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Appearance {
    /// The tile's label, overriding the one that its input gives.
    pub title: Option<String>,
    /// The tile is heard only when it is chosen.
    pub is_quiet: bool,
    pub view: View,
    /// The tile's alarms, overriding the usual ones for a file or a feed.
    pub alarms: Option<AlarmSet>,
}

impl Input {
    pub fn has_fallback(&self) -> bool {
        self.lists_fallbacks || self.settings.fallback.is_some()
    }

    /// The path or URL of each of the input's streams, with the stream's `Choice`.
    pub fn streams(&self) -> impl Iterator<Item = (Choice, &PathBuf)> {
        let Settings { substreams, fallback, .. } = &self.settings;
        let substreams = substreams.iter().enumerate().map(|(at, it)| (Choice::Substream(at), it));
        let fallback = fallback.iter().map(|it| (Choice::Fallback, it));
        [(Choice::First, &self.path)].into_iter().chain(substreams).chain(fallback)
    }

    /// The entry that one of the input's streams opens. A fallback named by its list opens that list.
    pub fn entry(&self, choice: Choice) -> Entry {
        let Settings { key, title, options, .. } = self.settings.clone();
        let handle = match (key, choice) {
            (None, _) => self.number.map(|number| format!("tile {number}")),
            (_, Choice::First) => None,
            _ => Some(choice.name()),
        };
        let (path, options) = match self.streams().find(|(its, _)| *its == choice) {
            Some((Choice::Fallback, path)) => {
                (path, EntryOptions { program: None, trusts_any_certificate: false, ..options })
            }
            found => (found.map_or(&self.path, |(_, path)| path), options),
        };
        Entry { title, handle, options, ..Entry::new(path) }
    }

    /// This input with a new number, and the name that goes with it.
    pub fn numbered(mut self, number: Option<usize>) -> Self {
        self.number = number;
        Self {
            name: self.settings.key.clone().unwrap_or_else(|| self.entry(Choice::First).name()),
            ..self
        }
    }

    /// The input that plays one of this input's entries or programs in a tile of its own.
    pub fn part(&self, Entry { path, title, options, .. }: Entry, splits: u8) -> Self {
        Self {
            path,
            splits,
            settings: Settings { title, options, ..self.settings.clone() },
            ..self.clone()
        }
    }

    /// Whether a tile that plays the other can play this one without a break.
    pub(super) fn opens_as(&self, other: &Self) -> bool {
        (&self.path, &self.settings) == (&other.path, &other.settings)
    }
}

/// A whole wall, as a wall file has it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Description {
    pub inputs: Vec<Input>,
    /// The wall's pages. Without any, the inputs fill a grid in order.
    pub pages: Vec<Page>,
    pub grid: Option<Size>,
    pub has_labels: bool,
}

impl Description {
    /// The path or URL of each stream of each input.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.inputs.iter().flat_map(Input::streams).map(|(_, path)| path)
    }
}

/// A line for the log, which always starts with the name of the source that it is about.
pub fn about(source: &str, line: impl std::fmt::Display) -> String {
    let line = line.to_string();
    let is_named = line
        .strip_prefix(source.trim_end_matches('/'))
        .is_some_and(|rest| rest.starts_with(": ") || rest.starts_with('/'));
    if is_named { line } else { format!("{source}: {line}") }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    /// Add a tile, in the first free cell.
    Add(Box<Input>),
    /// Replace the present wall with this one. Only the tiles that differ are touched.
    Load(Description),
    Remove(TileId),
    /// Move a tile to a cell of the grid. A tile that is already there swaps places with it.
    #[cfg_attr(not(test), expect(dead_code, reason = "no flag or key asks for it"))]
    Move {
        tile: TileId,
        cell: usize,
    },
    /// The surface has this size now.
    Resize(Size),
    /// This tile sheds last, or none does.
    Focus(Option<TileId>),
    /// This tile alone is heard, or all are.
    Listen(Option<TileId>),
    /// This tile has the whole surface and the focus, or each has its own place again. It alone is
    /// heard too, unless it is a quiet one.
    Enlarge(Option<TileId>),
    /// As `Enlarge`, but only for this long.
    EnlargeFor(TileId, Span),
    Page(PageTurn),
    /// A tile plays the channel of this entry of its list.
    Tune(TileId, usize),
    /// A command for the files, which share a clock. Feeds pause with them, but cannot seek or change speed.
    Playback(playback::Command),
    MultiplySpeed(f64),
    /// Change to the next sound track, in each tile that is heard.
    NextAudioTrack,
    /// Move on by this many subtitle tracks, in the tile in focus or else in all.
    NextSubtitle(isize),

    // The rest are for the outputs, and leave the wall as it is.
    /// Go to the next entry of a list, or to the one before.
    NextEntry,
    PreviousEntry,
    ToggleSubtitles,
    ToggleMute,
    /// Change the volume by this many percent.
    ChangeVolume(i32),
    ToggleFullscreen,
    /// Leave an enlarged tile, or else leave fullscreen.
    GoBack,
    ToggleFigures,
    Snapshot,
    Quit,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_starts_with_its_source_once_even_if_that_is_named_as_a_scheme() {
        let lines = [("a.mpg", "a.mpg: x"), ("signs/", "signs/a.png: x"), ("srt", "srt://h: x")];
        let wanted = ["a.mpg: x", "signs/a.png: x", "srt: srt://h: x"];
        assert_eq!(lines.map(|(source, line)| about(source, line)), wanted);
    }
}
