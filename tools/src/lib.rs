//! What `acms-lab` shares with the end-to-end tests: child processes, and a screen that can be
//! read. It is internal to the project, and may change in any release.

#![doc(hidden)]

mod process;
mod screen;

pub use process::{Process, cpus};
pub use screen::{Screen, number_in, numbered, numbered_from};
