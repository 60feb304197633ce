//! The keys for the next and the previous channel or file of a list.

use acms_scheduler::Span;

use super::targets::Targets;
use crate::playback::Command::SeekTo;
use crate::supervisor::Listing;
use crate::wall::{Choice, Command, TileId};

/// A seek may land this much before an entry's start.
const NEAR: Span = Span::from_millis(30);

#[derive(Default)]
pub(super) struct EntryControl {
    /// Tiles of files, each with the number of entries to move by once it is known where those start.
    wanted: Vec<(TileId, isize)>,
}

fn listing<'a>(targets: &'a Targets<'_>, tile: TileId) -> Option<&'a Listing> {
    targets.streams.get(&tile.stream(Choice::First))?.listing()
}

impl EntryControl {
    /// Moves by `by` entries in the tile in focus, or else in all tiles.
    pub fn step(&mut self, by: isize, targets: &mut Targets<'_>) {
        let wall = targets.machine.wall();
        let (focus, mut has_list) = (wall.focus(), false);
        for tile in Vec::from_iter(wall.tiles().filter(|&tile| focus.is_none_or(|it| it == tile))) {
            if let Some((entry, title)) = channel_beside(targets, tile, by) {
                targets.command(Command::Tune(tile, entry));
                targets.tell(Some(tile), title);
            } else if listing(targets, tile).is_some_and(|it| it.playlist.entries.len() > 1)
                && targets.duration(tile).is_some()
            {
                let before = self
                    .wanted
                    .extract_if(.., |(its, _)| *its == tile)
                    .map(|(_, by)| by)
                    .sum::<isize>();
                self.wanted.push((tile, before + by));
            } else {
                continue;
            }
            has_list = true;
        }
        if !has_list {
            targets.tell(focus, "no other channel or file");
        }
    }

    /// Carries out the steps whose places have been found.
    pub fn update(&mut self, targets: &mut Targets<'_>) {
        self.wanted.retain(|&(tile, by)| {
            let Some(duration) = targets.duration(tile) else { return false };
            let Some((duration, starts)) = duration.with_entry_starts() else { return true };
            let (files, now) = (targets.machine.files(), targets.now());
            let (place, time) = (files.place(tile.0), files.clock().at(now));
            let at = starts.partition_point(|&start| start <= place.position_at(time) + NEAR)
                as isize
                - 1;
            let (count, next) = (starts.len().max(1) as isize, at + by);
            let (laps, start) =
                (next.div_euclid(count), starts.get(next.rem_euclid(count) as usize));
            let position = start.map(|&start| start + *duration * laps as f64);
            match position.filter(|_| laps <= 0 || place.has_next_pass(time)) {
                Some(position) => {
                    targets.command(Command::Playback(SeekTo { clip: tile.0, position }))
                }
                None => targets.tell(Some(tile), "this is the last file"),
            }
            false
        });
    }
}

/// The first entry of the next or the previous channel, and what that is called. The list is a ring.
fn channel_beside(targets: &Targets<'_>, tile: TileId, by: isize) -> Option<(usize, String)> {
    let Listing { playlist, channel, .. } = listing(targets, tile)?;
    let shown = targets.streams.get(&tile.stream(Choice::First))?.entry();
    let (own, count) = (playlist.channel(shown.unwrap_or((*channel)?)), playlist.entries.len());
    let other = playlist.channel(if by > 0 { own.end } else { own.start + count - 1 } % count);
    let entry = &playlist.entries[other.start];
    (other != own && channel.is_some())
        .then(|| (other.start, entry.title().unwrap_or_else(|| entry.label())))
}
