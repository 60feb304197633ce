//! Where pictures, sound and the status line go.

pub mod audio;
pub mod terminal;
pub mod video;
