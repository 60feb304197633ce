//! A window on X11.

mod desktop;
mod drawable;
mod keyboard;
mod server;
mod window;

pub(super) use server::Server;
