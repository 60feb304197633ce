//! Where images go.

use acms_scheduler::Time;
use anyhow::Result;

use crate::controls::Input;
use crate::outputs::video::{Caption, Compositor, Image, ImageFormat, Window, Y4m};
use crate::wall::TileId;

pub enum Screen {
    Null,
    Y4m(Y4m),
    Window(Box<WindowScreen>),
}

pub struct WindowScreen {
    pub compositor: Compositor,
    pub window: Box<dyn Window>,
    is_fullscreen: bool,
}

impl Screen {
    pub fn window(&mut self) -> Option<&mut WindowScreen> {
        if let Self::Window(screen) = self { Some(screen) } else { None }
    }

    pub fn compositor(&mut self) -> Option<&mut Compositor> {
        self.window().map(|screen| &mut screen.compositor)
    }

    /// What it takes, if anything.
    pub fn format(&self) -> Option<ImageFormat> {
        match self {
            Self::Null => None,
            Self::Y4m(y4m) => Some(ImageFormat::Planes(y4m.size)),
            Self::Window(_) => Some(ImageFormat::Rgb),
        }
    }

    /// Returns an image that is free again.
    pub fn show(&mut self, tile: TileId, image: Image, caption: Caption) -> Result<Image> {
        match self {
            Self::Null => Ok(image),
            Self::Y4m(y4m) => Ok(y4m.write(&image.planes).map(|()| image)?),
            Self::Window(screen) => Ok(screen.compositor.show(tile, image, caption)),
        }
    }
}

impl WindowScreen {
    pub fn new(window: Box<dyn Window>) -> Self {
        Self { compositor: Compositor::default(), window, is_fullscreen: false }
    }

    /// While it `is_playing`, the screen saver stays off.
    pub fn draw(&mut self, is_playing: bool) -> Result<()> {
        self.window.inhibit_screen_saver(is_playing)?;
        self.compositor.draw(&mut *self.window, Time::now())
    }

    /// Without a wish, it changes to the other.
    pub fn set_fullscreen(&mut self, wish: Option<bool>) -> Result<()> {
        self.is_fullscreen = wish.unwrap_or(!self.is_fullscreen);
        self.window.set_fullscreen(self.is_fullscreen)
    }

    /// What the user has done. What has been lost of the picture is drawn again.
    pub fn poll(&mut self) -> Result<Vec<Input>> {
        let inputs = self.window.poll()?;
        for input in &inputs {
            if let Input::Resized(size) = *input {
                self.window.clear(size, (0, 0))?;
            }
            if matches!(input, Input::Resized(_) | Input::Exposed) {
                self.compositor.redraw();
            }
        }
        Ok(inputs)
    }
}
