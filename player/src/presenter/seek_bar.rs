//! The seek bar: which tile shows it, and what a click on it does.

use acms_scheduler::{Span, Time};

use super::targets::Targets;
use crate::outputs::video::SeekBar;
use crate::playback::Command::SeekTo;
use crate::source::LazyDuration;
use crate::wall::{Command, Point, TileId};

/// How long the bar stays after the last key or movement.
const STAY: Span = Span::from_millis(1500);
/// The far end of the bar is this much before the clip's, so that there is a picture to see.
const BEFORE_END: Span = Span::from_millis(100);
/// A drag waits for each seek's picture before the next seek, at most for this long.
const LONGEST_SEEK: Span = Span::from_millis(1000);

#[derive(Default)]
pub(super) struct SeekBarControl {
    /// The tile that shows the bar, and when the bar is hidden.
    shown: Option<(TileId, Time)>,
    /// The tile whose bar the button went down on.
    held: Option<TileId>,
    /// The seek that is wanted: a tile and a share of its duration, which may still have to be found.
    wanted: Option<(TileId, f64)>,
    last_seek: Option<Time>,
}

impl SeekBarControl {
    /// Shows the bar on this tile, if the tile can seek.
    pub fn show(&mut self, tile: TileId, targets: &mut Targets<'_>) {
        let has_bar = targets.duration(tile).is_some();
        let Some(compositor) = targets.compositor().filter(|_| has_bar) else { return };
        let before = self.shown.replace((tile, Time::now() + STAY));
        if let Some((other, _)) = before.filter(|&(other, _)| other != tile) {
            compositor.set_seek_bar(other, None);
        }
    }

    /// Cancels a pending seek, since the user has moved on by other means.
    pub fn cancel(&mut self) {
        self.wanted = None;
    }

    /// Handles a click. Returns whether it was on a bar.
    pub fn handle_click(&mut self, point: Point, targets: &mut Targets<'_>) -> bool {
        let on_bar = targets.compositor().and_then(|compositor| {
            let tile = compositor.tile_at(point)?;
            compositor.along_seek_bar(tile, point)?.1.then_some(tile)
        });
        self.held = on_bar.filter(|&tile| targets.duration(tile).is_some());
        self.handle_drag(point, targets);
        self.held.is_some()
    }

    pub fn handle_drag(&mut self, point: Point, targets: &mut Targets<'_>) {
        let Some((tile, compositor)) = self.held.zip(targets.compositor()) else { return };
        self.wanted = compositor.along_seek_bar(tile, point).map(|(share, _)| (tile, share));
        self.show(tile, targets);
    }

    /// Carries out a click once its tile's duration is known, and keeps the bar up to date.
    pub fn update(&mut self, targets: &mut Targets<'_>) {
        let is_overdue = self.last_seek.is_none_or(|last| Time::now() > last + LONGEST_SEEK);
        if let Some((tile, share)) = self.wanted
            && let Some(duration) = targets.duration(tile).and_then(LazyDuration::get)
            && (is_overdue || targets.machine.files().has_shown(tile.0))
        {
            let position = (duration * share).min(duration - BEFORE_END).max(Span::ZERO);
            targets.command(Command::Playback(SeekTo { clip: tile.0, position }));
            (self.wanted, self.last_seek) = (None, Some(Time::now()));
            self.show(tile, targets);
        }
        let Some((tile, until)) = self.shown else { return };
        let files = targets.machine.files();
        let bar = targets.duration(tile).filter(|_| Time::now() < until).map(|duration| SeekBar {
            position: files.place(tile.0).position_at(files.clock().at(targets.now())),
            duration: duration.get(),
        });
        self.shown = self.shown.filter(|_| bar.is_some());
        targets.compositor().into_iter().for_each(|compositor| compositor.set_seek_bar(tile, bar));
    }
}
