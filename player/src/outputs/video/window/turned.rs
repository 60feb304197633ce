//! A window on a screen that stands on its side. All who use it see it upright.

use std::os::fd::BorrowedFd;

use acms_scale::Orientation;
use anyhow::Result;

use super::backend::{Display, Window};
use crate::controls::Input;
use crate::outputs::video::surface::Surface;
use crate::wall::{Point, Size};

struct TurnedDisplay(Box<dyn Display>, u8);

struct TurnedWindow {
    window: Box<dyn Window>,
    /// The rotation, in quarter turns clockwise.
    quarter_turns: u8,
    /// The window's size when upright.
    size: Size,
    scratch: Vec<u32>,
}

/// Wraps a display, so that its windows show everything turned clockwise.
pub fn turned(display: Box<dyn Display>, quarter_turns: u8) -> Box<dyn Display> {
    if quarter_turns == 0 { display } else { Box::new(TurnedDisplay(display, quarter_turns)) }
}

fn orientation(quarter_turns: u8) -> Orientation {
    (0..quarter_turns).fold(Orientation::default(), |so_far, _| so_far.turned())
}

/// The size and the corner that a rectangle has once the `whole` has been turned.
fn turn(mut whole: Size, mut size: Size, mut corner: Point, quarter_turns: u8) -> (Size, Point) {
    for _ in 0..quarter_turns {
        corner = (whole.1.saturating_sub(corner.1 + size.1), corner.0);
        (whole, size) = ((whole.1, whole.0), (size.1, size.0));
    }
    (size, corner)
}

impl Display for TurnedDisplay {
    fn screen(&self) -> Size {
        orientation(self.1).turn(self.0.screen())
    }

    fn open(
        self: Box<Self>,
        title: &str,
        size: Size,
        place: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>> {
        let Self(display, quarter_turns) = *self;
        let window = display.open(title, orientation(quarter_turns).turn(size), place)?;
        Ok(Box::new(TurnedWindow { window, quarter_turns, size, scratch: Vec::new() }))
    }
}

impl Surface for TurnedWindow {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        self.scratch.resize(pixels.len(), 0);
        orientation(self.quarter_turns).apply(pixels, size.0, &mut self.scratch);
        let (size, corner) = turn(self.size, size, corner, self.quarter_turns);
        self.window.put(&self.scratch, size, corner)
    }

    fn clear(&mut self, size: Size, corner: Point) -> Result<()> {
        let (size, corner) = turn(self.size, size, corner, self.quarter_turns);
        self.window.clear(size, corner)
    }

    fn flush(&mut self) -> Result<()> {
        self.window.flush()
    }
}

impl Window for TurnedWindow {
    fn poll(&mut self) -> Result<Vec<Input>> {
        let (mut inputs, orientation) = (self.window.poll()?, orientation(self.quarter_turns));
        for input in &mut inputs {
            match input {
                Input::Click(point) | Input::Moved(point) | Input::Dragged(point) => {
                    *point =
                        turn(orientation.turn(self.size), (1, 1), *point, 4 - self.quarter_turns).1
                }
                Input::Resized(size) => [*size, self.size] = [orientation.turn(*size); 2],
                _ => {}
            }
        }
        Ok(inputs)
    }

    fn source(&self) -> Option<BorrowedFd<'_>> {
        self.window.source()
    }

    fn show_pointer(&mut self, is_shown: bool) {
        self.window.show_pointer(is_shown);
    }

    fn finish_picture(&mut self) -> Result<()> {
        self.window.finish_picture()
    }

    fn ping(&mut self) -> Result<bool> {
        self.window.ping()
    }

    fn set_fullscreen(&mut self, is_on: bool) -> Result<()> {
        self.window.set_fullscreen(is_on)
    }

    fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()> {
        self.window.inhibit_screen_saver(inhibits)
    }
}
