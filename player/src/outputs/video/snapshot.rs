//! Saves what is on screen as a PNG.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::sync::Mutex;
use std::thread::JoinHandle;

use acms_scheduler::text::named;

use crate::message::say;

/// The saves that may not have finished. Only the presenting thread uses it.
static SAVING: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// Writes the first free `acms-shot-NNNN.png` in the current directory, on a thread of its own.
pub(super) fn save(pixels: Vec<u32>, width: usize) {
    let thread = std::thread::Builder::new().spawn(move || match write(&pixels, width) {
        Ok(name) => say(format_args!("saved {name}")),
        Err(error) => say(error),
    });
    if let Ok(mut saving) = SAVING.lock() {
        saving.retain(|thread| !thread.is_finished());
        saving.extend(thread.map_err(say));
    }
}

/// Waits until every PNG is whole.
pub fn finish_snapshots() {
    let saving = SAVING.lock().map(|mut saving| std::mem::take(&mut *saving));
    saving.into_iter().flatten().for_each(|thread| drop(thread.join()));
}

fn write(pixels: &[u32], width: usize) -> io::Result<String> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (pixels.len() / width) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let rgb: Vec<u8> =
        pixels.iter().flat_map(|pixel| [16, 8, 0].map(|shift| (pixel >> shift) as u8)).collect();
    encoder.write_header()?.write_image_data(&rgb)?;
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
