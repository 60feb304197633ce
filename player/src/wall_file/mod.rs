//! Reading a wall file: its flags, its sources and its pages. No message quotes a value, which may be a
//! password.

mod fields;
mod flags;
mod layout;
mod read;
mod sources;
#[cfg(test)]
mod tests;
mod watch;

pub use fields::choose;
pub use watch::Reloader;
