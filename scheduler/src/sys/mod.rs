//! System calls, and what `/proc` and `/sys` say.

mod attributes;
mod cgroup;
mod clock;
mod cpus;
mod lock;
mod process;
mod rttime;
mod thread;

pub(crate) use attributes::Attributes;
pub(crate) use cgroup::Quota;
pub(crate) use cpus::{CpuSampler, affinity, own_cpus};
pub(crate) use lock::Lock;
pub(crate) use process::{Process, own_rttime};
pub(crate) use rttime::{LEAST_RTTIME, RTTIME_PERIOD, sleep_if_due};
pub(crate) use thread::Thread;
pub use thread::ThreadId;
