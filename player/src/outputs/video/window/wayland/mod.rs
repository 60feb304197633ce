//! A window on Wayland.

mod canvas;
mod keyboard;
mod outputs;
mod state;

use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd};

use acms_scheduler::Time;
use anyhow::{Context, Result};
use canvas::Canvas;
use outputs::Output;
use state::State;
use wayland_client::backend::WaylandError;
use wayland_client::globals::{GlobalList, registry_queue_init};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_shm::WlShm;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, EventQueue, Proxy};
use wayland_cursor::CursorTheme;
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1;
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::Mode;
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_toplevel::XdgToplevel;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use super::backend::{Display, Window, check_screen};
use crate::controls::Input;
use crate::outputs::video::surface::Surface;
use crate::wall::{Point, Size};

/// The screen size that is assumed while the compositor has no output.
const USUAL_SCREEN: Size = (1920, 1080);
const CURSOR_SIZE: u32 = 24;

pub(super) struct Compositor {
    connection: Connection,
    globals: GlobalList,
    queue: EventQueue<State>,
    state: State,
    surfaces: WlCompositor,
    shm: WlShm,
    shell: XdgWmBase,
}

impl Compositor {
    pub fn connect() -> Result<Self> {
        let connection = Connection::connect_to_env()?;
        let (globals, mut queue) = registry_queue_init(&connection)?;
        let (handle, mut state) = (queue.handle(), State::default());
        let surfaces = globals.bind(&handle, 4..=4, ()).context("it has no wl_compositor")?;
        let shm = globals.bind(&handle, 1..=1, ()).context("it has no wl_shm")?;
        let shell = globals.bind(&handle, 1..=1, ()).context("it has no xdg_wm_base")?;
        // A digital sign may have no seat, and no screen yet.
        for global in globals.contents().clone_list() {
            state.add_global(globals.registry(), &global, &handle);
        }
        let _ = globals.bind::<WlSeat, _, _>(&handle, 4..=4, ());
        queue.roundtrip(&mut state)?;
        Ok(Self { connection, globals, queue, state, surfaces, shm, shell })
    }

    pub fn has_frames_and_inhibitors(&self) -> bool {
        let wanted = [ZxdgDecorationManagerV1::interface(), ZwpIdleInhibitManagerV1::interface()];
        self.globals.contents().with_list(|globals| {
            wanted.iter().all(|wanted| globals.iter().any(|global| global.interface == wanted.name))
        })
    }

    pub fn on_monitor(mut self, monitor: Option<usize>) -> Result<Self> {
        let sizes = self.state.outputs.iter().map(Output::size);
        monitor.map(|number| check_screen(number, sizes)).transpose()?;
        self.state.monitor = monitor;
        Ok(self)
    }
}

impl Display for Compositor {
    fn screen(&self) -> Size {
        self.state.output().and_then(Output::size).unwrap_or(USUAL_SCREEN)
    }

    /// Opens a window. The place is ignored, since it is the compositor's to choose.
    fn open(
        self: Box<Self>,
        title: &str,
        size: Size,
        _: Option<(i16, i16)>,
    ) -> Result<Box<dyn Window>> {
        let handle = self.queue.handle();
        let surface = self.surfaces.create_surface(&handle, ());
        let role = self.shell.get_xdg_surface(&surface, &handle, ());
        let toplevel = role.get_toplevel(&handle, ());
        toplevel.set_title(title.into());
        toplevel.set_app_id("acms-play".into());
        if let Ok(frames) = self.globals.bind::<ZxdgDecorationManagerV1, _, _>(&handle, 1..=1, ()) {
            frames.get_toplevel_decoration(&toplevel, &handle, ()).set_mode(Mode::ServerSide);
        }
        surface.commit();
        Ok(Box::new(WaylandWindow {
            inhibitors: self.globals.bind(&handle, 1..=1, ()).ok(),
            inhibitor: None,
            cursor: None,
            is_pointer_shown: true,
            cursor_serial: None,
            compositor: *self,
            surface,
            role,
            toplevel,
            own_size: size,
            offered: None,
            canvas: Canvas::new(size),
            scale: 1,
            is_configured: false,
            fullscreen: None,
        }))
    }
}

struct WaylandWindow {
    compositor: Compositor,
    surface: WlSurface,
    role: XdgSurface,
    toplevel: XdgToplevel,
    /// The size to use when the compositor leaves it to us.
    own_size: Size,
    offered: Option<Size>,
    canvas: Canvas,
    scale: usize,
    /// The compositor has configured the window. Nothing may be shown before that.
    is_configured: bool,
    /// While the window is fullscreen: the output that was asked for, if one was.
    fullscreen: Option<Option<WlOutput>>,
    inhibitors: Option<ZwpIdleInhibitManagerV1>,
    inhibitor: Option<ZwpIdleInhibitorV1>,
    cursor: Option<(CursorTheme, WlSurface)>,
    is_pointer_shown: bool,
    /// The serial of the pointer's enter event for which the cursor has been set.
    cursor_serial: Option<u32>,
}

/// A socket that is full or empty for now is no failure.
fn unless_blocked<T>(outcome: Result<T, WaylandError>) -> Result<()> {
    match outcome {
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
        other => Ok(other.map(drop)?),
    }
}

impl WaylandWindow {
    /// Takes the size and scale that the compositor asks for. Returns the size if it has changed.
    fn follow_configure(&mut self) -> Option<Size> {
        let state = &mut self.compositor.state;
        if let Some((serial, offered)) = state.configure.take() {
            self.role.ack_configure(serial);
            (self.offered, self.is_configured) = (offered, true);
            // The acknowledgement takes effect with the next commit, which a pause must not put off.
            self.canvas.draw((0, 0), (1, 1), |_, _| {});
        }
        let scale = state.scale();
        let own = (self.own_size.0.div_ceil(scale), self.own_size.1.div_ceil(scale));
        let (width, height) = self.offered.unwrap_or(own);
        let size = (width * scale, height * scale);
        if (size, scale) == (self.canvas.size, self.scale) {
            return None;
        }
        self.surface.set_buffer_scale(scale as i32);
        (self.canvas, self.scale) = (Canvas::new(size), scale);
        Some(size)
    }

    /// Asks for fullscreen, and again whenever the chosen monitor comes or goes.
    fn fill_screen(&mut self) {
        let chosen = self.compositor.state.chosen().map(|output| output.handle.clone());
        if self.fullscreen.as_ref() != Some(&chosen) {
            self.toplevel.set_fullscreen(chosen.as_ref());
            self.fullscreen = Some(chosen);
        }
    }

    /// Shows or hides the cursor. Without a theme, it is whatever the compositor leaves.
    fn set_cursor(&mut self) -> Option<()> {
        let Compositor { connection, queue, state, surfaces, shm, .. } = &mut self.compositor;
        let (pointer, serial) =
            state.entered.clone().filter(|&(_, it)| self.cursor_serial.replace(it) != Some(it))?;
        if !self.is_pointer_shown {
            pointer.set_cursor(serial, None, 0, 0);
            return Some(());
        }
        if self.cursor.is_none() {
            let theme = CursorTheme::load(connection, shm.clone(), CURSOR_SIZE).ok()?;
            self.cursor = Some((theme, surfaces.create_surface(&queue.handle(), ())));
        }
        let (theme, surface) = self.cursor.as_mut()?;
        let image = &theme.get_cursor("left_ptr")?[0];
        surface.attach(Some(image), 0, 0);
        surface.damage_buffer(0, 0, i32::MAX, i32::MAX);
        surface.commit();
        pointer.set_cursor(
            serial,
            Some(surface),
            image.hotspot().0 as i32,
            image.hotspot().1 as i32,
        );
        Some(())
    }
}

impl Surface for WaylandWindow {
    fn put(&mut self, pixels: &[u32], size: Size, corner: Point) -> Result<()> {
        self.canvas
            .draw(corner, size, |y, row| row.copy_from_slice(&pixels[y * size.0..][..row.len()]));
        Ok(())
    }

    fn clear(&mut self, size: Size, corner: Point) -> Result<()> {
        self.canvas.draw(corner, size, |_, row| row.fill(0));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let Compositor { connection, queue, shm, .. } = &self.compositor;
        if self.is_configured {
            self.canvas.commit(&self.surface, shm, &queue.handle())?;
        }
        unless_blocked(connection.flush())
    }
}

impl Window for WaylandWindow {
    fn poll(&mut self) -> Result<Vec<Input>> {
        let Compositor { queue, state, .. } = &mut self.compositor;
        queue.prepare_read().map(|guard| unless_blocked(guard.read())).transpose()?;
        queue.dispatch_pending(state)?;
        let mut inputs = std::mem::take(&mut state.inputs);
        inputs.extend(state.keyboard.poll_repeat(Time::now()));
        inputs.extend(self.follow_configure().map(Input::Resized));
        self.fullscreen.is_some().then(|| self.fill_screen());
        self.set_cursor();
        Ok(inputs)
    }

    fn source(&self) -> Option<BorrowedFd<'_>> {
        Some(self.compositor.connection.as_fd())
    }

    fn show_pointer(&mut self, is_shown: bool) {
        (self.is_pointer_shown, self.cursor_serial) = (is_shown, None);
    }

    fn ping(&mut self) -> Result<bool> {
        let Compositor { connection, queue, state, .. } = &mut self.compositor;
        let has_answered = !std::mem::replace(&mut state.owes_answer, true);
        has_answered.then(|| connection.display().sync(&queue.handle(), ()));
        Ok(has_answered)
    }

    fn set_fullscreen(&mut self, is_on: bool) -> Result<()> {
        if is_on {
            self.fill_screen();
        } else {
            self.fullscreen = None;
            self.toplevel.unset_fullscreen();
        }
        Ok(())
    }

    fn inhibit_screen_saver(&mut self, inhibits: bool) -> Result<()> {
        if let Some(inhibitors) = self.inhibitors.as_ref().filter(|_| inhibits) {
            let handle = || self.compositor.queue.handle();
            self.inhibitor
                .get_or_insert_with(|| inhibitors.create_inhibitor(&self.surface, &handle(), ()));
        } else {
            self.inhibitor.take().iter().for_each(ZwpIdleInhibitorV1::destroy);
        }
        Ok(())
    }
}
