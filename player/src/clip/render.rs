//! From decoded frames to images for the presenter, in display order.

use acms_mpeg1::{Frame, Scaler, VideoFormat};
use acms_scheduler::Span;
use rtrb::{Consumer, Producer, RingBuffer};

use super::Setup;
use crate::screen::{Size, fit};

/// Images beyond those decoded ahead: one on screen, one being made, and a reference that waits.
const SPARE_IMAGES: usize = 4;

/// What the video output wants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rendering {
    Nothing,
    /// Scaled to the tile.
    Rgb,
    /// At the size of the first picture.
    Planes,
}

/// Which picture an image is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Label {
    pub epoch: u32,
    /// When it is shown, in playing time.
    pub show: Span,
    pub index: u64,
}

#[derive(Debug, Default)]
pub struct Image {
    pub label: Label,
    pub size: Size,
    pub aspect_ratio: f64,
    pub pixels: Vec<u32>,
    pub planes: Vec<u8>,
}

pub(super) struct Renderer {
    rendering: Rendering,
    pub format: Option<VideoFormat>,
    scaler: Scaler,
    /// The one freed last is used first, while it is still in the cache.
    free: Vec<Image>,
    /// A reference picture, until the B pictures before it have gone out.
    held: Option<Image>,
    made: Option<Image>,
    ready: Producer<Image>,
    spent: Consumer<Image>,
}

impl Renderer {
    /// With room for so many pictures `ahead`. Also returns the presenter's ends of the rings.
    pub fn new(
        setup: &Setup<'_>,
        format: Option<&VideoFormat>,
        ahead: usize,
    ) -> (Self, Consumer<Image>, Producer<Image>) {
        let count = ahead + SPARE_IMAGES;
        let ((ready, images), (returns, spent)) = (RingBuffer::new(count), RingBuffer::new(count));
        let free = std::iter::repeat_with(Image::default).take(count).collect();
        let (rendering, scaler) = (setup.rendering, Scaler::with_simd(setup.options.simd()));
        (
            Self {
                rendering,
                format: format.copied(),
                scaler,
                free,
                held: None,
                made: None,
                ready,
                spent,
            },
            images,
            returns,
        )
    }

    /// Whether there is an image to render into.
    pub fn has_room(&mut self) -> bool {
        self.free.extend(std::iter::from_fn(|| self.spent.pop().ok()));
        !self.free.is_empty()
    }

    /// Gives the next image its memory, so that the first use of it does not count as decoding.
    pub fn reserve(&mut self, format: &VideoFormat, tile: Size) {
        if let Some(image) = self.free.last_mut().filter(|_| self.rendering == Rendering::Rgb) {
            image.size = fit(format.aspect_ratio(), tile);
            image.pixels.resize(image.size.0 * image.size.1, 1);
        }
    }

    /// Converts a frame, after `reserve`. `finish` then passes it on.
    pub fn convert(&mut self, frame: &Frame, format: &VideoFormat, label: Label) {
        self.made = self.free.pop_if(|_| self.rendering != Rendering::Nothing);
        let Some(image) = &mut self.made else { return };
        (image.label, image.aspect_ratio) = (label, format.aspect_ratio());
        image.planes.clear();
        match self.format.map(|first| (first.width, first.height)) {
            _ if self.rendering == Rendering::Rgb => {
                self.scaler.to_rgb(frame, &mut image.pixels, image.size.0)
            }
            Some(size) if size != (frame.width(), frame.height()) => {
                self.scaler.append_planes(frame, size, &mut image.planes)
            }
            _ => frame.append_planes(&mut image.planes),
        }
    }

    /// A B picture goes out at once, and a reference with `send_held`.
    pub fn finish(&mut self, at_once: bool) {
        let out = self
            .made
            .take()
            .and_then(|image| if at_once { Some(image) } else { self.held.replace(image) });
        self.send(out);
    }

    /// Sends the reference picture that waits.
    pub fn send_held(&mut self) {
        let held = self.held.take();
        self.send(held);
    }

    /// Whether the presenter has an image that it may not know of.
    pub fn is_news(&self) -> bool {
        (1..=2).contains(&(self.ready.buffer().capacity() - self.ready.slots()))
    }

    fn send(&mut self, image: Option<Image>) {
        // The ring has room for every image that there is.
        let _ = image.map(|image| self.ready.push(image));
    }
}
