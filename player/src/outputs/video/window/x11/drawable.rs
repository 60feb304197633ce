//! What minifb does not do, on a connection of our own to the X server.
//!
//! minifb sends the whole window through the socket at each update. This sends only the tiles that
//! have changed, through shared memory where the server is local. It also reports each click, which
//! minifb can miss between two polls, asks for fullscreen and holds off the screen saver.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use acms_scheduler::{Span, Time};
use anyhow::Result;
use memmap2::MmapMut;
use x11rb::connection::{Connection, RequestConnection};
use x11rb::protocol::Event;
use x11rb::protocol::screensaver::ConnectionExt as _;
use x11rb::protocol::shm::ConnectionExt as _;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ClientMessageEvent, ConfigureWindowAux,
    ConnectionExt as _, CreateGCAux, CreateWindowAux, EventMask, ImageFormat, KeyButMask, PropMode,
    ScreenSaver, WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

use crate::controls::Input;
use crate::outputs::video::window::shared::shared_memory;
use crate::wall::{Point, Size};

/// Desktops with a screen saver of their own go by the server's idle time, which is reset so often.
const HEARTBEAT: Span = Span::from_millis(10_000);

/// A connection, before there is a window.
pub struct Server {
    connection: RustConnection,
    root: u32,
    depth: u8,
    pub screen: Size,
}

impl Server {
    pub fn connect() -> Result<Self> {
        let (connection, number) = x11rb::connect(None)?;
        let screen = &connection.setup().roots[number];
        let (root, depth) = (screen.root, screen.root_depth);
        anyhow::ensure!(matches!(depth, 24 | 32), "the screen has {depth} bits of colour, not 24");
        // minifb crashes on its way to refusing packed pixels.
        let mut formats = connection.setup().pixmap_formats.iter();
        let is_padded = formats.any(|format| (format.depth, format.bits_per_pixel) == (depth, 32));
        anyhow::ensure!(is_padded, "the screen's pixels do not take 32 bits each");
        let screen = (screen.width_in_pixels.into(), screen.height_in_pixels.into());
        Ok(Self { connection, root, depth, screen })
    }

    fn atom(&self, name: &str) -> Result<u32> {
        Ok(self.connection.intern_atom(false, name.as_bytes())?.reply()?.atom)
    }
}

struct Segment {
    id: u32,
    memory: MmapMut,
}

pub(super) struct Drawable {
    server: Server,
    window: u32,
    context: u32,
    segment: Option<Segment>,
    /// How much of the segment the server may still be reading.
    used: usize,
    /// Where the window was before it filled a screen that has no window manager.
    windowed: Option<ConfigureWindowAux>,
    /// When the idle time was last reset, while the screen saver is held off.
    heartbeat: Option<Time>,
}

impl Drawable {
    pub fn new(server: Server, window: u32) -> Result<Self> {
        let x = &server.connection;
        let (context, pane) = (x.generate_id()?, x.generate_id()?);
        x.create_gc(context, window, &CreateGCAux::new())?.check()?;
        // Keys and sizes are minifb's to read. Here they only end a wait.
        let events = EventMask::EXPOSURE | EventMask::KEY_PRESS | EventMask::STRUCTURE_NOTIFY;
        x.change_window_attributes(window, &ChangeWindowAttributesAux::new().event_mask(events))?;
        x.change_property8(
            PropMode::REPLACE,
            window,
            AtomEnum::WM_CLASS,
            AtomEnum::STRING,
            b"acms-play\0acms-play\0",
        )?;
        // Only one client may have a window's clicks, so an invisible one lies over it.
        let (clicks, side) = (
            CreateWindowAux::new().event_mask(EventMask::BUTTON_PRESS | EventMask::POINTER_MOTION),
            i16::MAX as u16,
        );
        x.create_window(0, pane, window, 0, 0, side, side, 0, WindowClass::INPUT_ONLY, 0, &clicks)?;
        x.map_window(pane)?;
        Ok(Self {
            server,
            window,
            context,
            segment: None,
            used: 0,
            windowed: None,
            heartbeat: None,
        })
    }

    /// Makes room in shared memory for a window of `size`, if the server can share any.
    pub fn reserve(&mut self, (width, height): Size) {
        let (x, bytes) = (&self.server.connection, 4 * width * height);
        let attach = || -> Result<Segment> {
            anyhow::ensure!(x.shm_query_version()?.reply()?.minor_version >= 2 && is_local());
            let (id, (file, memory)) = (x.generate_id()?, shared_memory(bytes)?);
            x.shm_attach_fd(id, OwnedFd::from(file), true)?.check()?;
            Ok(Segment { id, memory })
        };
        if self.segment.as_ref().is_none_or(|segment| segment.memory.len() < bytes) {
            let _ =
                std::mem::replace(&mut self.segment, attach().ok()).map(|old| x.shm_detach(old.id));
            self.used = 0;
        }
    }

    pub fn put(&mut self, pixels: &[u32], (width, height): Size, (left, top): Point) -> Result<()> {
        let (Server { connection: x, depth, .. }, bytes) =
            (&self.server, bytemuck::cast_slice(pixels));
        let (window, context, across, left) =
            (self.window, self.context, width as u16, left as i16);
        let Some(segment) =
            self.segment.as_mut().filter(|segment| segment.memory.len() >= bytes.len())
        else {
            let rows = (x.maximum_request_bytes() - 64) / (4 * width);
            for (band, bytes) in bytes.chunks(4 * width * rows).enumerate() {
                let (down, top) = ((bytes.len() / 4 / width) as u16, (top + band * rows) as i16);
                x.put_image(
                    ImageFormat::Z_PIXMAP,
                    window,
                    context,
                    across,
                    down,
                    left,
                    top,
                    0,
                    *depth,
                    bytes,
                )?;
            }
            return Ok(());
        };
        if self.used + bytes.len() > segment.memory.len() {
            x.sync()?;
            self.used = 0;
        }
        segment.memory[self.used..][..bytes.len()].copy_from_slice(bytes);
        let (down, format, at) = (height as u16, ImageFormat::Z_PIXMAP.into(), self.used as u32);
        x.shm_put_image(
            window, context, across, down, 0, 0, across, down, left, top as i16, *depth, format,
            false, segment.id, at,
        )?;
        self.used += bytes.len();
        Ok(())
    }

    pub fn clear(&self, (width, height): Size, (left, top): Point) -> Result<()> {
        self.server.connection.clear_area(
            false,
            self.window,
            left as i16,
            top as i16,
            width as u16,
            height as u16,
        )?;
        Ok(())
    }

    pub fn flush(&self) -> Result<()> {
        Ok(self.server.connection.flush()?)
    }

    pub fn source(&self) -> BorrowedFd<'_> {
        self.server.connection.stream().as_fd()
    }

    /// What has happened since the last call, of what minifb does not tell.
    pub fn poll(&self) -> Result<Vec<Input>> {
        let (mut inputs, point) =
            (Vec::new(), |x: i16, y: i16| (x.max(0) as usize, y.max(0) as usize));
        while let Some(event) = self.server.connection.poll_for_event()? {
            inputs.extend(match event {
                Event::Expose(_) => Some(Input::Exposed),
                Event::DestroyNotify(_) => Some(Input::Closed),
                Event::ButtonPress(press) if press.detail == 1 => {
                    Some(Input::Click(point(press.event_x, press.event_y)))
                }
                Event::MotionNotify(motion) => {
                    let is_held = motion.state.contains(KeyButMask::BUTTON1);
                    let input = if is_held { Input::Dragged } else { Input::Moved };
                    Some(input(point(motion.event_x, motion.event_y)))
                }
                _ => None,
            });
        }
        Ok(inputs)
    }

    pub fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()> {
        let (x, now) = (&self.server.connection, Time::now());
        if inhibits != self.heartbeat.is_some() {
            // It holds off DPMS too. A server without the extension has only the heartbeat.
            let _ = x.screensaver_suspend(inhibits.into());
            self.heartbeat = None;
        }
        if inhibits && self.heartbeat.is_none_or(|last| now > last + HEARTBEAT) {
            x.force_screen_saver(ScreenSaver::RESET)?;
            self.heartbeat = Some(now);
        }
        Ok(())
    }

    /// Asks the window manager, or without one moves the window.
    pub fn set_fullscreen(&mut self, on: bool) -> Result<()> {
        let Server { connection: x, root, screen, .. } = &self.server;
        let manager = x.get_property(
            false,
            *root,
            self.server.atom("_NET_SUPPORTING_WM_CHECK")?,
            AtomEnum::ANY,
            0,
            1,
        )?;
        if manager.reply()?.value_len > 0 {
            let change = [on.into(), self.server.atom("_NET_WM_STATE_FULLSCREEN")?, 0, 1, 0];
            let message = ClientMessageEvent::new(
                32,
                self.window,
                self.server.atom("_NET_WM_STATE")?,
                change,
            );
            x.send_event(
                false,
                *root,
                EventMask::SUBSTRUCTURE_REDIRECT | EventMask::SUBSTRUCTURE_NOTIFY,
                message,
            )?;
        } else if on {
            let area = |x: i32, y: i32, width: u32, height: u32| {
                ConfigureWindowAux::new().x(x).y(y).width(width).height(height)
            };
            let now = x.get_geometry(self.window)?.reply()?;
            self.windowed.get_or_insert(area(
                now.x.into(),
                now.y.into(),
                now.width.into(),
                now.height.into(),
            ));
            x.configure_window(self.window, &area(0, 0, screen.0 as u32, screen.1 as u32))?;
        } else if let Some(area) = self.windowed.take() {
            x.configure_window(self.window, &area)?;
        }
        self.flush()
    }
}

impl Drop for Drawable {
    fn drop(&mut self) {
        let _ = self.server.connection.destroy_window(self.window);
        let _ = self.flush();
    }
}

/// Whether the display is reached by a Unix socket, which alone can carry a file.
fn is_local() -> bool {
    std::env::var("DISPLAY")
        .is_ok_and(|name| name.starts_with([':', '/']) || name.starts_with("unix:"))
}
