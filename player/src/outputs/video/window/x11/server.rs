//! The connection to an X server, and its monitors.

use anyhow::{Result, ensure};
use x11rb::connection::Connection;
use x11rb::protocol::randr::ConnectionExt as _;
use x11rb::protocol::xproto::{AtomEnum, ConnectionExt as _};
use x11rb::rust_connection::RustConnection;

use crate::outputs::video::window::backend::check_screen;
use crate::wall::{Rect, Size};

pub struct Server {
    pub(super) connection: RustConnection,
    pub(super) root: u32,
    pub(super) depth: u8,
    /// The monitor that `--screen` chooses.
    pub(super) monitor: Option<usize>,
    /// That monitor's part of the root window, or all of it.
    pub(super) area: Rect,
}

impl Server {
    pub fn connect() -> Result<Self> {
        let (connection, number) = x11rb::connect(None)?;
        let screen = &connection.setup().roots[number];
        let (root, depth) = (screen.root, screen.root_depth);
        ensure!(matches!(depth, 24 | 32), "the screen has {depth} bits of colour, not 24");
        let mut formats = connection.setup().pixmap_formats.iter();
        let is_padded = formats.any(|format| (format.depth, format.bits_per_pixel) == (depth, 32));
        ensure!(is_padded, "the screen's pixels do not take 32 bits each");
        let area =
            Rect { corner: (0, 0), size: size(screen.width_in_pixels, screen.height_in_pixels) };
        Ok(Self { connection, root, depth, monitor: None, area })
    }

    pub fn on_monitor(mut self, monitor: Option<usize>) -> Result<Self> {
        if let Some(number) = monitor {
            let monitors = self.monitors()?;
            check_screen(number, monitors.iter().map(|monitor| Some(monitor.size)))?;
            (self.monitor, self.area) = (monitor, monitors[number]);
        }
        Ok(self)
    }

    /// Takes the root window's new size. If the chosen monitor has gone, the area is the whole root window.
    pub(super) fn follow_root(&mut self, size: Size) -> Result<()> {
        let monitor = match self.monitor {
            Some(number) => self.monitors()?.get(number).copied(),
            None => None,
        };
        self.area = monitor.unwrap_or(Rect { corner: (0, 0), size });
        Ok(())
    }

    fn monitors(&self) -> Result<Vec<Rect>> {
        let monitors = self.connection.randr_get_monitors(self.root, true)?.reply()?.monitors;
        let areas = monitors.iter().map(|it| Rect {
            corner: (it.x.max(0) as usize, it.y.max(0) as usize),
            size: size(it.width, it.height),
        });
        Ok(areas.collect())
    }

    pub(super) fn has_window_manager(&self) -> Result<bool> {
        let name = self.atom("_NET_SUPPORTING_WM_CHECK")?;
        let property = self.connection.get_property(false, self.root, name, AtomEnum::ANY, 0, 1)?;
        Ok(property.reply()?.value_len > 0)
    }

    pub(super) fn atom(&self, name: &str) -> Result<u32> {
        Ok(self.connection.intern_atom(false, name.as_bytes())?.reply()?.atom)
    }
}

pub(super) fn size(width: u16, height: u16) -> Size {
    (width.into(), height.into())
}
