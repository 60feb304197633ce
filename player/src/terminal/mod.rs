//! The terminal: messages, the status line and keys.

mod keyboard;
mod status;

use std::io::{IsTerminal, Write, stderr};
use std::os::fd::AsFd;

pub use keyboard::{Keyboard, give_back};
use nix::unistd::{getpgrp, tcgetpgrp};
pub use status::StatusLine;

/// Goes to the start of the line, and clears it.
const WIPE: &str = "\r\x1b[K";

/// Tells the user something, on one line. A closed terminal is no reason to stop.
pub fn say(message: impl std::fmt::Display) {
    let wipe = if stderr().is_terminal() { WIPE } else { "" };
    let _ = stderr().write_all(format!("{wipe}acms-play: {message}\n").as_bytes());
}

/// Whether the terminal is ours and not another job's, such as the shell's after `bg`. There is no
/// answer for one that has hung up, or from which `setsid` has parted us.
fn is_in_foreground(terminal: impl AsFd) -> Option<bool> {
    tcgetpgrp(terminal).ok().map(|foreground| foreground == getpgrp())
}
