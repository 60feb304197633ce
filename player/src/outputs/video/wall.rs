//! The window's tiles: what each shows, and what is drawn over it.

use std::os::fd::BorrowedFd;

use acms_scale::resize_rgb;
use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::image::Image;
use super::layout::{Layout, Point, Size, fit};
use super::overlay::{Canvas, Caption, Outage};
use super::snapshot;
use super::window::Window;
use crate::controls::Input;
use crate::playback::Health;
use crate::stats::History;

/// How long the answer to a key stays on screen.
const MESSAGE_TIME: Span = Span::from_millis(1200);

#[derive(Default)]
struct Tile {
    clip: usize,
    history: History,
    caption: Caption,
    image: Option<Image>,
    /// The size at which it was last drawn.
    drawn: Size,
    stale: bool,
    message: Option<(String, Time)>,
    /// By entry of its list. There are none without `--labels`.
    labels: Vec<String>,
    /// If it is live.
    health: Option<Health>,
    shown_at: Option<Time>,
    /// The one that was last drawn.
    outage: Option<Outage>,
}

impl Tile {
    /// Why what it shows is not live, if it should be.
    fn outage(&self, now: Time) -> Option<Outage> {
        let health = self.health?;
        let age = self.shown_at.map(|shown_at| now - shown_at);
        let (what, time) = match health.down_for(now) {
            _ if age.is_some_and(|age| age <= health.patience()) => return None,
            Some(down) => ("no signal for", down),
            None if !health.has_video => ("sound only", Span::ZERO),
            None => ("no picture for", age?),
        };
        let time = Span::from_millis(1000 * time.as_secs_f64() as i64);
        Some(Outage { what, time, cause: health.cause })
    }

    fn is_marked(&self) -> bool {
        self.message.is_some() || self.outage.is_some() || !self.labels.is_empty()
    }

    fn mark(&self, mut canvas: Canvas<'_>, has_figures: bool) {
        let label = self.image.as_ref().map(|image| image.label).unwrap_or_default();
        self.outage.iter().for_each(|outage| canvas.outage(outage));
        if has_figures {
            canvas.figures(&self.history, self.caption, label.index);
            self.health.iter().for_each(|health| canvas.health(health, Time::now()));
        }
        self.labels.get(label.entry).iter().for_each(|text| canvas.label(text, has_figures));
        self.message.iter().for_each(|(text, _)| canvas.message(text));
    }
}

pub struct Wall {
    window: Window,
    layout: Layout,
    tiles: Vec<Tile>,
    figures: bool,
    fullscreen: bool,
    scratch: Vec<u32>,
}

impl Wall {
    pub fn new(window: Window, layout: Layout) -> Self {
        Self {
            window,
            layout,
            tiles: Vec::new(),
            figures: false,
            fullscreen: false,
            scratch: Vec::new(),
        }
    }

    /// Gives a clip the next tile, and returns its size.
    pub fn add(&mut self, clip: usize, history: History, labels: Vec<String>) -> Size {
        self.tiles.push(Tile { clip, history, labels, ..Tile::default() });
        self.tile()
    }

    /// Takes how a clip's feed is doing, if it is live.
    pub fn follow(&mut self, clip: usize, health: Option<Health>) {
        if let Ok(at) = self.tiles.binary_search_by_key(&clip, |tile| tile.clip) {
            self.tiles[at].health = health;
        }
    }

    /// Puts an image in its clip's tile, and returns the one that was there.
    pub(super) fn show(&mut self, clip: usize, image: Image, caption: Caption) -> Option<Image> {
        let Ok(at) = self.tiles.binary_search_by_key(&clip, |tile| tile.clip) else {
            return Some(image);
        };
        (self.tiles[at].stale, self.tiles[at].caption) = (true, caption);
        self.tiles[at].shown_at = Some(Time::now());
        self.tiles[at].image.replace(image)
    }

    pub fn tile(&self) -> Size {
        self.layout.tile()
    }

    pub fn clip_at(&self, point: Point) -> Option<usize> {
        Some(self.tiles.get(self.layout.tile_at(point)?)?.clip)
    }

    /// Shows a few words for a moment, over one clip or else the first.
    pub fn flash(&mut self, clip: Option<usize>, text: String) {
        if let Some(tile) =
            self.tiles.iter_mut().find(|tile| clip.is_none_or(|clip| clip == tile.clip))
        {
            (tile.message, tile.stale) = (Some((text, Time::now() + MESSAGE_TIME)), true);
        }
    }

    pub fn toggle_figures(&mut self) {
        self.figures = !self.figures;
        self.tiles.iter_mut().for_each(|tile| tile.stale = true);
    }

    /// Without a wish, it changes to the other.
    pub fn set_fullscreen(&mut self, wish: Option<bool>) -> Result<()> {
        self.fullscreen = wish.unwrap_or(!self.fullscreen);
        self.window.surface.set_fullscreen(self.fullscreen)
    }

    /// What becomes readable when there may be something to `poll`.
    pub fn source(&self) -> BorrowedFd<'_> {
        self.window.surface.source()
    }

    /// What the user has done. The wall has already dealt with what concerns it alone.
    pub fn poll(&mut self) -> Result<Vec<Input>> {
        let inputs = self.window.poll()?;
        for input in &inputs {
            if let Input::Resized(size) = *input {
                self.layout.size = size;
                self.window.surface.clear(size, (0, 0))?;
            }
            if matches!(input, Input::Resized(_) | Input::Exposed) {
                self.tiles.iter_mut().for_each(|tile| tile.stale = true);
            }
        }
        Ok(inputs)
    }

    /// Draws the tiles that have changed.
    pub fn draw(&mut self) -> Result<()> {
        let (now, room) = (Time::now(), self.layout.tile());
        for (at, tile) in self.tiles.iter_mut().enumerate() {
            let expired = tile.message.take_if(|(_, until)| *until < now).is_some();
            let outage = tile.outage(now);
            let has_changed = std::mem::replace(&mut tile.outage, outage) != outage;
            let is_stale = std::mem::take(&mut tile.stale) || expired || has_changed;
            if !is_stale || (tile.image.is_none() && tile.health.is_none() && !has_changed) {
                continue;
            }
            let size = tile.image.as_ref().map_or(room, |image| fit(image.aspect_ratio, room));
            if std::mem::replace(&mut tile.drawn, size) != size {
                self.window.surface.clear(room, self.layout.corner(at, room))?;
            }
            let (source, own_size) =
                tile.image.as_ref().map_or((&[0][..], (1, 1)), |image| (&image.pixels, image.size));
            let mut pixels = source;
            if size != own_size || self.figures || tile.is_marked() {
                resize_rgb(source, own_size.0, size, &mut self.scratch);
                tile.mark(Canvas { pixels: &mut self.scratch, size }, self.figures);
                pixels = &self.scratch;
            }
            self.window.surface.put(pixels, size, self.layout.corner(at, size))?;
        }
        self.window.surface.flush()
    }

    /// Saves the pictures that are on screen, without what is drawn over them.
    pub fn save(&mut self) {
        let room = self.layout.tile();
        let shown =
            self.tiles.iter().enumerate().filter_map(|(at, tile)| Some((at, tile.image.as_ref()?)));
        let lone = shown.clone().next().filter(|_| self.tiles.len() == 1);
        let layout = lone.map_or(self.layout, |(_, image)| Layout {
            size: fit(image.aspect_ratio, room),
            grid: (1, 1),
        });
        let (room, stride) = (layout.tile(), layout.tile().0 * layout.grid.0);
        let mut pixels = vec![0; stride * room.1 * layout.grid.1];
        for (at, image) in shown {
            let size = if lone.is_some() { room } else { fit(image.aspect_ratio, room) };
            let (left, top) = layout.corner(at, size);
            resize_rgb(&image.pixels, image.size.0, size, &mut self.scratch);
            for (y, row) in self.scratch.chunks(size.0).enumerate() {
                pixels[(top + y) * stride + left..][..size.0].copy_from_slice(row);
            }
        }
        snapshot::save(pixels, stride);
    }
}
