//! Frames, in the form that the video output takes.

use acms_scale::{Deinterlacer, Orientation, Scaler, Simd};

use crate::playback::{Fit, Label, View};
use crate::source::{Frame, Tile};
use crate::wall::{Size, fit, own_size};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImageFormat {
    /// RGB, scaled to fit the tile.
    Rgb,
    /// Y, Cb and Cr, at this size.
    Planes(Size),
}

#[derive(Debug, Default)]
pub struct Image {
    pub label: Label,
    pub size: Size,
    pub aspect_ratio: f64,
    pub pixels: Vec<u32>,
    pub planes: Vec<u8>,
    /// The image is the exact picture at its own size, as a snapshot wants it.
    pub is_whole: bool,
    /// The same picture at its own size, if that was asked for.
    pub snapshot: Option<Box<Image>>,
}

pub struct Converter {
    format: ImageFormat,
    /// How the picture is turned and fitted. It applies to RGB only.
    pub view: View,
    scaler: Scaler,
    /// The deinterlacer, which applies to RGB only.
    deinterlacer: Option<Deinterlacer>,
    /// A picture that is still to be put upright.
    unturned: Image,
}

/// A frame's upright display size. One that was decoded at half size is still larger than its tile.
fn own_size_of(frame: &Frame<'_>) -> Size {
    own_size(frame.orientation.turn(frame.planes.size()), frame.aspect_ratio)
}

impl Converter {
    pub fn new(format: ImageFormat, simd: Simd, deinterlaces: bool) -> Self {
        Self {
            format,
            view: View::default(),
            scaler: Scaler::with_simd(simd),
            deinterlacer: deinterlaces.then(Deinterlacer::default),
            unturned: Image::default(),
        }
    }

    /// Whether the converter makes planes for a file, and no pixels for a screen.
    pub fn keeps_planes(&self) -> bool {
        matches!(self.format, ImageFormat::Planes(_))
    }

    /// The most bytes that an image takes, in a tile of this size.
    pub fn image_bytes(&self, tile: Size) -> usize {
        match self.format {
            ImageFormat::Rgb => tile.0 * tile.1 * size_of::<u32>(),
            ImageFormat::Planes((width, height)) => width * height * 3 / 2,
        }
    }

    /// The tile that a frame will be shown in, or `None` if the converter needs the whole frame.
    pub fn tile(&self, aspect_ratio: f64, room: Size) -> Option<Tile> {
        let tile =
            || Tile { size: fit(aspect_ratio, room), deinterlaces: self.deinterlacer.is_some() };
        (self.format == ImageFormat::Rgb && self.view == View::default()).then(tile)
    }

    /// Gives an image its memory, which `convert` would otherwise do.
    pub fn reserve(&self, image: &mut Image, aspect_ratio: f64, tile: Size) {
        if self.format == ImageFormat::Rgb {
            let (across, down) = match self.view.fit {
                Fit::Contain => self.view.turn((aspect_ratio, 1.0)),
                Fit::Cover | Fit::Stretch => (tile.0.max(1) as f64, tile.1.max(1) as f64),
            };
            (image.size, image.aspect_ratio) = (fit(across / down, tile), across / down);
            // The fill is not zero, so that the pages are really touched.
            image.pixels.resize(image.size.0 * image.size.1, 1);
            // A tile that was enlarged gives its memory back.
            image.pixels.shrink_to(2 * image.pixels.len());
        }
    }

    pub fn convert(&mut self, frame: &Frame<'_>, image: &mut Image, tile: Size) {
        self.reserve(image, frame.aspect_ratio, tile);
        let mut frame = self.turned(frame);
        image.is_whole = image.size == own_size_of(&frame) && self.view.fit == Fit::Contain;
        if self.view.fit == Fit::Cover && !self.keeps_planes() {
            let wider = image.aspect_ratio / frame.aspect_ratio;
            frame.planes = frame.planes.middle(frame.orientation.turn((wider, wider.recip())));
        }
        self.fill(&frame, image);
    }

    pub fn at_own_size(&mut self, frame: &Frame<'_>) -> Image {
        let frame = &self.turned(frame);
        let size = own_size_of(frame);
        let mut image = Image { size, pixels: vec![0; size.0 * size.1], ..Image::default() };
        self.fill(frame, &mut image);
        image
    }

    fn turned<'a>(&self, frame: &Frame<'a>) -> Frame<'a> {
        let turn = |frame: Frame<'a>, _| {
            let (orientation, aspect_ratio) =
                (frame.orientation.turned(), frame.aspect_ratio.recip());
            Frame { orientation, aspect_ratio, ..frame }
        };
        let turns = if self.keeps_planes() { 0 } else { self.view.quarter_turns };
        (0..turns).fold(Frame { ..*frame }, turn)
    }

    fn fill(&mut self, frame: &Frame<'_>, image: &mut Image) {
        if frame.orientation == Orientation::default() {
            return self.scale(frame, image);
        }
        let (mut unturned, orientation) = (std::mem::take(&mut self.unturned), frame.orientation);
        unturned.size = orientation.turn(image.size);
        unturned.pixels.resize(image.pixels.len(), 0);
        self.scale(frame, &mut unturned);
        match self.format {
            ImageFormat::Rgb => {
                orientation.apply(&unturned.pixels, unturned.size.0, &mut image.pixels)
            }
            ImageFormat::Planes(size) => {
                image.planes.resize(unturned.planes.len(), 0);
                let ((width, height), mut start) = (orientation.turn(size), 0);
                for step in [1, 2, 2] {
                    let plane = start..start + width.div_ceil(step) * height.div_ceil(step);
                    start = plane.end;
                    orientation.apply(
                        &unturned.planes[plane.clone()],
                        width.div_ceil(step),
                        &mut image.planes[plane],
                    );
                }
            }
        }
        self.unturned = unturned;
    }

    fn scale(&mut self, frame: &Frame<'_>, image: &mut Image) {
        match self.format {
            ImageFormat::Rgb => {
                let planes = self.deinterlacer.as_mut().map_or(frame.planes, |deinterlacer| {
                    deinterlacer.apply(frame.planes, image.size.1)
                });
                self.scaler.to_rgb(&planes, &mut image.pixels, image.size.0);
            }
            ImageFormat::Planes(size) => {
                image.planes.clear();
                self.scaler.append_planes(
                    &frame.planes,
                    frame.orientation.turn(size),
                    &mut image.planes,
                );
            }
        }
    }
}
