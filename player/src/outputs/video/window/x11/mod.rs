//! A window on X11. minifb opens it and reads its keys.

mod desktop;
mod drawable;

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::os::fd::BorrowedFd;
use std::rc::Rc;

use acms_scheduler::{Span, Time};
use anyhow::{Result, ensure};
use desktop::DesktopInhibitor;
use minifb::{InputCallback, Key, WindowOptions};

use drawable::Drawable;
pub(super) use drawable::Server;

use super::backend::{Display, Window};
use crate::controls::{Arrow, Input};
use crate::outputs::video::surface::Surface;
use crate::wall::{Point, Size};

/// A key that is pressed again after so long was let go, even if another window was told of that.
const LONGEST_REPEAT: Span = Span::from_millis(1000);

/// minifb's own key state loses a key that is pressed and let go between two polls.
#[derive(Default)]
struct Keys {
    inputs: Rc<RefCell<Vec<Input>>>,
    /// The key that is down, and when it last said so.
    down: Option<(Key, Time)>,
    /// The character that comes next is from a key that was already down.
    is_repeat: bool,
}

impl InputCallback for Keys {
    fn add_char(&mut self, code: u32) {
        let input = if std::mem::take(&mut self.is_repeat) { Input::Held } else { Input::Typed };
        self.inputs.borrow_mut().extend(char::from_u32(code).map(input));
    }

    fn set_key_state(&mut self, key: Key, is_down: bool) {
        let now = Time::now();
        let before = std::mem::replace(&mut self.down, is_down.then_some((key, now)));
        self.is_repeat = is_down
            && before.is_some_and(|(same, then)| same == key && now < then + LONGEST_REPEAT);
        let input = match key {
            Key::Left => Input::Arrow(Arrow::Left),
            Key::Right => Input::Arrow(Arrow::Right),
            Key::Up => Input::Arrow(Arrow::Up),
            Key::Down => Input::Arrow(Arrow::Down),
            Key::PageUp => Input::PageUp,
            Key::PageDown => Input::PageDown,
            _ => return,
        };
        self.inputs.borrow_mut().extend(is_down.then_some(input));
    }
}

/// Without a locale Xlib opens no input method, and minifb crashes on its way to saying so.
#[allow(unsafe_code)]
fn check_locale() -> Result<()> {
    let xlib = x11_dl::xlib::Xlib::open()?;
    // SAFETY: neither takes an argument, and `XInitThreads` comes before any other call, as it must.
    let has_locale = unsafe {
        (xlib.XInitThreads)();
        (xlib.XSupportsLocale)() != 0
    };
    ensure!(has_locale, "Xlib finds no locale; install libx11-data, or set XLOCALEDIR");
    Ok(())
}

struct X11Window {
    drawable: Drawable,
    /// Xlib ends the process at any call once the window or the server has gone, before the figures
    /// are written. So the drawable is asked first, and it is the drawable that closes the window.
    window: ManuallyDrop<minifb::Window>,
    inputs: Rc<RefCell<Vec<Input>>>,
    size: Size,
    desktop: DesktopInhibitor,
    inhibits: bool,
    /// It waits for the next poll, which knows that the window is still there.
    pointer_change: Option<bool>,
}

impl Display for Server {
    fn screen(&self) -> Size {
        self.screen
    }

    fn open(
        self: Box<Self>,
        title: &str,
        size: Size,
        place: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>> {
        check_locale()?;
        let options = WindowOptions { resize: true, ..WindowOptions::default() };
        let mut window = minifb::Window::new(title, size.0, size.1, options)
            .map_err(|error| anyhow::anyhow!("{error:?}"))?;
        window.set_target_fps(0);
        if let Some((x, y)) = place {
            window.set_position(x.into(), y.into());
        }
        let keys = Keys::default();
        let inputs = keys.inputs.clone();
        window.set_input_callback(Box::new(keys));
        // This waits for the server, so the window exists before the other connection names it.
        window.update();
        let mut drawable = Drawable::new(*self, window.get_window_handle().addr() as u32)?;
        drawable.reserve(size);
        Ok(Box::new(X11Window {
            drawable,
            window: ManuallyDrop::new(window),
            inputs,
            size,
            desktop: DesktopInhibitor::start(),
            inhibits: false,
            pointer_change: None,
        }))
    }
}

impl Surface for X11Window {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        self.drawable.put(pixels, size, corner)
    }

    fn clear(&mut self, size: Size, corner: Point) -> Result<()> {
        self.drawable.clear(size, corner)
    }

    fn flush(&mut self) -> Result<()> {
        self.drawable.flush()
    }
}

impl Window for X11Window {
    fn source(&self) -> Option<BorrowedFd<'_>> {
        Some(self.drawable.source())
    }

    fn show_pointer(&mut self, is_shown: bool) {
        self.pointer_change = Some(is_shown);
    }

    fn set_fullscreen(&mut self, is_on: bool) -> Result<()> {
        self.drawable.set_fullscreen(is_on)
    }

    fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()> {
        if std::mem::replace(&mut self.inhibits, inhibits) != inhibits {
            self.desktop.set(inhibits);
        }
        self.drawable.inhibit_screen_saver(inhibits)
    }

    fn poll(&mut self) -> Result<Vec<Input>> {
        let mut inputs = self.drawable.poll()?;
        if inputs.contains(&Input::Closed) {
            return Ok(vec![Input::Closed]);
        }
        self.pointer_change.take().inspect(|&is_shown| self.window.set_cursor_visibility(is_shown));
        self.window.update();
        inputs.append(&mut self.inputs.take());
        let size = self.window.get_size();
        if std::mem::replace(&mut self.size, size) != size {
            self.drawable.reserve(size);
            inputs.push(Input::Resized(size));
        }
        inputs.extend((!self.window.is_open()).then_some(Input::Closed));
        Ok(inputs)
    }
}
