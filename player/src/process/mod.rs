//! What concerns the whole process: its environment, panics and signals.

pub mod environment;
pub mod panics;
pub mod signals;
