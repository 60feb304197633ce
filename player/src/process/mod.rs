//! What concerns the whole process: its environment, panics, signals and end.

pub mod environment;
pub mod panics;
pub mod signals;
pub mod termination;
