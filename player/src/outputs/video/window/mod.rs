//! The window, on X11 or on Wayland.

mod backend;
mod keysym;
mod shared;
mod turned;
mod wayland;
mod x11;

use anyhow::{Context, Result, bail};
pub use backend::{Display, Window};
pub use turned::turned;

/// Wayland comes first where the compositor draws frames and lets its screen saver be held off, which it may
/// not do for XWayland. Elsewhere, and for a window that `needs_place`, X11 does.
pub fn connect(monitor: Option<usize>, needs_place: bool) -> Result<Box<dyn Display>> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let compositor = (is_set("WAYLAND_DISPLAY") || is_set("WAYLAND_SOCKET"))
        .then(|| wayland::Compositor::connect().context("WAYLAND_DISPLAY cannot be used"));
    let compositor = match compositor {
        Some(Ok(compositor)) if compositor.has_frames_and_inhibitors() && !needs_place => {
            compositor
        }
        other => match (x11::Server::connect(), other) {
            (Ok(server), _) => return Ok(Box::new(server.on_monitor(monitor)?)),
            (Err(_), Some(compositor)) => compositor?,
            (Err(error), None) if is_set("DISPLAY") => return Err(error),
            (Err(_), None) => bail!("neither DISPLAY nor WAYLAND_DISPLAY is set"),
        },
    };
    Ok(Box::new(compositor.on_monitor(monitor)?))
}
