//! What the user does, in the window or in the terminal.

use std::os::fd::BorrowedFd;

use acms_scheduler::Span;
use nix::poll::{PollFd, PollFlags, ppoll};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// A key, by what it types in the user's layout.
    Typed(char),
    /// A key that repeats while it is held.
    Held(char),
    Arrow(Arrow),
    PageUp,
    PageDown,
    /// A click, in pixels from the left and from the top.
    Click((usize, usize)),
    /// The pointer has moved to this point.
    Moved((usize, usize)),
    /// The pointer has moved to this point with the button down.
    Dragged((usize, usize)),
    /// The window's new width and height.
    Resized((usize, usize)),
    Exposed,
    Closed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrow {
    Left,
    Right,
    Up,
    Down,
}

/// Sleeps until one of `sources` can be read, at most for `time`. Returns whether one can.
pub fn await_input<'a>(sources: impl IntoIterator<Item = BorrowedFd<'a>>, time: Span) -> bool {
    let readable = |source| PollFd::new(source, PollFlags::POLLIN);
    let mut sources: Vec<_> = sources.into_iter().map(readable).collect();
    ppoll(&mut sources, Some(time.to_duration().into()), None).is_ok_and(|ready| ready > 0)
}
