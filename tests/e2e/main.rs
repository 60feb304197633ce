//! The binaries, used as people use them. These tests run one at a time, and leave wide margins.
//!
//! Those that need root and real-time priority are marked `ignore`. `make test` runs them where it can.

mod broadcast;
mod daemon;
mod device;
mod files;
mod help;
mod lab;
mod limits;
mod overload;
mod released;
mod rig;
mod rtkit;
mod signals;
mod sync;
mod terminal;
mod window;
