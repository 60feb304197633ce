//! Saves the pictures that are on screen as PNGs, each at its own size.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::sync::Mutex;
use std::thread::JoinHandle;

use acms_cli::text::named;
use acms_scheduler::{Span, Time};

use super::image::Image;
use crate::files::{FileKind, Signature};
use crate::message::say;
use crate::wall::TileId;

pub const PNG: FileKind = FileKind { name: "a PNG", signature: Signature::Bytes(b"\x89PNG") };

/// The saves that may not have finished. Only the presenting thread uses it.
static SAVING: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// How long a picture may take to be decoded again at its own size.
const TIMEOUT: Span = Span::from_millis(5000);

struct Picture {
    tile: TileId,
    pixels: Vec<u32>,
    width: usize,
    /// The picture is at its own size. Otherwise it is the tile's scaled image, which stands in.
    is_whole: bool,
    is_awaited: bool,
}

pub(super) struct Snapshot {
    /// The pictures, in the order of their tiles.
    pictures: Vec<Picture>,
    until: Time,
}

impl Snapshot {
    /// Takes each tile's image, and whether another is coming.
    pub fn new<'a>(tiles: impl Iterator<Item = (TileId, &'a Image, bool)>) -> Self {
        let picture = |(tile, image, is_coming): (_, &Image, _)| Picture {
            tile,
            pixels: image.pixels.clone(),
            width: image.size.0,
            is_whole: image.is_whole,
            is_awaited: is_coming && !image.is_whole,
        };
        Self { pictures: tiles.map(picture).collect(), until: Time::now() + TIMEOUT }
    }

    pub fn awaits(&self, tile: TileId) -> bool {
        self.index_of(tile).is_some()
    }

    /// Takes a picture at its own size.
    pub fn offer(&mut self, tile: TileId, Image { pixels, size, .. }: Image) {
        if let Some(at) = self.index_of(tile) {
            self.pictures[at] =
                Picture { tile, pixels, width: size.0, is_whole: true, is_awaited: false };
        }
    }

    pub fn is_due(&self, now: Time) -> bool {
        now > self.until || self.pictures.iter().all(|picture| !picture.is_awaited)
    }

    /// Writes each picture to the first free `acms-shot-NNNN.png` in the current directory, on a thread of
    /// its own.
    pub fn save(self) {
        let save = |Picture { pixels, width, is_whole, .. }| match write(&pixels, width) {
            Ok(name) if is_whole => say(format_args!("saved {name}")),
            Ok(name) => say(format_args!(
                "saved {name} at its tile's size, since the picture could not be decoded again"
            )),
            Err(error) => say(error),
        };
        let thread =
            std::thread::Builder::new().spawn(move || self.pictures.into_iter().for_each(save));
        if let Ok(mut saving) = SAVING.lock() {
            saving.retain(|thread| !thread.is_finished());
            saving.extend(thread.map_err(say));
        }
    }

    /// The index of a tile's picture, if that is awaited.
    fn index_of(&self, tile: TileId) -> Option<usize> {
        let at = self.pictures.binary_search_by_key(&tile, |picture| picture.tile).ok()?;
        self.pictures[at].is_awaited.then_some(at)
    }
}

/// Waits until every PNG is whole.
pub fn finish_snapshots() {
    let saving = SAVING.lock().map(|mut saving| std::mem::take(&mut *saving));
    saving.into_iter().flatten().for_each(|thread| drop(thread.join()));
}

pub fn encode_png(pixels: &[u32], width: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (pixels.len() / width) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let rgb: Vec<u8> =
        pixels.iter().flat_map(|pixel| [16, 8, 0].map(|shift| (pixel >> shift) as u8)).collect();
    encoder.write_header()?.write_image_data(&rgb)?;
    Ok(bytes)
}

fn write(pixels: &[u32], width: usize) -> io::Result<String> {
    let bytes = encode_png(pixels, width)?;
    let mut number = 0;
    loop {
        number += 1;
        let name = format!("acms-shot-{number:04}.png");
        let written = match File::create_new(&name) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
            Err(error) => Err(error),
            Ok(mut file) => {
                file.write_all(&bytes).inspect_err(|_| drop(std::fs::remove_file(&name)))
            }
        };
        return written.map_err(|error| named(&name, &error)).map(|()| name);
    }
}
