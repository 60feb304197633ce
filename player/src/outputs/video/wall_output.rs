//! The whole wall as Y4M at a steady rate. To the player it is a window that nobody touches.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};

use acms_scheduler::{Span, Time};
use anyhow::Result;

use super::surface::{Memory, Surface};
use super::window::{Display, Window};
use super::y4m::Y4m;
use crate::channel::Exit;
use crate::controls::Input;
use crate::files::Output;
use crate::wall::{Point, Rect, Size};

/// The largest size of a wall without `--geometry`.
const SCREEN: Size = (1920, 1080);
/// How long the end waits for the last picture to be written whole.
const LAST_WRITE: Span = Span::from_millis(500);
/// Pictures that are later than this are lost.
const MOST_DELAY: Span = Span::from_millis(200);
/// More changed rectangles than this are passed on as one.
const MOST_CHANGES: usize = 256;

pub struct WallOutput {
    pub output: Output,
    pub is_untimed: bool,
    pub exit: Exit,
}

struct Writer {
    y4m: Y4m,
    planes: Vec<u8>,
}

/// Who writes the pictures.
enum Writing {
    Caller(Writer),
    /// A thread that reads its own copy of the wall. Nothing is sent on the channels: the thread ends when
    /// `stop` is dropped, and then disconnects `ended`.
    Thread {
        copy: Arc<Mutex<Memory>>,
        stop: Option<Sender<()>>,
        ended: Receiver<()>,
    },
}

struct WallWindow {
    memory: Memory,
    size: Size,
    /// The rectangles that the thread's copy lacks.
    changes: Vec<Rect>,
    writing: Writing,
}

impl WallOutput {
    pub const PERIOD: Span = Span::from_millis(40);
}

impl Writer {
    /// Converts RGB pixels to BT.601 planes in limited range.
    fn convert(&mut self, pixels: &[u32]) {
        let (width, height) = self.y4m.size;
        let weigh = |pixel: u32, [red, green, blue]: [i32; 3]| {
            let part = |shift: u32| (pixel >> shift & 0xff) as i32;
            red * part(16) + green * part(8) + blue * part(0)
        };
        self.planes.clear();
        self.planes.extend(
            pixels.iter().map(|&it| ((weigh(it, [16829, 33039, 6416]) + (33 << 15)) >> 16) as u8),
        );
        for weights in [[-9714, -19070, 28784], [28784, -24103, -4681]] {
            for top in (0..height).step_by(2) {
                let row = |y: usize| pixels[y.min(height - 1) * width..][..width].chunks(2);
                let sum =
                    |pair: &[u32]| weigh(pair[0], weights) + weigh(pair[pair.len() - 1], weights);
                self.planes.extend(
                    row(top)
                        .zip(row(top + 1))
                        .map(|(a, b)| ((sum(a) + sum(b) + (257 << 17)) >> 18) as u8),
                );
            }
        }
    }

    /// Writes a picture each period, until `stop` is dropped.
    fn run(mut self, copy: &Mutex<Memory>, stop: &Receiver<()>) -> io::Result<()> {
        let mut due = Time::now();
        loop {
            due = (due + WallOutput::PERIOD).max(Time::now() - MOST_DELAY);
            if stop.recv_timeout((due - Time::now()).to_duration())
                != Err(RecvTimeoutError::Timeout)
            {
                return Ok(());
            }
            self.convert(&copy.lock().unwrap_or_else(PoisonError::into_inner).pixels);
            self.y4m.write(&self.planes)?;
        }
    }
}

impl Display for WallOutput {
    fn screen(&self) -> Size {
        SCREEN
    }

    fn open(
        self: Box<Self>,
        _: &str,
        size: Size,
        _: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>> {
        let Self { output, is_untimed, exit } = *self;
        let writer = Writer { y4m: Y4m::of_wall(output, size, Self::PERIOD), planes: Vec::new() };
        let writing = if is_untimed {
            Writing::Caller(writer)
        } else {
            let (copy, (stop, stopped), (alive, ended)) =
                (Arc::new(Mutex::new(Memory::new(size))), channel(), channel());
            let its = copy.clone();
            std::thread::Builder::new().name("wall output".into()).spawn(move || {
                writer.run(&its, &stopped).unwrap_or_else(|error| exit.abort(error));
                drop(alive);
            })?;
            Writing::Thread { copy, stop: Some(stop), ended }
        };
        Ok(Box::new(WallWindow { memory: Memory::new(size), size, changes: Vec::new(), writing }))
    }
}

impl WallWindow {
    fn note(&mut self, rect: Rect) {
        if self.changes.len() == MOST_CHANGES {
            self.changes = vec![Rect { corner: (0, 0), size: self.size }];
        }
        (!self.changes.contains(&rect)).then(|| self.changes.push(rect));
    }
}

impl Surface for WallWindow {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        self.note(Rect { corner, size });
        self.memory.put(pixels, size, corner)
    }

    fn clear(&mut self, size: Size, corner: Point) -> Result<()> {
        self.note(Rect { corner, size });
        self.memory.clear(size, corner)
    }

    /// Updates the thread's copy. While the thread reads it, the changes wait for the next call.
    fn flush(&mut self) -> Result<()> {
        if let Writing::Thread { copy, .. } = &self.writing
            && let Ok(mut copy) = copy.try_lock()
        {
            self.changes.drain(..).for_each(|rect| copy.copy_from(&mut self.memory, rect));
        }
        Ok(())
    }
}

impl Window for WallWindow {
    fn poll(&mut self) -> Result<Vec<Input>> {
        Ok(Vec::new())
    }

    fn source(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn show_pointer(&mut self, _: bool) {}

    fn finish_picture(&mut self) -> Result<()> {
        if let Writing::Caller(writer) = &mut self.writing {
            writer.convert(&self.memory.pixels);
            writer.y4m.write(&writer.planes)?;
        }
        Ok(())
    }

    fn set_fullscreen(&mut self, _: bool) -> Result<()> {
        Ok(())
    }

    fn inhibit_screen_saver(&mut self, _: bool) -> Result<()> {
        Ok(())
    }
}

impl Drop for WallWindow {
    fn drop(&mut self) {
        if let Writing::Thread { stop, ended, .. } = &mut self.writing {
            drop(stop.take());
            let _ = ended.recv_timeout(LAST_WRITE.to_duration());
        }
    }
}
