//! One tile as it is drawn: its picture, and what is over that.

use acms_scale::resize_rgb;
use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::canvas::{Canvas, Undo};
use super::image::Image;
use super::overlay::{Caption, Overlay};
use super::subtitle::{Scaled, Subtitle, scaled};
use super::surface::Surface;
use super::text::{Slots, TextThread};
use crate::channel::Level;
use crate::stats::History;
use crate::wall::{AlarmSet, Banner, Heading, Health, Rect, Size, fit};

/// What all tiles are drawn with.
#[derive(Default)]
pub(super) struct Tools {
    pub screen: Size,
    pub has_figures: bool,
    pub text: TextThread,
    scratch: Vec<u32>,
    undo: Undo,
}

/// What a seek bar shows.
#[derive(Clone, Copy, PartialEq)]
pub struct SeekBar {
    pub position: Span,
    /// The clip's duration, once that is known.
    pub duration: Option<Span>,
}

#[derive(Default)]
pub(super) struct Tile {
    /// The tile's place on the surface. A hidden tile has none.
    pub rect: Option<Rect>,
    pub image: Option<Image>,
    pub caption: Caption,
    pub history: History,
    /// The size at which its picture was last drawn.
    pub drawn: Size,
    pub is_stale: bool,
    /// A passing message, with the instant at which it expires.
    pub message: Option<(String, Time)>,
    pub seek_bar: Option<SeekBar>,
    pub label: Option<String>,
    pub is_heard: bool,
    pub notice: Option<String>,
    pub banner: Option<Banner>,
    /// A live source's health, with the instant of that report.
    pub health: Option<(Health, Time)>,
    pub alarms: AlarmSet,
    pub level: Option<Level>,
    /// When it was last drawn.
    pub drawn_at: Option<Time>,
    pub subtitle: Subtitle,
    /// The subtitle's bitmaps, scaled for a picture of this size.
    pub bitmaps: Option<(Size, Vec<Scaled>)>,
    slots: Slots,
}

impl Tile {
    /// Expires the message if it is due. Returns whether the tile is to be drawn again.
    pub fn take_change(&mut self, now: Time) -> bool {
        let has_expired = self.message.take_if(|(_, until)| *until < now).is_some();
        std::mem::take(&mut self.is_stale) || has_expired || self.slots.has_news()
    }

    /// Where the tile's picture is, unless the tile is hidden.
    pub fn picture_rect(&self) -> Option<Rect> {
        let rect = self.rect?;
        Some(
            self.image
                .as_ref()
                .map_or(rect, |image| rect.centred(fit(image.aspect_ratio, rect.size))),
        )
    }

    /// Draws the tile, with its picture in this rectangle.
    pub fn draw(
        &mut self,
        surface: &mut dyn Surface,
        Rect { corner, size }: Rect,
        tools: &mut Tools,
    ) -> Result<()> {
        let (mut image, mut slots) = (self.image.take(), std::mem::take(&mut self.slots));
        let Tools { screen, has_figures, text, scratch, undo } = tools;
        let index = image.as_ref().map_or(0, |image| image.label.index);
        let pixels = match &mut image {
            Some(image) if image.size == size => &mut image.pixels,
            other => {
                let (pixels, width) =
                    other.as_ref().map_or((&[0][..], 1), |it| (&it.pixels, it.size.0));
                resize_rgb(pixels, width, size, scratch);
                scratch
            }
        };
        let mut overlay = Overlay::new(Canvas { pixels, size, undo }, *screen, &mut slots, text);
        self.mark(&mut overlay, has_figures.then_some(index));
        let outcome = surface.put(overlay.canvas.pixels, size, corner);
        overlay.canvas.restore();
        slots.sweep();
        (self.image, self.slots) = (image, slots);
        outcome
    }

    pub fn is_marked(&self) -> bool {
        let has_answer = self.message.is_some() || self.seek_bar.is_some();
        has_answer || self.banner.is_some() || self.label.is_some() || self.notice.is_some()
    }

    /// Draws the overlay. `figures` is the index of the last picture that the figures cover, if they are on.
    fn mark(&mut self, overlay: &mut Overlay<'_>, figures: Option<u64>) {
        let size = overlay.canvas.size;
        self.bitmaps.take_if(|(its, _)| *its != size);
        let scale = || (size, self.subtitle.bitmaps.iter().map(|it| scaled(it, size)).collect());
        for (rect, colours) in &self.bitmaps.get_or_insert_with(scale).1 {
            overlay.canvas.picture(*rect, colours);
        }
        self.banner.iter().for_each(|banner| overlay.banner(banner));
        if let Some(index) = figures {
            overlay.figures(&self.history, self.caption, index);
            self.health.iter().for_each(|(health, now)| overlay.health(health, *now));
        }
        self.seek_bar.iter().for_each(|bar| overlay.seek_bar(bar.position, bar.duration));
        self.level.iter().for_each(|&level| overlay.meter(level));
        (!self.alarms.is_empty()).then(|| overlay.alarms(self.alarms));
        self.label.iter().for_each(|text| overlay.label(text, self.is_heard));
        let fallback = self.banner.iter().filter(|banner| banner.heading == Heading::Fallback);
        fallback.for_each(|banner| overlay.fallback(&banner.cause));
        self.notice.iter().for_each(|text| overlay.notice(text));
        (!self.subtitle.text.is_empty()).then(|| overlay.subtitle(&self.subtitle.text));
        self.message.iter().for_each(|(text, _)| overlay.message(text));
    }
}
