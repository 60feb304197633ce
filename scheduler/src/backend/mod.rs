//! How the order reaches the kernel.

mod advisory;
#[cfg(feature = "backend-fifo")]
mod fifo;
#[cfg(feature = "backend-fifo")]
mod ladder;
#[cfg(feature = "backend-sched-ext")]
mod sched_ext;
#[cfg(feature = "backend-syscall")]
mod syscall;

use std::sync::Arc;

use crate::machine::{Order, TaskId};
use crate::sys::Thread;
use crate::{Backend, Error, Time};

/// The `SCHED_FIFO` priority of `acmsd`. Tasks lie below it, and the kernel's own threads above.
pub(crate) const DAEMON_PRIORITY: u32 = 25;

/// A thread may end at any moment, so a failure to change one is no error.
pub(crate) trait Enforcer: Send {
    /// Whether the kernel runs tasks in the order given.
    fn keeps_order(&self) -> bool;

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order);

    /// Called after each batch of orders, and at each tick.
    fn settle(&mut self, _now: Time) {}

    /// The task has left. The caller gives its thread back its old policy.
    fn forget(&mut self, task: TaskId, thread: &Thread);

    /// Why it has stopped working, if it has.
    fn failure(&self) -> Option<String> {
        None
    }
}

/// Starts `backend` in this process, and says which that came to.
#[cfg_attr(
    not(any(feature = "backend-syscall", feature = "backend-sched-ext")),
    allow(clippy::only_used_in_recursion)
)]
pub(crate) fn start(
    backend: Backend,
    cpu_share: f64,
) -> Result<(Backend, Box<dyn Enforcer>), Error> {
    let started: Result<Box<dyn Enforcer>, String> = match backend {
        Backend::Auto => {
            return start(Backend::Fifo, cpu_share)
                .or_else(|_| start(Backend::Advisory, cpu_share));
        }
        Backend::Advisory => Ok(Box::new(advisory::Advisory::default())),
        #[cfg(feature = "backend-fifo")]
        Backend::Fifo => fifo::Fifo::start().map(|fifo| Box::new(fifo) as _),
        #[cfg(feature = "backend-syscall")]
        Backend::Syscall => {
            syscall::Deadline::start(cpu_share).map(|deadline| Box::new(deadline) as _)
        }
        #[cfg(feature = "backend-sched-ext")]
        Backend::SchedExt => sched_ext::SchedExt::start(cpu_share).map(|bpf| Box::new(bpf) as _),
        #[allow(unreachable_patterns)]
        _ => Err(format!("it is not in this build; build with --features backend-{backend}")),
    };
    started.map(|enforcer| (backend, enforcer)).map_err(|reason| Error::Backend { backend, reason })
}

/// What is wrong, if the running kernel cannot take a BPF scheduler.
pub(crate) fn sched_ext_missing() -> Option<String> {
    let reason =
        "this kernel has no sched_ext; it needs Linux 6.12 or later with CONFIG_SCHED_CLASS_EXT";
    (!std::path::Path::new("/sys/kernel/sched_ext").exists()).then(|| reason.into())
}
