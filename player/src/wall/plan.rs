//! What must be running and on screen, and the steps from one such plan to the next.

use std::collections::BTreeMap;

use super::ids::{Choice, StreamId, TileId};
use super::layout::{Rect, Size};
use crate::plan::Focus;

pub(super) type Plan = BTreeMap<TileId, Placement>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Placement {
    /// There is none while it cannot be seen.
    pub rect: Option<Rect>,
    /// What its pictures are made to fit in, seen or not.
    pub size: Size,
    pub runs_fallback: bool,
    pub shown: Choice,
    pub focus: Focus,
    pub is_heard: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// A first choice brings its tile with it...
    Start(StreamId),
    /// ...and takes it away.
    Stop(StreamId),
    /// Without a rectangle, the tile is not to be seen.
    Place(TileId, Option<Rect>),
    /// Its tile shows this stream from now on.
    Switch(StreamId),
}

fn streams(plan: &Plan, tile: TileId) -> &'static [Choice] {
    match plan.get(&tile) {
        None => &[],
        Some(Placement { runs_fallback: false, .. }) => &[Choice::First],
        Some(_) => &[Choice::First, Choice::Fallback],
    }
}

/// Only tiles that differ are named. Streams stop first, so that what they free is there for the others.
pub(super) fn reconcile(old: &Plan, new: &Plan) -> Vec<Change> {
    let only_in = |one: &Plan, other: &Plan| -> Vec<StreamId> {
        let all =
            one.keys().flat_map(|&tile| streams(one, tile).iter().map(move |&it| tile.stream(it)));
        all.filter(|stream| !streams(other, stream.tile).contains(&stream.choice)).collect()
    };
    let mut changes: Vec<_> = only_in(old, new).into_iter().rev().map(Change::Stop).collect();
    changes.extend(only_in(new, old).into_iter().map(Change::Start));
    for (&tile, placement) in new {
        let before = old.get(&tile);
        if before.and_then(|before| before.rect) != placement.rect {
            changes.push(Change::Place(tile, placement.rect));
        }
        if before.is_some_and(|before| before.shown != placement.shown) {
            changes.push(Change::Switch(tile.stream(placement.shown)));
        }
    }
    changes
}
