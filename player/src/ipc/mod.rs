//! The control socket, and the thread that serves it and reads the wall file again. That thread has normal
//! priority, so a client that floods it or never reads harms no picture.

mod client;
mod listener;
mod protocol;
mod server;

pub use listener::Listener;
pub use server::Server;
