//! What concerns the whole process: its environment, panics, signals, systemd unit and end.

pub mod environment;
pub mod panics;
pub mod service;
pub mod signals;
pub mod termination;
