//! The window's tiles: where each is, and which are drawn.

use std::os::fd::BorrowedFd;

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::image::Image;
use super::layout::{Layout, Point, Size};
use super::overlay::{Caption, strip_height};
use super::snapshot::Snapshot;
use super::tile::{SeekBar, Tile};
use super::window::Window;
use crate::controls::Input;
use crate::playback::Health;
use crate::stats::History;

/// How long the answer to a key stays on screen.
const MESSAGE_TIME: Span = Span::from_millis(1200);

pub struct Wall {
    window: Box<dyn Window>,
    layout: Layout,
    tiles: Vec<Tile>,
    /// The clip that has the whole window.
    enlarged: Option<usize>,
    snapshot: Option<Snapshot>,
    figures: bool,
    fullscreen: bool,
    scratch: Vec<u32>,
}

impl Wall {
    pub fn new(window: Box<dyn Window>, layout: Layout) -> Self {
        Self {
            window,
            layout,
            tiles: Vec::new(),
            enlarged: None,
            snapshot: None,
            figures: false,
            fullscreen: false,
            scratch: Vec::new(),
        }
    }

    /// Gives a clip the next tile, and returns its size.
    pub fn add(&mut self, clip: usize, history: History, labels: Vec<String>) -> Size {
        self.tiles.push(Tile::new(clip, history, labels));
        self.layout.tile()
    }

    /// Takes how a clip's feed is doing, if it is live.
    pub fn follow(&mut self, clip: usize, health: Option<Health>) {
        self.tile_mut(clip).into_iter().for_each(|tile| tile.health = health);
    }

    /// Puts an image in its clip's tile, and returns the one that was there.
    pub(super) fn show(
        &mut self,
        clip: usize,
        mut image: Image,
        caption: Caption,
    ) -> Option<Image> {
        if let Some((whole, snapshot)) = image.snapshot.take().zip(self.snapshot.as_mut()) {
            snapshot.offer(clip, *whole);
        }
        match self.tile_mut(clip) {
            Some(tile) => tile.show(image, caption),
            None => Some(image),
        }
    }

    /// The clips that can be seen.
    pub fn clips(&self) -> impl Iterator<Item = usize> {
        self.tiles
            .iter()
            .map(|tile| tile.clip)
            .filter(|&clip| self.enlarged.is_none_or(|it| it == clip))
    }

    /// The size of a clip's tile.
    pub fn tile_size(&self, clip: usize) -> Size {
        if self.enlarged == Some(clip) { self.layout.size } else { self.layout.tile() }
    }

    pub fn clip_at(&self, point: Point) -> Option<usize> {
        self.clips().nth(self.view().tile_at(point)?)
    }

    /// How far along a clip's seek bar a point is, from 0 to 1, and whether it is on the bar.
    pub fn along_seek_bar(&self, clip: usize, (x, y): Point) -> Option<(f64, bool)> {
        let (view, place) = (self.view(), self.clips().position(|other| other == clip)?);
        let size = self.tiles[self.index_of(clip)?].size_in(view.tile());
        let (left, top) = view.corner(place, size);
        let along = (x as f64 - left as f64) / size.0 as f64;
        let is_level = (1..=strip_height(size)).contains(&(top + size.1).saturating_sub(y));
        Some((along.clamp(0.0, 1.0), is_level && (0.0..1.0).contains(&along)))
    }

    pub fn enlarged(&self) -> Option<usize> {
        self.enlarged
    }

    /// Gives one clip the whole window, or each its tile again.
    pub fn enlarge(&mut self, clip: Option<usize>) -> Result<()> {
        self.enlarged = clip;
        self.redraw();
        self.window.clear(self.layout.size, (0, 0))
    }

    /// Shows a few words for a moment, over one clip or else the first that can be seen.
    pub fn flash(&mut self, clip: Option<usize>, text: String) {
        let clip = self.clips().find(|&seen| Some(seen) == clip).or_else(|| self.clips().next());
        if let Some(tile) = clip.and_then(|clip| self.tile_mut(clip)) {
            (tile.message, tile.is_stale) = (Some((text, Time::now() + MESSAGE_TIME)), true);
        }
    }

    pub fn set_seek_bar(&mut self, clip: usize, bar: Option<SeekBar>) {
        if let Some(tile) = self.tile_mut(clip) {
            tile.is_stale |= std::mem::replace(&mut tile.seek_bar, bar) != bar;
        }
    }

    pub fn toggle_figures(&mut self) {
        self.figures = !self.figures;
        self.redraw();
    }

    /// Without a wish, it changes to the other.
    pub fn set_fullscreen(&mut self, wish: Option<bool>) -> Result<()> {
        self.fullscreen = wish.unwrap_or(!self.fullscreen);
        self.window.set_fullscreen(self.fullscreen)
    }

    /// What becomes readable when there may be something to `poll`.
    pub fn source(&self) -> BorrowedFd<'_> {
        self.window.source()
    }

    /// What the user has done. The wall has already dealt with what concerns it alone.
    pub fn poll(&mut self) -> Result<Vec<Input>> {
        let inputs = self.window.poll()?;
        for input in &inputs {
            if let Input::Resized(size) = *input {
                self.layout.size = size;
                self.window.clear(size, (0, 0))?;
            }
            if matches!(input, Input::Resized(_) | Input::Exposed) {
                self.redraw();
            }
        }
        Ok(inputs)
    }

    /// Draws the tiles that have changed. While it `is_playing`, the screen saver stays off.
    pub fn draw(&mut self, is_playing: bool) -> Result<()> {
        let (now, view, enlarged) = (Time::now(), self.view(), self.enlarged);
        let seen = self.tiles.iter_mut().filter(|tile| enlarged.is_none_or(|it| it == tile.clip));
        for (place, tile) in seen.enumerate() {
            if tile.take_change(now) {
                let size = tile.size_in(view.tile());
                if std::mem::replace(&mut tile.drawn, size) != size {
                    self.window.clear(view.tile(), view.corner(place, view.tile()))?;
                }
                let pixels = tile.render(size, self.figures, &mut self.scratch);
                self.window.put(pixels, size, view.corner(place, size))?;
            }
        }
        if self.snapshot.as_ref().is_some_and(|snapshot| snapshot.is_due(now)) {
            self.finish_snapshot();
        }
        self.window.inhibit_screen_saver(is_playing)?;
        self.window.flush()
    }

    /// Starts a snapshot of the pictures that can be seen. For a clip that `is_coming`, it waits for
    /// an image that brings the picture at its own size.
    pub fn start_snapshot(&mut self, is_coming: impl Fn(usize) -> bool) {
        self.finish_snapshot();
        let picture = |clip| {
            let tile = &self.tiles[self.index_of(clip)?];
            Some((clip, tile.image.as_ref()?, is_coming(clip) && tile.outage.is_none()))
        };
        self.snapshot = Some(Snapshot::new(self.clips().filter_map(picture)));
    }

    /// Whether a snapshot waits for a clip's picture.
    pub fn snapshot_awaits(&self, clip: usize) -> bool {
        self.snapshot.as_ref().is_some_and(|snapshot| snapshot.awaits(clip))
    }

    pub fn has_snapshot(&self) -> bool {
        self.snapshot.is_some()
    }

    fn finish_snapshot(&mut self) {
        self.snapshot.take().into_iter().for_each(Snapshot::save);
    }

    /// The layout of the clips that can be seen.
    fn view(&self) -> Layout {
        if self.enlarged.is_some() { Layout { grid: (1, 1), ..self.layout } } else { self.layout }
    }

    fn redraw(&mut self) {
        self.tiles.iter_mut().for_each(|tile| tile.is_stale = true);
    }

    fn index_of(&self, clip: usize) -> Option<usize> {
        self.tiles.binary_search_by_key(&clip, |tile| tile.clip).ok()
    }

    fn tile_mut(&mut self, clip: usize) -> Option<&mut Tile> {
        self.index_of(clip).map(|at| &mut self.tiles[at])
    }
}

impl Drop for Wall {
    fn drop(&mut self) {
        self.finish_snapshot();
    }
}
