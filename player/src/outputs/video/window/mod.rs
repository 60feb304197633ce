//! The window, on X11 or on Wayland.

mod backend;
mod shared;
mod turned;
mod wayland;
mod x11;

use anyhow::{Context, Result, bail};
pub use backend::{Display, Window};
pub use turned::turned;

/// X11 comes first, XWayland too: there every desktop draws the window's frame, and it can be placed.
pub fn connect() -> Result<Box<dyn Display>> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    match x11::Server::connect() {
        Ok(server) => Ok(Box::new(server)),
        Err(_) if is_set("WAYLAND_DISPLAY") || is_set("WAYLAND_SOCKET") => {
            let compositor = wayland::Compositor::connect();
            Ok(Box::new(compositor.context("WAYLAND_DISPLAY cannot be used")?))
        }
        Err(_) if !is_set("DISPLAY") => bail!("neither DISPLAY nor WAYLAND_DISPLAY is set"),
        Err(error) => Err(error),
    }
}
