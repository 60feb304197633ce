//! Draws the tiles that have changed, on any surface.

use std::collections::BTreeMap;

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::image::Image;
use super::overlay::{Caption, strip_height, text_height};
use super::snapshot::Snapshot;
use super::subtitle::Subtitle;
use super::surface::{Memory, Surface};
use super::tile::{SeekBar, Tile, Tools};
use crate::channel::Level;
use crate::stats::History;
use crate::wall::{Point, Rect, Report, Size, TileId};

/// How long the answer to a key stays on screen.
const MESSAGE_TIME: Span = Span::from_millis(1200);
/// A meter is redrawn with its tile's pictures, and by itself only if none has come for this long.
const METER_WAIT: Span = Span::from_millis(110);

#[derive(Default)]
pub struct Compositor {
    tiles: BTreeMap<TileId, Tile>,
    /// The areas that tiles have left, which are to be cleared.
    vacated: Vec<Rect>,
    snapshot: Option<Snapshot>,
    tools: Tools,
}

impl Compositor {
    /// Sets the size of the surface. Text grows with it.
    pub fn set_size(&mut self, size: Size) {
        self.tools.screen = size;
        self.redraw();
    }

    /// From now on each picture waits for its text to be typeset, however long that takes.
    pub fn await_text(&mut self) {
        self.tools.text.is_awaited = true;
    }

    pub fn add(&mut self, tile: TileId) {
        self.tiles.insert(tile, Tile::default());
    }

    pub fn remove(&mut self, tile: TileId) {
        self.vacated.extend(self.tiles.remove(&tile).and_then(|tile| tile.rect));
    }

    /// Moves a tile. Without a rectangle, the tile is hidden.
    pub fn place(&mut self, tile: TileId, rect: Option<Rect>) {
        let Some(tile) = self.tiles.get_mut(&tile) else { return };
        // Nothing has been drawn of a new tile, and its place is clear.
        self.vacated
            .extend(std::mem::replace(&mut tile.rect, rect).filter(|_| tile.drawn != (0, 0)));
        tile.is_stale = true;
    }

    /// Puts an image in its tile. Returns another in exchange, so that no stream runs short of images.
    pub fn show(&mut self, id: TileId, mut image: Image, caption: Caption) -> Image {
        if let Some((whole, snapshot)) = image.snapshot.take().zip(self.snapshot.as_mut()) {
            snapshot.offer(id, *whole);
        }
        let Some(tile) = self.tiles.get_mut(&id) else { return image };
        (tile.is_stale, tile.caption) = (true, caption);
        tile.image.replace(image).unwrap_or_default()
    }

    /// Updates a tile's banner, alarms and health from its report.
    pub fn set_report(&mut self, tile: TileId, report: &Report, now: Time) {
        let Some(tile) = self.tiles.get_mut(&tile) else { return };
        let banner = report.banner(now);
        tile.is_stale |= std::mem::replace(&mut tile.banner, banner) != banner;
        tile.is_stale |= std::mem::replace(&mut tile.alarms, report.alarms) != report.alarms;
        tile.health = (!report.health.is_file).then_some((report.health, now));
    }

    /// Sets a tile's sound level. Without a level, the tile has no meter.
    pub fn set_level(&mut self, tile: TileId, level: Option<Level>, now: Time) {
        let Some(tile) = self.tiles.get_mut(&tile) else { return };
        let is_due = tile.drawn_at.is_none_or(|at| now > at + METER_WAIT);
        tile.is_stale |= std::mem::replace(&mut tile.level, level) != level && is_due;
    }

    pub fn set_subtitle(&mut self, tile: TileId, subtitle: Subtitle) {
        if self.tiles.get(&tile).is_some_and(|tile| tile.subtitle != subtitle) {
            self.change(tile, |tile| (tile.subtitle, tile.bitmaps) = (subtitle, None));
        }
    }

    /// Takes away a tile's picture, which has grown old.
    pub fn blank(&mut self, tile: TileId) {
        self.change(tile, |tile| tile.image = None);
    }

    /// Sets a tile's label. A tile that `is_heard` has a mark after it.
    pub fn set_label(&mut self, tile: TileId, label: Option<&str>, is_heard: bool) {
        if self
            .tiles
            .get(&tile)
            .is_some_and(|it| (it.label.as_deref(), it.is_heard) != (label, is_heard))
        {
            self.change(tile, |tile| {
                (tile.label, tile.is_heard) = (label.map(String::from), is_heard)
            });
        }
    }

    /// Sets a lasting notice about the whole wall. It is drawn over the first tile that can be seen.
    pub fn set_notice(&mut self, text: Option<&str>) {
        let first =
            self.seen().min_by_key(|id| self.tiles[id].rect.map(|it| (it.corner.1, it.corner.0)));
        for (&id, tile) in &mut self.tiles {
            let text = text.filter(|_| Some(id) == first);
            if tile.notice.as_deref() != text {
                (tile.notice, tile.is_stale) = (text.map(String::from), true);
            }
        }
    }

    /// Takes the outcomes of the stream that a tile shows.
    pub fn set_history(&mut self, tile: TileId, history: History) {
        self.tiles.entry(tile).and_modify(|tile| tile.history = history);
    }

    pub fn set_seek_bar(&mut self, tile: TileId, bar: Option<SeekBar>) {
        if self.tiles.get(&tile).is_some_and(|tile| tile.seek_bar != bar) {
            self.change(tile, |tile| tile.seek_bar = bar);
        }
    }

    /// Shows a few words for a moment, over one tile or else the first that can be seen.
    pub fn flash(&mut self, tile: Option<TileId>, text: String, now: Time) {
        let tile = self.seen().find(|&seen| Some(seen) == tile).or_else(|| self.seen().next());
        if let Some(tile) = tile {
            self.change(tile, |tile| tile.message = Some((text, now + MESSAGE_TIME)));
        }
    }

    pub fn toggle_figures(&mut self) {
        self.tools.has_figures ^= true;
        self.redraw();
    }

    /// Marks every tile to be drawn again, for when the surface has lost its contents.
    pub fn redraw(&mut self) {
        self.tiles.values_mut().for_each(|tile| tile.is_stale = true);
    }

    /// The tiles that can be seen.
    pub fn seen(&self) -> impl Iterator<Item = TileId> {
        self.tiles.iter().filter(|(_, tile)| tile.rect.is_some()).map(|(&id, _)| id)
    }

    pub fn tile_at(&self, point: Point) -> Option<TileId> {
        self.seen().find(|id| self.tiles[id].rect.is_some_and(|rect| rect.contains(point)))
    }

    /// How far along a tile's seek bar a point is, from 0 to 1, and whether it is on the bar.
    pub fn along_seek_bar(&self, tile: TileId, (x, y): Point) -> Option<(f64, bool)> {
        let Rect { corner: (left, top), size } = self.tiles.get(&tile)?.picture_rect()?;
        let along = (x as f64 - left as f64) / size.0 as f64;
        let is_level = (1..=strip_height(text_height(size, self.tools.screen)))
            .contains(&(top + size.1).saturating_sub(y));
        Some((along.clamp(0.0, 1.0), is_level && (0.0..1.0).contains(&along)))
    }

    pub fn draw(&mut self, surface: &mut dyn Surface, now: Time) -> Result<()> {
        self.vacated.drain(..).try_for_each(|rect| surface.clear(rect.size, rect.corner))?;
        for tile in self.tiles.values_mut() {
            let Some((whole, rect)) = tile.rect.zip(tile.picture_rect()) else { continue };
            let is_blank = tile.image.is_none() && !tile.is_marked() && tile.drawn == (0, 0);
            if !tile.take_change(now) || is_blank {
                continue;
            }
            if std::mem::replace(&mut tile.drawn, rect.size) != rect.size {
                surface.clear(whole.size, whole.corner)?;
            }
            tile.draw(surface, rect, &mut self.tools)?;
            tile.drawn_at = Some(now);
        }
        if self.snapshot.as_ref().is_some_and(|snapshot| snapshot.is_due(now)) {
            self.finish_snapshot();
        }
        surface.flush()
    }

    /// Draws the whole wall in memory at this size, and returns the pixels.
    pub fn capture(&mut self, size: Size) -> Result<Vec<u32>> {
        let mut memory = Memory::new(size);
        for (rect, tile) in
            self.tiles.values_mut().filter_map(|tile| Some((tile.picture_rect()?, tile)))
        {
            tile.draw(&mut memory, rect, &mut self.tools)?;
            // The tile may have taken a new text, which the surface still lacks.
            tile.is_stale = true;
        }
        Ok(memory.pixels)
    }

    /// Starts a snapshot of the pictures that can be seen. For a tile of which another `is_coming`, it
    /// waits for an image that brings the picture at its own size.
    pub fn start_snapshot(&mut self, is_coming: impl Fn(TileId) -> bool) {
        self.finish_snapshot();
        let picture = |id| Some((id, self.tiles[&id].image.as_ref()?, is_coming(id)));
        self.snapshot = Some(Snapshot::new(self.seen().filter_map(picture)));
    }

    /// Whether a snapshot waits for a tile's picture.
    pub fn snapshot_awaits(&self, tile: TileId) -> bool {
        self.snapshot.as_ref().is_some_and(|snapshot| snapshot.awaits(tile))
    }

    pub fn has_snapshot(&self) -> bool {
        self.snapshot.is_some()
    }

    fn finish_snapshot(&mut self) {
        self.snapshot.take().into_iter().for_each(Snapshot::save);
    }

    fn change(&mut self, tile: TileId, change: impl FnOnce(&mut Tile)) {
        if let Some(tile) = self.tiles.get_mut(&tile) {
            change(tile);
            tile.is_stale = true;
        }
    }
}

impl Drop for Compositor {
    fn drop(&mut self) {
        self.finish_snapshot();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_that_swap_move_or_go_leave_nothing_behind_on_a_surface_in_memory() {
        let (mut compositor, mut memory) = (Compositor::default(), Memory::new((4, 1)));
        let cell = |left| Some(Rect { corner: (left, 0), size: (1, 1) });
        for number in 0..2 {
            let pixels = vec![number as u32 + 1];
            let image = Image { size: (1, 1), aspect_ratio: 1.0, pixels, ..Image::default() };
            compositor.add(TileId(number));
            compositor.show(TileId(number), image, Caption::default());
        }
        let mut drawn = |places: [Option<Rect>; 2]| {
            places
                .into_iter()
                .zip(0..)
                .for_each(|(rect, tile)| compositor.place(TileId(tile), rect));
            compositor.draw(&mut memory, Time::ZERO).unwrap();
            assert_eq!(compositor.capture((4, 1)).unwrap(), memory.pixels);
            memory.pixels.clone()
        };
        assert_eq!(drawn([cell(0), cell(1)]), [1, 2, 0, 0]);
        assert_eq!(drawn([cell(1), cell(0)]), [2, 1, 0, 0]);
        assert_eq!(drawn([None, cell(3)]), [0, 0, 0, 2]);
        compositor.remove(TileId(1));
        compositor.draw(&mut memory, Time::ZERO).unwrap();
        assert_eq!(memory.pixels, [0; 4]);
    }
}
