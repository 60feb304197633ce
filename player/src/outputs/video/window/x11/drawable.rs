//! Pixels on their way to an X11 window: through shared memory where the server is local.

use std::os::fd::OwnedFd;

use anyhow::{Result, ensure};
use memmap2::MmapMut;
use x11rb::connection::{Connection, RequestConnection};
use x11rb::protocol::shm::ConnectionExt as _;
use x11rb::protocol::xproto::{ConnectionExt as _, CreateGCAux, ImageFormat};
use x11rb::wrapper::ConnectionExt as _;

use super::server::Server;
use crate::outputs::video::window::shared::shared_memory;
use crate::wall::{Point, Size};

struct Segment {
    id: u32,
    memory: MmapMut,
}

pub(super) struct Drawable {
    window: u32,
    context: u32,
    segment: Option<Segment>,
    /// How much of the segment the server may still be reading.
    used: usize,
}

impl Drawable {
    pub fn new(server: &Server, window: u32, size: Size) -> Result<Self> {
        let context = server.connection.generate_id()?;
        server.connection.create_gc(context, window, &CreateGCAux::new())?;
        let mut drawable = Self { window, context, segment: None, used: 0 };
        drawable.reserve(server, size);
        Ok(drawable)
    }

    /// Makes room in shared memory for a window of `size`, if the server can share any.
    pub fn reserve(&mut self, server: &Server, (width, height): Size) {
        let (x, bytes) = (&server.connection, 4 * width * height);
        let attach = || -> Result<Segment> {
            ensure!(x.shm_query_version()?.reply()?.minor_version >= 2 && is_local());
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

    pub fn put(
        &mut self,
        server: &Server,
        pixels: &[u32],
        (width, height): Size,
        (left, top): Point,
    ) -> Result<()> {
        let (Server { connection: x, depth, .. }, bytes) = (server, bytemuck::cast_slice(pixels));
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
}

/// Whether the display is reached by a Unix socket, which alone can carry a file.
fn is_local() -> bool {
    std::env::var("DISPLAY")
        .is_ok_and(|name| name.starts_with([':', '/']) || name.starts_with("unix:"))
}
