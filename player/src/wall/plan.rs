//! What must be running and on screen, and the steps from one such plan to the next.

use std::collections::BTreeMap;

use super::choices::Chosen;
use super::ids::{Choice, StreamId, TileId};
use super::layout::{Rect, Size};
use crate::plan::Focus;
use crate::playback::View;

pub(super) type Plan = BTreeMap<TileId, Placement>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Placement {
    /// Where the tile is on the surface. `None` while it cannot be seen.
    pub rect: Option<Rect>,
    /// The size that the tile's pictures are made to fit in, seen or not.
    pub size: Size,
    pub view: View,
    /// The channel of the tile's list. A change of channel replaces all its streams.
    pub channel: usize,
    pub streams: Chosen,
    pub focus: Focus,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// A tile is added. This comes before any of its streams starts.
    Add(TileId),
    /// A tile is removed. This comes before any of its streams stops.
    Remove(TileId),
    /// A tile changes channel. This comes before its streams stop and start for that.
    Tune(TileId),
    Start(StreamId),
    Stop(StreamId),
    /// A tile moves to this rectangle, or is hidden if there is none.
    Place(TileId, Option<Rect>),
    /// The tile shows this stream from now on, in place of the given choice.
    Switch(StreamId, Choice),
    /// A stream that was only received is to be decoded.
    Resume(StreamId),
}

/// Whether the plan has the stream decoded, and not only received.
pub(super) fn decodes(plan: &Plan, stream: StreamId) -> bool {
    plan.get(&stream.tile).is_some_and(|it| it.streams.decoded.contains(&stream.choice))
}

/// The changes that lead from one plan to the next. Only tiles that differ are named. Streams stop first, so
/// that what they free is there for the others.
pub(super) fn reconcile(old: &Plan, new: &Plan) -> Vec<Change> {
    let tiles_only_in = |one: &Plan, other: &Plan| -> Vec<TileId> {
        one.keys().copied().filter(|tile| !other.contains_key(tile)).collect()
    };
    let is_tuned = |tile: &TileId| {
        old.get(tile).zip(new.get(tile)).is_some_and(|(a, b)| a.channel != b.channel)
    };
    let only_in = |one: &Plan, other: &Plan| -> Vec<StreamId> {
        let all =
            one.iter().flat_map(|(tile, it)| it.streams.running.iter().map(|&it| tile.stream(it)));
        let runs = |id: &StreamId| {
            other.get(&id.tile).is_some_and(|it| it.streams.running.contains(&id.choice))
        };
        all.filter(|id| !runs(id) || is_tuned(&id.tile)).collect()
    };
    let kept = || {
        let same = new.iter().filter(|(tile, _)| !is_tuned(tile));
        same.filter_map(|(&tile, now)| Some((tile, &old.get(&tile)?.streams, &now.streams)))
    };
    let switched = kept().filter(|(_, before, now)| before.shown != now.shown);
    let resumed = kept().flat_map(|(tile, before, now)| {
        let was_received =
            |it: &&Choice| before.running.contains(it) && !before.decoded.contains(it);
        now.decoded.iter().filter(was_received).map(move |&it| Change::Resume(tile.stream(it)))
    });
    let moved = new.iter().filter(|(tile, now)| old.get(tile).and_then(|it| it.rect) != now.rect);
    let mut changes: Vec<_> = tiles_only_in(old, new).into_iter().map(Change::Remove).collect();
    changes.extend(
        switched.map(|(tile, before, now)| Change::Switch(tile.stream(now.shown), before.shown)),
    );
    changes.extend(new.keys().copied().filter(is_tuned).map(Change::Tune));
    changes.extend(only_in(old, new).into_iter().rev().map(Change::Stop));
    changes.extend(tiles_only_in(new, old).into_iter().map(Change::Add));
    changes.extend(only_in(new, old).into_iter().map(Change::Start));
    changes.extend(resumed.chain(moved.map(|(&tile, now)| Change::Place(tile, now.rect))));
    changes
}
