//! Text in any script, from the system's fonts.

mod slots;
mod typeset;

pub(super) use slots::{Slot, Slots, TextThread};
pub use typeset::{Mask, Style, Typesetter};
