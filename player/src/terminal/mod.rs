//! The terminal: messages, the status line and keys.

mod keyboard;
mod status;

use std::io::{IsTerminal, Write, stderr};
use std::os::fd::AsFd;

pub use keyboard::Keyboard;
use nix::unistd::{getpgrp, tcgetpgrp};
pub use status::StatusLine;

/// Goes to the start of the line, and clears it.
const WIPE: &str = "\r\x1b[K";

/// Tells the user something, on one line. A closed terminal is no reason to stop.
pub fn say(message: impl std::fmt::Display) {
    let wipe = if stderr().is_terminal() { WIPE } else { "" };
    let _ = stderr().write_all(format!("{wipe}acms-play: {message}\n").as_bytes());
}

/// Whether the terminal belongs to another job, such as the shell after `bg`.
fn is_in_background(terminal: impl AsFd) -> bool {
    tcgetpgrp(terminal).is_ok_and(|foreground| foreground != getpgrp())
}
