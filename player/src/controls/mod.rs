//! What the user can do, and what it means.

mod input;
mod keys;

pub use input::{Arrow, Input, await_input};
pub use keys::{Control, KEYS_HELP, binding};
