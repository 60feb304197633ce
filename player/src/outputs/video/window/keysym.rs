//! Keys by their keysyms, which X11 and Wayland share.

use xkeysym::Keysym;

use crate::controls::{Arrow, Input};

/// The input for a keysym. A key `is_repeat` if it has been held down since it was last reported.
pub(super) fn input(keysym: u32, is_repeat: bool) -> Option<Input> {
    Some(match Keysym::new(keysym) {
        Keysym::Left => Input::Arrow(Arrow::Left),
        Keysym::Right => Input::Arrow(Arrow::Right),
        Keysym::Up => Input::Arrow(Arrow::Up),
        Keysym::Down => Input::Arrow(Arrow::Down),
        Keysym::Page_Up => Input::PageUp,
        Keysym::Page_Down => Input::PageDown,
        other if is_repeat => Input::Held(other.key_char()?),
        other => Input::Typed(other.key_char()?),
    })
}
