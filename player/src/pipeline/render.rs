//! From decoded frames to images in the frame queue, in display order.

use acms_scheduler::Time;

use crate::channel::{FrameSender, SharedClock};
use crate::outputs::video::{Converter, Image};
use crate::playback::{Label, View};
use crate::source::{Frame, Tile};
use crate::wall::Size;

pub struct Renderer {
    /// `None` if the run has no video output.
    converter: Option<Converter>,
    queue: FrameSender<Image>,
    clock: SharedClock,
    /// The aspect ratio of the last frame.
    aspect_ratio: f64,
    /// Images that have been made, and whether each is early.
    staged: Vec<(Image, bool)>,
    /// An image decoded ahead of display order, held until those shown before it have been sent.
    early: Option<Image>,
    /// How many more frames are also converted at their own size, for a snapshot.
    snapshots: u8,
}

impl Renderer {
    pub fn new(
        converter: Option<Converter>,
        queue: FrameSender<Image>,
        clock: SharedClock,
        aspect_ratio: f64,
    ) -> Self {
        let staged = Vec::with_capacity(queue.capacity());
        Self { converter, queue, clock, aspect_ratio, staged, early: None, snapshots: 0 }
    }

    pub(super) fn set_view(&mut self, view: View) {
        self.converter.iter_mut().for_each(|converter| converter.view = view);
    }

    /// Whether there is an image to render into. If not, the thread is woken when there is.
    pub(super) fn has_room(&mut self) -> bool {
        self.queue.has_room()
    }

    /// Whether its images are to be the same bit for bit, however loaded the CPU is.
    pub(super) fn is_exact(&self) -> bool {
        self.converter.as_ref().is_some_and(Converter::keeps_planes)
    }

    pub(super) fn image_bytes(&self, tile: Size) -> usize {
        self.converter.as_ref().map_or(0, |converter| converter.image_bytes(tile))
    }

    pub(super) fn tile(&self, room: Size) -> Option<Tile> {
        self.converter.as_ref()?.tile(self.aspect_ratio, room).filter(|_| self.snapshots == 0)
    }

    /// Starts or cancels a snapshot. The next frame may be an early one, so two are taken, to be sure of the
    /// one that is shown first.
    pub(super) fn want_snapshot(&mut self, is_wanted: bool) {
        self.snapshots = if is_wanted { 2 } else { 0 };
    }

    /// Gives the next image its memory, so that the first use of it does not count as decoding.
    pub(super) fn reserve(&mut self, tile: Size) {
        if let Some((converter, image)) = self.converter.as_ref().zip(self.queue.next_free()) {
            converter.reserve(image, self.aspect_ratio, tile);
        }
    }

    /// Gives up the memory of the images that are not in use.
    pub(super) fn free_spare_images(&mut self) {
        self.queue.empty_spare();
    }

    /// Converts a frame, if there is room. `send_staged` passes it on. Only an exact frame makes a snapshot.
    pub(super) fn stage(&mut self, frame: &Frame<'_>, label: Label, tile: Size, is_exact: bool) {
        let Some(converter) = &mut self.converter else { return };
        if let Some(mut image) = self.queue.take() {
            converter.convert(frame, &mut image, tile);
            image.is_whole &= is_exact;
            let is_wanted = self.snapshots > 0 && is_exact;
            image.snapshot = is_wanted.then(|| converter.at_own_size(frame).into());
            self.snapshots -= u8::from(is_wanted);
            (image.label, self.aspect_ratio) = (label, frame.aspect_ratio);
            self.staged.push((image, frame.is_early));
        }
    }

    pub(super) fn send_staged(&mut self) {
        let mut staged = std::mem::take(&mut self.staged);
        for (image, is_early) in staged.drain(..) {
            let next = if is_early { self.early.replace(image) } else { Some(image) };
            next.into_iter().for_each(|image| self.send(image));
        }
        self.staged = staged;
    }

    /// Sends the early image, once nothing more is to be shown before it.
    pub(super) fn send_early(&mut self) {
        self.early.take().into_iter().for_each(|image| self.send(image));
    }

    fn send(&mut self, image: Image) {
        let due = self.clock.get().instant_of(image.label.time);
        self.queue.send(image, due.unwrap_or(Time::ZERO));
    }
}
