//! What minifb does not do, on a connection of our own to the X server.
//!
//! minifb sends the whole window through the socket at each update. This sends only the tiles that
//! have changed, through shared memory where the server is local. It also reports each click, which
//! minifb can miss between two polls, and asks for fullscreen.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use anyhow::Result;
use memmap2::MmapMut;
use nix::sys::memfd::{MFdFlags, memfd_create};
use x11rb::connection::{Connection, RequestConnection};
use x11rb::protocol::Event;
use x11rb::protocol::shm::ConnectionExt as _;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ClientMessageEvent, ConfigureWindowAux,
    ConnectionExt as _, CreateGCAux, CreateWindowAux, EventMask, ImageFormat, PropMode,
    WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

use super::layout::{Point, Size};
use crate::controls::Input;

/// A connection, before there is a window.
pub struct Display {
    connection: RustConnection,
    root: u32,
    depth: u8,
    pub screen: Size,
}

impl Display {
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

#[allow(unsafe_code)]
fn map(file: &File) -> std::io::Result<MmapMut> {
    // SAFETY: the file has no name, and the X server, which alone shares it, only reads it.
    unsafe { MmapMut::map_mut(file) }
}

pub(super) struct Surface {
    display: Display,
    window: u32,
    context: u32,
    segment: Option<Segment>,
    /// How much of the segment the server may still be reading.
    used: usize,
    /// Where the window was before it filled a screen that has no window manager.
    windowed: Option<ConfigureWindowAux>,
}

impl Surface {
    pub fn new(display: Display, window: u32) -> Result<Self> {
        let x = &display.connection;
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
        let (clicks, side) =
            (CreateWindowAux::new().event_mask(EventMask::BUTTON_PRESS), i16::MAX as u16);
        x.create_window(0, pane, window, 0, 0, side, side, 0, WindowClass::INPUT_ONLY, 0, &clicks)?;
        x.map_window(pane)?;
        Ok(Self { display, window, context, segment: None, used: 0, windowed: None })
    }

    /// Makes room in shared memory for a window of `size`, if the server can share any.
    pub fn reserve(&mut self, (width, height): Size) {
        let (x, bytes) = (&self.display.connection, 4 * width * height);
        let attach = || -> Result<Segment> {
            anyhow::ensure!(x.shm_query_version()?.reply()?.minor_version >= 2 && is_local());
            let (id, file) =
                (x.generate_id()?, File::from(memfd_create("acms-play", MFdFlags::MFD_CLOEXEC)?));
            file.set_len(bytes as u64)?;
            let memory = map(&file)?;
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
        let (Display { connection: x, depth, .. }, bytes) =
            (&self.display, bytemuck::cast_slice(pixels));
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
        self.display.connection.clear_area(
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
        Ok(self.display.connection.flush()?)
    }

    pub fn source(&self) -> BorrowedFd<'_> {
        self.display.connection.stream().as_fd()
    }

    /// What has happened since the last call, of what minifb does not tell.
    pub fn poll(&self) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        while let Some(event) = self.display.connection.poll_for_event()? {
            inputs.extend(match event {
                Event::Expose(_) => Some(Input::Exposed),
                Event::DestroyNotify(_) => Some(Input::Closed),
                Event::ButtonPress(press) if press.detail == 1 => Some(Input::Click((
                    press.event_x.max(0) as usize,
                    press.event_y.max(0) as usize,
                ))),
                _ => None,
            });
        }
        Ok(inputs)
    }

    /// Asks the window manager, or without one moves the window.
    pub fn set_fullscreen(&mut self, on: bool) -> Result<()> {
        let Display { connection: x, root, screen, .. } = &self.display;
        let manager = x.get_property(
            false,
            *root,
            self.display.atom("_NET_SUPPORTING_WM_CHECK")?,
            AtomEnum::ANY,
            0,
            1,
        )?;
        if manager.reply()?.value_len > 0 {
            let change = [on.into(), self.display.atom("_NET_WM_STATE_FULLSCREEN")?, 0, 1, 0];
            let message = ClientMessageEvent::new(
                32,
                self.window,
                self.display.atom("_NET_WM_STATE")?,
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

impl Drop for Surface {
    fn drop(&mut self) {
        let _ = self.display.connection.destroy_window(self.window);
        let _ = self.flush();
    }
}

/// Whether the display is reached by a Unix socket, which alone can carry a file.
fn is_local() -> bool {
    std::env::var("DISPLAY")
        .is_ok_and(|name| name.starts_with([':', '/']) || name.starts_with("unix:"))
}
