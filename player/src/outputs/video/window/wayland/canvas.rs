//! The window's pixels, and the buffers in which they go to the compositor.
//!
//! A buffer must hold the whole window, and cannot be touched while the compositor has it. So drawing
//! goes to a copy, and a buffer that is free again takes from that only what it has missed.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use memmap2::MmapMut;
use wayland_client::QueueHandle;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_surface::WlSurface;

use super::state::State;
use crate::outputs::video::window::shared::shared_memory;
use crate::wall::{Point, Size};

const MOST_BUFFERS: usize = 3;
/// With more areas than this to bring up to date, the whole window is updated at once.
const MOST_AREAS: usize = 64;

type Area = (Point, Size);

struct Buffer {
    handle: WlBuffer,
    memory: MmapMut,
    is_busy: Arc<AtomicBool>,
    missed: Vec<Area>,
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.handle.destroy();
    }
}

pub(super) struct Canvas {
    pub size: Size,
    pixels: Vec<u32>,
    buffers: Vec<Buffer>,
    /// What has changed since the last commit.
    damage: Vec<Area>,
}

impl Canvas {
    pub fn new(size: Size) -> Self {
        Self {
            size,
            pixels: vec![0; size.0 * size.1],
            buffers: Vec::new(),
            damage: vec![((0, 0), size)],
        }
    }

    /// Gives `draw` each row of an area, with its number, as far as it is on the canvas.
    pub fn draw(
        &mut self,
        (left, top): Point,
        (width, height): Size,
        draw: impl Fn(usize, &mut [u32]),
    ) {
        let whole = self.size;
        if left >= whole.0 || top >= whole.1 {
            return;
        }
        let size = (width.min(whole.0 - left), height.min(whole.1 - top));
        for (y, row) in self.pixels.chunks_mut(whole.0).skip(top).take(size.1).enumerate() {
            draw(y, &mut row[left..][..size.0]);
        }
        for areas in
            self.buffers.iter_mut().map(|buffer| &mut buffer.missed).chain([&mut self.damage])
        {
            if areas.len() >= MOST_AREAS {
                areas.clear();
                areas.push(((0, 0), whole));
            } else if !areas.contains(&((left, top), size)) && !areas.contains(&((0, 0), whole)) {
                areas.push(((left, top), size));
            }
        }
    }

    /// Shows what has changed. If the compositor has all the buffers, that is left for the next call.
    pub fn commit(
        &mut self,
        surface: &WlSurface,
        shm: &WlShm,
        queue: &QueueHandle<State>,
    ) -> Result<()> {
        if self.damage.is_empty() {
            return Ok(());
        }
        let is_free = |buffer: &Buffer| !buffer.is_busy.load(Relaxed);
        if !self.buffers.iter().any(is_free) && self.buffers.len() < MOST_BUFFERS {
            self.buffers.push(self.new_buffer(shm, queue)?);
        }
        let Some(buffer) = self.buffers.iter_mut().find(|buffer| is_free(buffer)) else {
            return Ok(());
        };
        let shared: &mut [u32] = bytemuck::cast_slice_mut(&mut buffer.memory);
        for ((left, top), (width, height)) in buffer.missed.drain(..) {
            for start in (top..top + height).map(|y| y * self.size.0 + left) {
                shared[start..][..width].copy_from_slice(&self.pixels[start..][..width]);
            }
        }
        buffer.is_busy.store(true, Relaxed);
        surface.attach(Some(&buffer.handle), 0, 0);
        for ((left, top), (width, height)) in self.damage.drain(..) {
            surface.damage_buffer(left as i32, top as i32, width as i32, height as i32);
        }
        surface.commit();
        Ok(())
    }

    fn new_buffer(&self, shm: &WlShm, queue: &QueueHandle<State>) -> Result<Buffer> {
        let bytes = i32::try_from(4 * self.pixels.len()).ok().context("the window is too large")?;
        let ((file, memory), is_busy) = (shared_memory(bytes as usize)?, Arc::default());
        let (pool, width, height) = (
            shm.create_pool(file.as_fd(), bytes, queue, ()),
            self.size.0 as i32,
            self.size.1 as i32,
        );
        let handle = pool.create_buffer(
            0,
            width,
            height,
            4 * width,
            Format::Xrgb8888,
            queue,
            Arc::clone(&is_busy),
        );
        pool.destroy();
        Ok(Buffer { handle, memory, is_busy, missed: vec![((0, 0), self.size)] })
    }
}
