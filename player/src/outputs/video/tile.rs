//! One tile as it is drawn: its picture, and what is over that.

use acms_scale::resize_rgb;
use acms_scheduler::{Span, Time};

use super::image::Image;
use super::overlay::{Canvas, Caption};
use crate::stats::History;
use crate::wall::{Banner, Health, Rect, Size, fit};

/// What a seek bar shows.
#[derive(Clone, Copy, PartialEq)]
pub struct SeekBar {
    pub position: Span,
    /// Once that is known.
    pub duration: Option<Span>,
}

#[derive(Default)]
pub(super) struct Tile {
    /// There is none while it cannot be seen.
    pub rect: Option<Rect>,
    pub image: Option<Image>,
    pub caption: Caption,
    pub history: History,
    /// The size at which its picture was last drawn.
    pub drawn: Size,
    pub is_stale: bool,
    /// With the instant at which it goes.
    pub message: Option<(String, Time)>,
    pub seek_bar: Option<SeekBar>,
    pub label: Option<String>,
    pub is_heard: bool,
    pub notice: Option<String>,
    pub banner: Option<Banner>,
    /// If it is live, with the instant that it is of.
    pub health: Option<(Health, Time)>,
}

impl Tile {
    /// Lets time pass. Returns whether it is to be drawn again.
    pub fn take_change(&mut self, now: Time) -> bool {
        let has_expired = self.message.take_if(|(_, until)| *until < now).is_some();
        std::mem::take(&mut self.is_stale) || has_expired
    }

    /// Where its picture is, if it can be seen.
    pub fn picture_rect(&self) -> Option<Rect> {
        let rect = self.rect?;
        Some(
            self.image
                .as_ref()
                .map_or(rect, |image| rect.centred(fit(image.aspect_ratio, rect.size))),
        )
    }

    /// The image's own pixels, if they will do as they are.
    pub fn render<'a>(
        &'a self,
        size: Size,
        has_figures: bool,
        scratch: &'a mut Vec<u32>,
    ) -> &'a [u32] {
        let (pixels, own_size) =
            self.image.as_ref().map_or((&[0][..], (1, 1)), |image| (&image.pixels, image.size));
        if size == own_size && !has_figures && !self.is_marked() {
            return pixels;
        }
        resize_rgb(pixels, own_size.0, size, scratch);
        self.mark(Canvas { pixels: scratch, size }, has_figures);
        scratch
    }

    pub fn is_marked(&self) -> bool {
        let has_answer = self.message.is_some() || self.seek_bar.is_some();
        has_answer || self.banner.is_some() || self.label.is_some() || self.notice.is_some()
    }

    fn mark(&self, mut canvas: Canvas<'_>, has_figures: bool) {
        self.banner.iter().for_each(|banner| canvas.banner(banner));
        if has_figures {
            let index = self.image.as_ref().map_or(0, |image| image.label.index);
            canvas.figures(&self.history, self.caption, index);
            self.health.iter().for_each(|(health, now)| canvas.health(health, *now));
        }
        self.seek_bar.iter().for_each(|bar| canvas.seek_bar(bar.position, bar.duration));
        let is_raised = has_figures || self.seek_bar.is_some();
        self.label.iter().for_each(|text| canvas.label(text, self.is_heard, is_raised));
        self.notice.iter().for_each(|text| canvas.notice(text));
        self.message.iter().for_each(|(text, _)| canvas.message(text));
    }
}
