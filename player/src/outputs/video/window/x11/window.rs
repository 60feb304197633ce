//! The window itself: its place, its events, and what it asks of the server and the window manager.

use std::os::fd::{AsFd, BorrowedFd};

use acms_scheduler::{Span, Time};
use anyhow::Result;
use x11rb::connection::Connection;
use x11rb::properties::{WmSizeHints, WmSizeHintsSpecification};
use x11rb::protocol::Event;
use x11rb::protocol::screensaver::ConnectionExt as _;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ClientMessageEvent, ConfigureWindowAux,
    ConnectionExt as _, CreateGCAux, CreateWindowAux, EventMask, KeyButMask, PropMode, Rectangle,
    ScreenSaver, WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;

use super::desktop::DesktopInhibitor;
use super::drawable::Drawable;
use super::keyboard::Keyboard;
use super::server::{self, Server};
use crate::controls::Input;
use crate::outputs::video::surface::Surface;
use crate::outputs::video::window::backend::{Display, Window};
use crate::wall::{Point, Rect, Size};

/// How often the server's idle time is reset. Desktops with a screen saver of their own go by that time.
const HEARTBEAT: Span = Span::from_millis(10_000);

struct X11Window {
    server: Server,
    id: u32,
    size: Size,
    drawable: Drawable,
    keyboard: Keyboard,
    no_cursor: u32,
    /// The atom by which a window manager asks the window to close.
    delete: u32,
    /// Where the window was before it filled a screen that has no window manager.
    windowed: Option<ConfigureWindowAux>,
    desktop: DesktopInhibitor,
    /// When the idle time was last reset, while the screen saver is held off.
    heartbeat: Option<Time>,
}

impl Display for Server {
    fn screen(&self) -> Size {
        self.area.size
    }

    fn open(
        self: Box<Self>,
        title: &str,
        size: Size,
        place: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>> {
        let (x, id) = (&self.connection, self.create_window(size, place)?);
        // A window manager's rules go by what the window is called when it is mapped.
        let (utf8, delete) = (self.atom("UTF8_STRING")?, self.atom("WM_DELETE_WINDOW")?);
        for (name, kind, text) in [
            (AtomEnum::WM_CLASS.into(), AtomEnum::STRING.into(), "acms-play\0acms-play\0"),
            (AtomEnum::WM_NAME.into(), utf8, title),
            (self.atom("_NET_WM_NAME")?, utf8, title),
        ] {
            x.change_property8::<u32, u32>(PropMode::REPLACE, id, name, kind, text.as_bytes())?;
        }
        let protocols = self.atom("WM_PROTOCOLS")?;
        x.change_property32(PropMode::REPLACE, id, protocols, AtomEnum::ATOM, &[delete])?;
        let changes = ChangeWindowAttributesAux::new().event_mask(EventMask::STRUCTURE_NOTIFY);
        x.change_window_attributes(self.root, &changes)?;
        let keyboard = Keyboard::new(x)?;
        x.map_window(id)?;
        Ok(Box::new(X11Window {
            id,
            size,
            drawable: Drawable::new(&self, id, size)?,
            keyboard,
            no_cursor: self.invisible_cursor()?,
            delete,
            windowed: None,
            desktop: DesktopInhibitor::start(),
            heartbeat: None,
            server: *self,
        }))
    }
}

impl Server {
    /// Creates the window at `place` on its monitor, or else in the middle.
    fn create_window(&self, size: Size, place: Option<(i16, i16)>) -> Result<u32> {
        let (x, Rect { corner, size: room }) = (&self.connection, self.area);
        let margin = |room: usize, side: usize| (room.saturating_sub(side) / 2) as i16;
        let (left, top) = place.unwrap_or((margin(room.0, size.0), margin(room.1, size.1)));
        let (left, top) =
            (left.saturating_add(corner.0 as i16), top.saturating_add(corner.1 as i16));
        let events = EventMask::EXPOSURE
            | EventMask::STRUCTURE_NOTIFY
            | EventMask::KEY_PRESS
            | EventMask::KEY_RELEASE
            | EventMask::FOCUS_CHANGE
            | EventMask::BUTTON_PRESS
            | EventMask::POINTER_MOTION;
        let (id, more) =
            (x.generate_id()?, CreateWindowAux::new().background_pixel(0).event_mask(events));
        let (width, height, class) = (size.0 as u16, size.1 as u16, WindowClass::INPUT_OUTPUT);
        x.create_window(self.depth, id, self.root, left, top, width, height, 0, class, 0, &more)?
            .check()?;
        let position = (place.is_some() || self.monitor.is_some()).then_some((
            WmSizeHintsSpecification::UserSpecified,
            left.into(),
            top.into(),
        ));
        WmSizeHints { position, ..WmSizeHints::new() }.set_normal_hints(x, id)?;
        Ok(id)
    }

    fn invisible_cursor(&self) -> Result<u32> {
        let x = &self.connection;
        let (mask, context, cursor) = (x.generate_id()?, x.generate_id()?, x.generate_id()?);
        x.create_pixmap(1, mask, self.root, 1, 1)?;
        x.create_gc(context, mask, &CreateGCAux::new().foreground(0))?;
        x.poly_fill_rectangle(mask, context, &[Rectangle { x: 0, y: 0, width: 1, height: 1 }])?;
        x.create_cursor(cursor, mask, mask, 0, 0, 0, 0, 0, 0, 0, 0)?;
        Ok(cursor)
    }
}

fn area(left: i32, top: i32, (width, height): Size) -> ConfigureWindowAux {
    ConfigureWindowAux::new().x(left).y(top).width(width as u32).height(height as u32)
}

impl X11Window {
    fn fill_screen(&self) -> Result<()> {
        let Rect { corner: (left, top), size } = self.server.area;
        self.server.connection.configure_window(self.id, &area(left as i32, top as i32, size))?;
        Ok(())
    }

    fn handle_event(&mut self, event: Event) -> Result<Option<Input>> {
        let point = |x: i16, y: i16| (x.max(0) as usize, y.max(0) as usize);
        Ok(match event {
            Event::Expose(_) => Some(Input::Exposed),
            Event::DestroyNotify(_) => Some(Input::Closed),
            Event::ClientMessage(message) if message.data.as_data32()[0] == self.delete => {
                Some(Input::Closed)
            }
            Event::ConfigureNotify(root) if root.window == self.server.root => {
                self.server.follow_root(server::size(root.width, root.height))?;
                self.windowed.map(|_| self.fill_screen()).transpose()?;
                None
            }
            Event::ConfigureNotify(window) => {
                let size = server::size(window.width, window.height);
                (std::mem::replace(&mut self.size, size) != size).then(|| {
                    self.drawable.reserve(&self.server, size);
                    Input::Resized(size)
                })
            }
            Event::KeyPress(key) => self.keyboard.press(&self.server.connection, key)?,
            Event::KeyRelease(_) | Event::FocusOut(_) => {
                self.keyboard.release();
                None
            }
            Event::ButtonPress(press) if press.detail == 1 => {
                Some(Input::Click(point(press.event_x, press.event_y)))
            }
            Event::MotionNotify(motion) => {
                let is_held = motion.state.contains(KeyButMask::BUTTON1);
                let input = if is_held { Input::Dragged } else { Input::Moved };
                Some(input(point(motion.event_x, motion.event_y)))
            }
            _ => None,
        })
    }
}

impl Surface for X11Window {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        self.drawable.put(&self.server, pixels, size, corner)
    }

    fn clear(&mut self, (width, height): Size, (left, top): Point) -> Result<()> {
        let (x, left, top) = (&self.server.connection, left as i16, top as i16);
        x.clear_area(false, self.id, left, top, width as u16, height as u16)?;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.server.connection.flush()?)
    }
}

impl Window for X11Window {
    fn poll(&mut self) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        while let Some(event) = self.server.connection.poll_for_event()? {
            inputs.extend(self.handle_event(event)?);
        }
        Ok(inputs)
    }

    fn source(&self) -> Option<BorrowedFd<'_>> {
        Some(self.server.connection.stream().as_fd())
    }

    fn show_pointer(&mut self, is_shown: bool) {
        let cursor = if is_shown { x11rb::NONE } else { self.no_cursor };
        let change = ChangeWindowAttributesAux::new().cursor(cursor);
        // A display that has gone is found by the next flush.
        let _ = self.server.connection.change_window_attributes(self.id, &change);
    }

    fn ping(&mut self) -> Result<bool> {
        Ok(self.server.connection.sync().map(|()| true)?)
    }

    /// Asks the window manager, or without one moves the window.
    fn set_fullscreen(&mut self, is_on: bool) -> Result<()> {
        let (server, x) = (&self.server, &self.server.connection);
        if server.has_window_manager()? {
            let change = [is_on.into(), server.atom("_NET_WM_STATE_FULLSCREEN")?, 0, 1, 0];
            let message =
                ClientMessageEvent::new(32, self.id, server.atom("_NET_WM_STATE")?, change);
            let manager = EventMask::SUBSTRUCTURE_REDIRECT | EventMask::SUBSTRUCTURE_NOTIFY;
            x.send_event(false, server.root, manager, message)?;
        } else if is_on {
            let now = x.get_geometry(self.id)?.reply()?;
            let size = server::size(now.width, now.height);
            self.windowed.get_or_insert(area(now.x.into(), now.y.into(), size));
            self.fill_screen()?;
        } else if let Some(area) = self.windowed.take() {
            x.configure_window(self.id, &area)?;
        }
        self.flush()
    }

    fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()> {
        let (x, now) = (&self.server.connection, Time::now());
        if inhibits != self.heartbeat.is_some() {
            // This request holds off DPMS too. A server without the extension has only the heartbeat.
            let _ = x.screensaver_suspend(inhibits.into());
            self.desktop.set(inhibits);
            self.heartbeat = None;
        }
        if inhibits && self.heartbeat.is_none_or(|last| now > last + HEARTBEAT) {
            x.force_screen_saver(ScreenSaver::RESET)?;
            self.heartbeat = Some(now);
        }
        Ok(())
    }
}
