//! One clip's part of the window: its picture, and what is drawn over it.

use acms_scale::resize_rgb;
use acms_scheduler::{Span, Time};

use super::image::Image;
use super::layout::{Size, fit};
use super::overlay::{Canvas, Caption, Outage, OutageKind};
use crate::playback::Health;
use crate::stats::History;

/// What a seek bar shows.
#[derive(Clone, Copy, PartialEq)]
pub struct SeekBar {
    pub position: Span,
    /// Once that is known.
    pub duration: Option<Span>,
}

#[derive(Default)]
pub(super) struct Tile {
    pub clip: usize,
    history: History,
    caption: Caption,
    pub image: Option<Image>,
    /// The size at which it was last drawn.
    pub drawn: Size,
    pub is_stale: bool,
    /// With the instant at which it goes.
    pub message: Option<(String, Time)>,
    pub seek_bar: Option<SeekBar>,
    /// By entry of its list. There are none without `--labels`.
    labels: Vec<String>,
    /// If it is live.
    pub health: Option<Health>,
    shown_at: Option<Time>,
    /// The one that was last drawn.
    pub outage: Option<Outage>,
}

impl Tile {
    pub fn new(clip: usize, history: History, labels: Vec<String>) -> Self {
        Self { clip, history, labels, ..Self::default() }
    }

    /// Returns the image that was there.
    pub fn show(&mut self, image: Image, caption: Caption) -> Option<Image> {
        (self.is_stale, self.caption, self.shown_at) = (true, caption, Some(Time::now()));
        self.image.replace(image)
    }

    /// Lets time pass. Returns whether it is to be drawn again.
    pub fn take_change(&mut self, now: Time) -> bool {
        let has_expired = self.message.take_if(|(_, until)| *until < now).is_some();
        let outage = self.outage(now);
        let has_changed = std::mem::replace(&mut self.outage, outage) != outage;
        let is_stale = std::mem::take(&mut self.is_stale) || has_expired;
        let has_content = self.image.is_some() || self.health.is_some();
        has_changed || (is_stale && has_content)
    }

    pub fn size_in(&self, room: Size) -> Size {
        self.image.as_ref().map_or(room, |image| fit(image.aspect_ratio, room))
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

    /// Why what it shows is not live, if it should be.
    fn outage(&self, now: Time) -> Option<Outage> {
        let health = self.health?;
        let age = self.shown_at.map(|shown_at| now - shown_at);
        let seconds = |time: Span| Span::from_millis(1000 * time.as_secs_f64() as i64);
        let kind = match health.down_for(now) {
            _ if age.is_some_and(|age| age <= health.stale_after()) => return None,
            Some(down) => OutageKind::NoSignal(seconds(down)),
            None if !health.has_video => OutageKind::SoundOnly,
            None => OutageKind::NoPicture(seconds(age?)),
        };
        Some(Outage { kind, cause: health.cause })
    }

    fn is_marked(&self) -> bool {
        let has_answer = self.message.is_some() || self.seek_bar.is_some();
        has_answer || self.outage.is_some() || !self.labels.is_empty()
    }

    fn mark(&self, mut canvas: Canvas<'_>, has_figures: bool) {
        let label = self.image.as_ref().map(|image| image.label).unwrap_or_default();
        self.outage.iter().for_each(|outage| canvas.outage(outage));
        if has_figures {
            canvas.figures(&self.history, self.caption, label.index);
            self.health.iter().for_each(|health| canvas.health(health, Time::now()));
        }
        self.seek_bar.iter().for_each(|bar| canvas.seek_bar(bar.position, bar.duration));
        let is_raised = has_figures || self.seek_bar.is_some();
        self.labels.get(label.entry).iter().for_each(|text| canvas.label(text, is_raised));
        self.message.iter().for_each(|(text, _)| canvas.message(text));
    }
}
