//! What can be asked of the player, by a flag, a key or a click.

use std::path::PathBuf;

use super::ids::TileId;
use super::layout::Size;
use crate::playback;

/// What a tile plays.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Input {
    /// A file, a URL, a folder or a list, as the user gave it.
    pub path: PathBuf,
    /// What messages call it.
    pub name: String,
    /// Its number for the user, if there are others to tell it from.
    pub number: Option<usize>,
    /// It is not known to be sound alone, so it takes a place on the screen.
    pub has_picture: bool,
    /// It is a list of several entries.
    pub has_more: bool,
    /// Its first entry is a feed, or is taken for one until it has been opened.
    pub may_be_feed: bool,
}

impl Input {
    /// Whether its further entries stand in for the first.
    pub fn has_fallback(&self) -> bool {
        self.has_more && self.may_be_feed
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    /// A new tile, in the first free cell.
    Add(Input),
    #[cfg_attr(not(test), expect(dead_code, reason = "no flag or key asks for it"))]
    Remove(TileId),
    /// To a cell of the grid. A tile that is there takes its place.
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
    /// This tile has the whole surface, the sound and the focus, or each has its own place again.
    Enlarge(Option<TileId>),
    /// For the files, which share a clock. Feeds only pause with them.
    Playback(playback::Command),
    MultiplySpeed(f64),
    /// For the tile that is heard, or for all.
    NextAudioTrack,

    // The rest are for the outputs, and leave the wall as it is.
    ToggleMute,
    /// By so many percent.
    ChangeVolume(i32),
    ToggleFullscreen,
    /// From an enlarged tile, or else from fullscreen.
    GoBack,
    ToggleFigures,
    Snapshot,
    Quit,
}
