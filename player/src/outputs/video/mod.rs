//! Pictures on their way out: to a window, to a Y4M file, or nowhere.

mod image;
mod layout;
mod overlay;
mod snapshot;
mod tile;
mod wall;
mod window;
mod y4m;

pub use image::{Converter, Image, ImageFormat};
pub use layout::{Layout, Size};
pub use overlay::Caption;
pub use snapshot::finish_snapshots;
pub use tile::SeekBar;
pub use wall::Wall;
pub use window::{Display, connect};
pub use y4m::Y4m;

pub enum Screen {
    Null,
    Y4m(Y4m),
    Wall(Box<Wall>),
}

impl Screen {
    pub fn wall(&mut self) -> Option<&mut Wall> {
        if let Self::Wall(wall) = self { Some(wall) } else { None }
    }

    /// What it takes, if anything.
    pub fn format(&self) -> Option<ImageFormat> {
        match self {
            Self::Null => None,
            Self::Y4m(y4m) => Some(ImageFormat::Planes(y4m.size)),
            Self::Wall(_) => Some(ImageFormat::Rgb),
        }
    }

    /// Returns an image that is free again.
    pub fn show(
        &mut self,
        clip: usize,
        image: Image,
        caption: Caption,
    ) -> std::io::Result<Option<Image>> {
        match self {
            Self::Null => Ok(Some(image)),
            Self::Y4m(y4m) => y4m.write(&image.planes).map(|()| Some(image)),
            Self::Wall(wall) => Ok(wall.show(clip, image, caption)),
        }
    }
}
