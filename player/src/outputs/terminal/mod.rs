//! The terminal: the status line and keys.

mod foreground;
mod keyboard;
mod status;

pub use keyboard::{Keyboard, give_back};
pub use status::{Status, StatusLine, Subject};
