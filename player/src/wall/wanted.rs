//! The tiles that are wanted, where they go, and which is in focus, heard alone or enlarged.

use std::collections::{BTreeMap, BTreeSet};

use acms_scheduler::Span;

use super::choices::{Choices, Known, Need};
use super::command::{Command, Description, Input, MOST_CLIPS};
use super::ids::{Choice, StreamId, TileId};
use super::layout::{Layout, Rect, Size, usual_grid};
use super::overload::TileLoad;
use super::pages::{Page, Pages, WARM_UP};
use super::plan::{Placement, Plan};
use crate::plan::Focus;

struct Tile {
    input: Input,
    /// The tile's cell in the grid, row by row, or else its index in the description that pages go by. Sound
    /// alone has none.
    cell: Option<usize>,
    choices: Choices,
    /// What the layout asked of the tile in the last plan.
    need: Need,
}

pub struct Wall {
    tiles: BTreeMap<TileId, Tile>,
    next_id: TileId,
    layout: Layout,
    pages: Pages,
    pub has_labels: bool,
    focus: Option<TileId>,
    solo: Option<TileId>,
    /// The enlarged tile, and the time that it has left if it is enlarged only for a while.
    enlarged: Option<(TileId, Option<Span>)>,
}

impl Wall {
    pub fn new(layout: Layout, has_labels: bool) -> Self {
        let (tiles, pages, focus, solo, enlarged) = Default::default();
        Self { tiles, next_id: TileId(0), layout, pages, has_labels, focus, solo, enlarged }
    }

    pub fn tiles(&self) -> impl Iterator<Item = TileId> {
        self.tiles.keys().copied()
    }

    /// The id that the next tile will get.
    pub fn next_id(&self) -> TileId {
        self.next_id
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn input(&self, tile: TileId) -> Option<&Input> {
        self.tiles.get(&tile).map(|tile| &tile.input)
    }

    /// What commands and events call a tile: its name in the wall file, or else its number.
    pub fn key(&self, tile: TileId) -> String {
        let input = self.input(tile);
        let number = || input.and_then(|input| input.number).unwrap_or(1).to_string();
        input.and_then(|input| input.settings.key.clone()).unwrap_or_else(number)
    }

    pub fn pages(&self) -> &[Page] {
        &self.pages.all
    }

    pub fn page(&self) -> Option<&Page> {
        self.pages.shown()
    }

    pub fn shown(&self, tile: TileId) -> Choice {
        self.tiles.get(&tile).map_or(Choice::First, |tile| tile.choices.shown)
    }

    /// The stream whose health is reported as the tile's. It is never the fallback.
    pub(super) fn reported(&self, tile: TileId) -> Choice {
        match self.tiles.get(&tile).map(|tile| &tile.choices) {
            Some(choices) if choices.shown == Choice::Fallback => choices.smallest(),
            _ => self.shown(tile),
        }
    }

    /// Whether any tile has substreams or renditions.
    pub fn has_smaller_streams(&self) -> bool {
        self.tiles.values().any(|tile| tile.choices.has_smaller_streams())
    }

    pub fn enlarged(&self) -> Option<TileId> {
        self.enlarged.map(|(tile, _)| tile)
    }

    /// The tile that sheds last.
    pub fn focus(&self) -> Option<TileId> {
        self.enlarged().or(self.focus)
    }

    /// The tile that is heard alone.
    pub fn solo(&self) -> Option<TileId> {
        self.enlarged().filter(|tile| !self.tiles[tile].input.appearance.is_quiet).or(self.solo)
    }

    pub fn is_heard(&self, tile: TileId) -> bool {
        let is_usually = || self.input(tile).is_some_and(|input| !input.appearance.is_quiet);
        self.solo().map_or_else(is_usually, |solo| solo == tile)
    }

    /// Applies a command. One that names an unknown tile is treated as naming none.
    pub(super) fn apply(&mut self, command: Command) {
        let known = |tile: Option<TileId>| tile.filter(|tile| self.tiles.contains_key(tile));
        let visible = |tile| known(tile).filter(|tile| self.tiles[tile].cell.is_some());
        match command {
            Command::Add(input) => drop(self.add(*input)),
            Command::Load(description) => self.load(description),
            Command::Remove(tile) => {
                self.tiles.remove(&tile);
                self.enlarged.take_if(|(its, _)| *its == tile);
                for attention in [&mut self.focus, &mut self.solo] {
                    attention.take_if(|its| *its == tile);
                }
            }
            Command::Move { tile, cell } => self.move_to(tile, cell),
            Command::Resize(size) => self.layout.size = size,
            Command::Focus(tile) => self.focus = known(tile),
            Command::Listen(tile) => self.solo = known(tile),
            Command::Enlarge(tile) => self.enlarged = visible(tile).map(|tile| (tile, None)),
            Command::EnlargeFor(tile, time) => {
                self.enlarged = visible(Some(tile)).map(|tile| (tile, Some(time)))
            }
            Command::Tune(tile, channel) => {
                if let Some(Tile { input, choices, .. }) =
                    self.tiles.get_mut(&tile).filter(|it| it.input.channel != channel)
                {
                    (input.channel, input.lists_fallbacks) = (channel, false);
                    *choices = Choices::new(input.settings.substreams.len());
                }
            }
            Command::Page(turn) if self.page().is_some() => {
                self.pages.turn(turn);
                self.enlarged = None;
            }
            _ => {}
        }
    }

    /// Lets time pass. Pages do not turn in a pause, or behind an enlarged tile. Returns whether the plan may
    /// have changed.
    pub(super) fn elapse(&mut self, time: Span, is_paused: bool) -> bool {
        let stage = |wall: &Self| {
            (wall.enlarged(), wall.page().map(std::ptr::from_ref), wall.is_warming_up())
        };
        let before = stage(self);
        match &mut self.enlarged {
            Some((_, Some(left))) if *left <= time => self.enlarged = None,
            Some((_, Some(left))) => *left = *left - time,
            None if !is_paused => self.pages.elapse(time),
            _ => {}
        }
        stage(self) != before
    }

    pub(super) fn note_fallbacks(&mut self, tile: TileId, lists_any: bool) {
        self.tiles.entry(tile).and_modify(|tile| tile.input.lists_fallbacks = lists_any);
    }

    /// Puts tiles in the place of one, and moves the later ones on. Returns false if they would be too many.
    pub(super) fn split(&mut self, tile: TileId, parts: Vec<Input>) -> bool {
        let (count, cell) =
            (self.tiles.len() + parts.len() - 1, self.tiles.get(&tile).and_then(|it| it.cell));
        let Some(first) = cell.filter(|_| count <= MOST_CLIPS) else { return false };
        self.apply(Command::Remove(tile));
        let later =
            self.tiles.values_mut().filter_map(|it| it.cell.as_mut()).filter(|cell| **cell > first);
        later.for_each(|cell| *cell += parts.len() - 1);
        if count > self.layout.grid.0 * self.layout.grid.1 {
            self.layout.grid = usual_grid(count);
        }
        for part in parts {
            self.add(part.numbered(Some(self.next_id.0 + 1)));
        }
        true
    }

    pub(super) fn note_renditions(&mut self, tile: TileId, sizes: Vec<Size>, playing: Size) {
        self.tiles.entry(tile).and_modify(|tile| tile.choices.note_renditions(sizes, playing));
    }

    /// Updates what is known of a stream. Returns whether the plan may have changed.
    pub(super) fn learn(&mut self, stream: StreamId, change: impl FnOnce(&mut Known)) -> bool {
        self.tiles
            .get_mut(&stream.tile)
            .is_some_and(|tile| tile.choices.learn(stream.choice, change))
    }

    /// Whether a stream with a good picture is to take its tile from the one that is shown.
    pub(super) fn prefers(&self, stream: StreamId) -> bool {
        self.tiles
            .get(&stream.tile)
            .is_some_and(|tile| tile.choices.prefers(stream.choice, tile.need))
    }

    pub(super) fn show(&mut self, stream: StreamId) {
        self.tiles.entry(stream.tile).and_modify(|tile| tile.choices.shown = stream.choice);
    }

    /// The loads of the tiles that are decoded. `moves` tells whether anything moves in a tile.
    pub(super) fn loads(&self, moves: impl Fn(TileId) -> bool) -> Vec<TileLoad> {
        let of_tile = |(&tile, Tile { choices, need, .. }): (&TileId, &Tile)| {
            let ((width, height), (load, lower, higher)) = (need.size?, choices.loads(*need));
            let worth = (self.focus() == Some(tile), moves(tile), width * height);
            Some(TileLoad { tile, load, lower, higher, worth })
        };
        self.tiles.iter().filter_map(of_tile).collect()
    }

    /// Moves a tile up or down among its streams.
    pub(super) fn step(&mut self, tile: TileId, by: isize) {
        self.tiles.entry(tile).and_modify(|tile| tile.choices.step(tile.need, by));
    }

    pub(super) fn plan(&mut self) -> Plan {
        let (focus, places) =
            (self.focus(), Vec::from_iter(self.tiles().map(|tile| (tile, self.place(tile)))));
        let place = |(id, (rect, need)): (TileId, (Option<Rect>, Need))| {
            let tile = self.tiles.get_mut(&id)?;
            tile.need = need;
            let size = need.size.or(need.coming).unwrap_or(self.layout.tile());
            let placement = Placement {
                rect,
                size: tile.cell.map_or((0, 0), |_| size),
                view: need.view,
                channel: tile.input.channel,
                streams: tile.choices.choose(need),
                focus: Focus::of(id.0, focus.map(|focus| focus.0)),
            };
            Some((id, placement))
        };
        places.into_iter().filter_map(place).collect()
    }

    /// Where a tile is seen, if it is, and what it needs for that.
    fn place(&self, id: TileId) -> (Option<Rect>, Need) {
        let Tile { input, cell, .. } = &self.tiles[&id];
        let on = |page: Option<&Page>| match page {
            Some(page) => page.rect((*cell)?, self.layout.size),
            None => cell.map(|cell| self.layout.cell(cell)),
        };
        let (rect, coming) = match self.enlarged() {
            Some(enlarged) => {
                let whole = Rect { corner: (0, 0), size: self.layout.size };
                ((enlarged == id).then_some(whole), on(self.page()))
            }
            None => (on(self.page()), self.pages.coming().and_then(|(page, _)| on(Some(page)))),
        };
        let coming = coming.map(|rect| rect.size);
        let size = rect.map(|rect| rect.size).or(coming.filter(|_| self.is_warming_up()));
        let (view, is_heard) = (input.appearance.view, self.is_heard(id));
        (rect, Need { size, coming, view, is_heard, has_fallback: input.has_fallback() })
    }

    /// Whether the next page, or the end of an enlargement, is due within `WARM_UP`.
    fn is_warming_up(&self) -> bool {
        let left =
            self.enlarged.map_or(self.pages.coming().map(|(_, left)| left), |(_, left)| left);
        left.is_some_and(|left| left <= WARM_UP)
    }

    fn add(&mut self, input: Input) -> TileId {
        let (id, cell) = (self.next_id, input.has_picture.then(|| self.free_cell()));
        let choices = Choices::new(input.settings.substreams.len());
        self.tiles.insert(id, Tile { input, cell, choices, need: Need::default() });
        self.next_id.0 += 1;
        id
    }

    fn load(&mut self, Description { inputs, pages, grid, has_labels }: Description) {
        let (mut unclaimed, count): (BTreeSet<_>, _) = (self.tiles().collect(), inputs.len());
        for (cell, input) in inputs.into_iter().enumerate() {
            let kept = unclaimed.iter().copied().find(|it| self.tiles[it].input.opens_as(&input));
            let (appearance, id) =
                (input.appearance.clone(), kept.unwrap_or_else(|| self.add(input)));
            unclaimed.remove(&id);
            self.tiles
                .entry(id)
                .and_modify(|it| (it.cell, it.input.appearance) = (Some(cell), appearance));
        }
        unclaimed.into_iter().for_each(|tile| self.apply(Command::Remove(tile)));
        let (columns, rows) = grid.unwrap_or(usual_grid(count));
        (self.layout.grid, self.has_labels) =
            ((columns, rows.max(count.div_ceil(columns))), has_labels);
        self.pages.replace(pages);
    }

    /// The first free cell. A grid that is full gets another row.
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
