//! Where images go.

use acms_scheduler::{Span, Time};
use anyhow::Result;

use crate::controls::Input;
use crate::outputs::video::{Caption, Compositor, Image, ImageFormat, Window, Y4m};
use crate::wall::{Size, TileId};

/// How long the pointer stays after it has stopped.
const POINTER_TIME: Span = Span::from_millis(1500);

pub enum Screen {
    Null,
    Y4m(Y4m),
    Window(Box<WindowScreen>),
}

pub struct WindowScreen {
    pub compositor: Compositor,
    pub window: Box<dyn Window>,
    is_fullscreen: bool,
    /// When the pointer last moved, unless it has been hidden since.
    pointer_moved: Option<Time>,
}

impl Screen {
    pub fn window(&mut self) -> Option<&mut WindowScreen> {
        if let Self::Window(screen) = self { Some(screen) } else { None }
    }

    pub fn compositor(&mut self) -> Option<&mut Compositor> {
        self.window().map(|screen| &mut screen.compositor)
    }

    /// The image format that the screen takes, if it takes any.
    pub fn format(&self) -> Option<ImageFormat> {
        match self {
            Self::Null => None,
            Self::Y4m(y4m) => Some(ImageFormat::Planes(y4m.size)),
            Self::Window(_) => Some(ImageFormat::Rgb),
        }
    }

    /// Shows an image, and returns one that is free again.
    pub fn show(&mut self, tile: TileId, image: Image, caption: Caption) -> Result<Image> {
        match self {
            Self::Null => Ok(image),
            Self::Y4m(y4m) => Ok(y4m.write(&image.planes).map(|()| image)?),
            Self::Window(screen) => Ok(screen.compositor.show(tile, image, caption)),
        }
    }
}

impl WindowScreen {
    pub fn new(window: Box<dyn Window>, size: Size) -> Self {
        let mut compositor = Compositor::default();
        compositor.set_size(size);
        Self { compositor, window, is_fullscreen: false, pointer_moved: Some(Time::now()) }
    }

    /// Draws the tiles that have changed. While `is_playing`, the screen saver stays off.
    pub fn draw(&mut self, is_playing: bool) -> Result<()> {
        self.window.inhibit_screen_saver(is_playing)?;
        self.compositor.draw(&mut *self.window, Time::now())
    }

    /// Turns fullscreen on or off. Without a `wish`, it toggles.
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
                self.compositor.set_size(size);
            } else if *input == Input::Exposed {
                self.compositor.redraw();
            } else if matches!(input, Input::Moved(_) | Input::Dragged(_) | Input::Click(_)) {
                self.pointer_moved
                    .replace(Time::now())
                    .is_none()
                    .then(|| self.window.show_pointer(true));
            }
        }
        if self.pointer_moved.take_if(|moved| Time::now() > *moved + POINTER_TIME).is_some() {
            self.window.show_pointer(false);
        }
        Ok(inputs)
    }
}
