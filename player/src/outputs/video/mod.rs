//! Pictures on their way out: to a surface such as a window's, or to a Y4M file.

mod canvas;
mod compositor;
mod image;
mod overlay;
mod snapshot;
mod subtitle;
mod surface;
mod text;
mod tile;
mod wall_output;
mod window;
mod y4m;

pub use compositor::Compositor;
pub use image::{Converter, Image, ImageFormat};
pub use overlay::Caption;
pub use snapshot::{PNG, encode_png, finish_snapshots};
pub use subtitle::Subtitle;
pub use text::{Mask, Style, Typesetter};
pub use tile::SeekBar;
pub use wall_output::WallOutput;
pub use window::{Display, Window, connect, turned};
pub use y4m::Y4m;
