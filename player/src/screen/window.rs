//! The window, and what the user does in it.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use minifb::{InputCallback, Key, WindowOptions};

use super::layout::Size;
use super::x11::{Display, Happening, Surface};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// A key, by what it types in the user's layout.
    Typed(char),
    Pressed(Key),
    Click(Size),
    Resized(Size),
    Exposed,
    Closed,
}

/// minifb's own key state loses a key that is pressed and let go between two polls.
struct Keys(Rc<RefCell<Vec<Input>>>);

impl InputCallback for Keys {
    fn add_char(&mut self, code: u32) {
        self.0.borrow_mut().extend(char::from_u32(code).map(Input::Typed));
    }

    fn set_key_state(&mut self, key: Key, down: bool) {
        self.0.borrow_mut().extend(down.then_some(Input::Pressed(key)));
    }
}

pub struct Window {
    pub(super) surface: Surface,
    window: minifb::Window,
    inputs: Rc<RefCell<Vec<Input>>>,
    size: Size,
}

impl Window {
    pub fn open(
        display: Display,
        title: &str,
        size: Size,
        place: Option<(i16, i16)>,
    ) -> Result<Self> {
        let options = WindowOptions { resize: true, ..WindowOptions::default() };
        let mut window = minifb::Window::new(title, size.0, size.1, options)
            .map_err(|error| anyhow::anyhow!("{error:?}"))?;
        window.set_target_fps(0);
        if let Some((x, y)) = place {
            window.set_position(x.into(), y.into());
        }
        let inputs = Rc::<RefCell<Vec<Input>>>::default();
        window.set_input_callback(Box::new(Keys(inputs.clone())));
        // This waits for the server, so the window exists before the other connection names it.
        window.update();
        let mut surface = Surface::new(display, window.get_window_handle().addr() as u32)?;
        surface.reserve(size);
        Ok(Self { surface, window, inputs, size })
    }

    /// What has happened since the last call.
    pub fn poll(&mut self) -> Result<Vec<Input>> {
        self.window.update();
        let mut inputs = self.inputs.take();
        let size = self.window.get_size();
        if std::mem::replace(&mut self.size, size) != size {
            self.surface.reserve(size);
            inputs.push(Input::Resized(size));
        }
        while let Some(happening) = self.surface.poll()? {
            inputs.push(match happening {
                Happening::Exposed => Input::Exposed,
                Happening::Click(point) => Input::Click(point),
            });
        }
        inputs.extend((!self.window.is_open()).then_some(Input::Closed));
        Ok(inputs)
    }
}
