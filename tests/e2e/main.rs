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
#[cfg(feature = "ffmpeg")]
mod modern;
#[allow(dead_code)] // The decoder's own tests use the rest.
#[path = "../../mpeg1/tests/common/mpeg2.rs"]
mod mpeg2;
mod overload;
mod released;
mod rig;
mod rtkit;
mod signals;
mod sync;
mod terminal;
mod threads;
mod window;
#[allow(dead_code)]
#[path = "../../mpeg1/tests/common/writer.rs"]
mod writer;
