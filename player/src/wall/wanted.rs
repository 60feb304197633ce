//! The tiles that are wanted, where, and with whose attention.

use std::collections::{BTreeMap, BTreeSet};

use super::command::{Command, Input};
use super::ids::{Choice, TileId};
use super::layout::{Layout, Rect};
use super::plan::{Placement, Plan};
use crate::plan::Focus;

struct Tile {
    input: Input,
    /// Of the grid, row by row. Sound alone has none.
    cell: Option<usize>,
    runs_fallback: bool,
    shown: Choice,
}

pub struct Wall {
    tiles: BTreeMap<TileId, Tile>,
    next_id: TileId,
    layout: Layout,
    focus: Option<TileId>,
    solo: Option<TileId>,
    enlarged: Option<TileId>,
}

impl Wall {
    pub fn new(layout: Layout) -> Self {
        let (tiles, focus, solo, enlarged) = Default::default();
        Self { tiles, next_id: TileId(0), layout, focus, solo, enlarged }
    }

    pub fn tiles(&self) -> impl Iterator<Item = TileId> {
        self.tiles.keys().copied()
    }

    /// The one that the next tile will get.
    pub fn next_id(&self) -> TileId {
        self.next_id
    }

    pub fn input(&self, tile: TileId) -> Option<&Input> {
        self.tiles.get(&tile).map(|tile| &tile.input)
    }

    pub fn shown(&self, tile: TileId) -> Choice {
        self.tiles.get(&tile).map_or(Choice::First, |tile| tile.shown)
    }

    pub fn enlarged(&self) -> Option<TileId> {
        self.enlarged
    }

    /// The tile that sheds last.
    pub fn focus(&self) -> Option<TileId> {
        self.enlarged.or(self.focus)
    }

    /// The tile that is heard alone.
    pub fn solo(&self) -> Option<TileId> {
        self.enlarged.or(self.solo)
    }

    /// A command about a tile that is not there is as one about none.
    pub(super) fn apply(&mut self, command: Command) {
        let known = |tile: Option<TileId>| tile.filter(|tile| self.tiles.contains_key(tile));
        match command {
            Command::Add(input) => self.add(input),
            Command::Remove(tile) => {
                self.tiles.remove(&tile);
                for attention in [&mut self.focus, &mut self.solo, &mut self.enlarged] {
                    attention.take_if(|its| *its == tile);
                }
            }
            Command::Move { tile, cell } => self.move_to(tile, cell),
            Command::Resize(size) => self.layout.size = size,
            Command::Focus(tile) => self.focus = known(tile),
            Command::Listen(tile) => self.solo = known(tile),
            Command::Enlarge(tile) => {
                self.enlarged = known(tile).filter(|tile| self.tiles[tile].cell.is_some());
            }
            _ => {}
        }
    }

    /// A tile's input has turned out to be live.
    pub(super) fn note_feed(&mut self, tile: TileId) {
        self.tiles.entry(tile).and_modify(|tile| tile.input.may_be_feed = true);
    }

    /// A tile's first choice has failed. Returns whether that changes anything.
    pub(super) fn fall_back(&mut self, tile: TileId) -> bool {
        let tile = self.tiles.get_mut(&tile).filter(|tile| tile.input.has_fallback());
        tile.is_some_and(|tile| !std::mem::replace(&mut tile.runs_fallback, true))
    }

    /// A stream has a good picture. The first choice takes the tile from its fallback, which takes it
    /// only from a first choice that has failed. Returns whether that changes anything.
    pub(super) fn offer(&mut self, tile: TileId, choice: Choice) -> bool {
        let Some(tile) = self.tiles.get_mut(&tile).filter(|tile| tile.runs_fallback) else {
            return false;
        };
        tile.runs_fallback = choice == Choice::Fallback;
        std::mem::replace(&mut tile.shown, choice) != choice || !tile.runs_fallback
    }

    pub(super) fn plan(&self) -> Plan {
        let whole = Rect { corner: (0, 0), size: self.layout.size };
        let place = |(&id, tile): (&TileId, &Tile)| {
            let is_enlarged = self.enlarged == Some(id);
            let own =
                tile.cell.map(|cell| if is_enlarged { whole } else { self.layout.cell(cell) });
            let placement = Placement {
                rect: own.filter(|_| is_enlarged || self.enlarged.is_none()),
                size: own.map_or((0, 0), |rect| rect.size),
                runs_fallback: tile.runs_fallback,
                shown: tile.shown,
                focus: Focus::of(id.0, self.focus().map(|focus| focus.0)),
                is_heard: self.solo().is_none_or(|solo| solo == id),
            };
            (id, placement)
        };
        self.tiles.iter().map(place).collect()
    }

    fn add(&mut self, input: Input) {
        let cell = input.has_picture.then(|| self.free_cell());
        self.tiles
            .insert(self.next_id, Tile { input, cell, runs_fallback: false, shown: Choice::First });
        self.next_id.0 += 1;
    }

    /// A grid that is full gets another row.
    fn free_cell(&mut self) -> usize {
        let taken: BTreeSet<_> = self.tiles.values().filter_map(|tile| tile.cell).collect();
        let cell = taken.iter().zip(0..).take_while(|&(&cell, at)| cell == at).count();
        let (columns, rows) = &mut self.layout.grid;
        *rows = (*rows).max(cell / *columns + 1);
        cell
    }

    fn move_to(&mut self, id: TileId, cell: usize) {
        let (columns, rows) = self.layout.grid;
        let own = self.tiles.get(&id).and_then(|tile| tile.cell);
        let Some(own) = own.filter(|_| cell < columns * rows) else { return };
        for tile in self.tiles.values_mut() {
            tile.cell = tile.cell.map(|its| {
                if its == own {
                    cell
                } else if its == cell {
                    own
                } else {
                    its
                }
            });
        }
    }
}
