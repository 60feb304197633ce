//! System calls, and what `/proc` and `/sys` say.

mod attributes;
mod clock;
mod cpus;
mod lock;
mod thread;

pub(crate) use attributes::Attributes;
pub(crate) use cpus::{CpuSampler, own_cpus};
pub(crate) use lock::Lock;
pub use thread::ThreadId;
pub(crate) use thread::{Process, Thread};
