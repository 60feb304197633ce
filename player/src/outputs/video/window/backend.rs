//! What a window system has to offer.

use std::os::fd::BorrowedFd;

use anyhow::{Result, ensure};

use crate::controls::Input;
use crate::outputs::video::surface::Surface;
use crate::wall::Size;

/// A connection, before there is a window.
pub trait Display {
    fn screen(&self) -> Size;

    fn open(
        self: Box<Self>,
        title: &str,
        size: Size,
        place: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>>;
}

/// A surface, and what the user does on it.
pub trait Window: Surface {
    /// What has happened since the last call.
    fn poll(&mut self) -> Result<Vec<Input>>;

    /// The descriptor that becomes readable when there may be something to `poll`.
    fn source(&self) -> Option<BorrowedFd<'_>>;

    /// Shows or hides the pointer. To be called when `is_shown` changes.
    fn show_pointer(&mut self, is_shown: bool);

    /// Called when all of an untimed run's next picture has been drawn.
    fn finish_picture(&mut self) -> Result<()> {
        Ok(())
    }

    /// Pings the display server. Returns whether it has answered the last ping.
    fn ping(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn set_fullscreen(&mut self, is_on: bool) -> Result<()>;

    /// Holds off the screen saver, or lets it run. To be called repeatedly, even if `inhibits` is unchanged.
    fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()>;
}

/// Fails unless `--screen` names one of the monitors of these sizes.
pub(super) fn check_screen(number: usize, sizes: impl Iterator<Item = Option<Size>>) -> Result<()> {
    let describe = |(number, size): (usize, Option<Size>)| match size {
        Some((width, height)) => format!("{number} ({width}x{height})"),
        None => number.to_string(),
    };
    let found: Vec<_> = sizes.enumerate().map(describe).collect();
    ensure!(!found.is_empty(), "there is no screen {number}, nor any other");
    ensure!(number < found.len(), "there is no screen {number}, only {}", found.join(", "));
    Ok(())
}
