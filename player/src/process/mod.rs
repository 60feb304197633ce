//! What concerns the whole process: its allocator, environment, panics, signals and end.

pub mod allocator;
pub mod environment;
pub mod panics;
pub mod signals;
pub mod termination;
