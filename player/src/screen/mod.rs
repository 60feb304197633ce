//! Pictures on their way out: to a window, to a Y4M file, or nowhere.

mod layout;
mod overlay;
mod snapshot;
mod wall;
mod window;
mod x11;
mod y4m;

pub use layout::{Layout, Point, Size, fit};
pub use snapshot::finish_snapshots;
pub use wall::Wall;
pub use window::Window;
pub use x11::Display;
pub use y4m::Y4m;

use crate::clip::Rendering;

pub enum Screen {
    Null,
    Y4m(Y4m),
    Wall(Box<Wall>),
}

impl Screen {
    pub fn wall(&mut self) -> Option<&mut Wall> {
        if let Self::Wall(wall) = self { Some(wall) } else { None }
    }

    pub fn rendering(&self) -> Rendering {
        match self {
            Self::Null => Rendering::Nothing,
            Self::Y4m(_) => Rendering::Planes,
            Self::Wall(_) => Rendering::Rgb,
        }
    }
}
