//! What the user can do, and what it means.

mod clicks;
mod input;
mod keys;
mod request;

pub use clicks::Clicks;
pub use input::{Arrow, Input, await_input};
pub use keys::{KEYS_HELP, binding};
pub use request::{Answer, Asker, Event, Property, Remote, Request};
