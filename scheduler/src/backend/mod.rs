//! How the order reaches the kernel.

mod advisory;
#[cfg(feature = "backend-fifo")]
mod fifo;
#[cfg(feature = "backend-fifo")]
mod ladder;
#[cfg(feature = "backend-rtkit")]
mod rtkit;
#[cfg(feature = "backend-sched-ext")]
mod sched_ext;
#[cfg(feature = "backend-syscall")]
mod syscall;

use std::io;
use std::sync::Arc;

use crate::order::{Discipline, Order, TaskId};
use crate::pool::Pool;
use crate::sys::Thread;
use crate::{Backend, Error, Time};

/// The `SCHED_FIFO` priority of `acmsd`. Tasks lie below it, and the kernel's own threads above.
pub(crate) const DAEMON_PRIORITY: u32 = 25;

/// Why a task cannot have its backend's service.
pub(crate) struct Refusal {
    pub task: TaskId,
    pub reason: String,
}

impl Refusal {
    pub fn by_kernel(task: TaskId, error: &io::Error) -> Self {
        Self { task, reason: format!("the kernel refused to change a thread's priority ({error})") }
    }
}

/// How many tasks of each role have joined. Some may have no thread yet.
#[derive(Debug, Clone, Copy, Default)]
#[cfg_attr(not(feature = "backend-rtkit"), allow(dead_code))]
pub(crate) struct RoleCounts {
    pub output: usize,
    /// The tasks with jobs that a pool can run, and those with other jobs.
    pub in_steps: usize,
    pub jobs: usize,
    pub input: usize,
}

pub(crate) trait Enforcer: Send {
    /// The backend whose service the tasks get at present.
    fn backend(&self) -> Backend;

    fn discipline(&self) -> Discipline;

    /// Takes the number of tasks in each role. Called as threads come and tasks go.
    fn expect(&mut self, _counts: RoleCounts) {}

    /// Applies an order to a task's thread. Fails if the kernel refuses the service.
    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) -> io::Result<()>;

    /// Whether a thread in the background leaves other programs all that they want.
    fn can_lower(&self, _thread: &Thread) -> bool {
        true
    }

    /// Called after each batch of orders, and at each tick.
    fn settle(&mut self, _now: Time) -> Result<(), Refusal> {
        Ok(())
    }

    /// The task has left. The caller gives its thread back its old policy.
    fn forget(&mut self, task: TaskId, thread: &Thread);

    /// Whether the task must give way to other programs by itself, since it cannot be lowered.
    fn must_wait(&mut self, _task: TaskId) -> bool {
        false
    }

    /// The pool that is to run the task's steps, if its own thread is not.
    fn pool(&self, _task: TaskId) -> Option<&Arc<Pool>> {
        None
    }

    /// Stops changing threads, so that a daemon can have them. Returns false if it cannot just now.
    fn let_go(&mut self) -> bool {
        true
    }

    /// Why the backend raises fewer threads than it might, if it does.
    fn shortfall(&self) -> Option<String> {
        None
    }

    /// Why the backend has stopped working, if it has.
    fn failure(&self) -> Option<String> {
        None
    }
}

/// The best backend that needs no privilege. It starts at once, and never fails.
pub(crate) fn unprivileged() -> Box<dyn Enforcer> {
    #[cfg(feature = "backend-rtkit")]
    return Box::new(rtkit::Rtkit::default());
    #[cfg(not(feature = "backend-rtkit"))]
    return Box::new(advisory::Advisory::last_resort());
}

/// Starts `backend` in this process.
#[cfg_attr(
    not(any(feature = "backend-syscall", feature = "backend-sched-ext")),
    allow(clippy::only_used_in_recursion)
)]
pub(crate) fn start(backend: Backend, cpu_share: f64) -> Result<Box<dyn Enforcer>, Error> {
    let started: Result<Box<dyn Enforcer>, String> = match backend {
        Backend::Auto => Ok(start(Backend::Fifo, cpu_share).unwrap_or_else(|_| unprivileged())),
        Backend::Advisory => Ok(Box::new(advisory::Advisory::default())),
        #[cfg(feature = "backend-fifo")]
        Backend::Fifo => fifo::Fifo::start().map(|fifo| Box::new(fifo) as _),
        #[cfg(feature = "backend-rtkit")]
        Backend::Rtkit => rtkit::Rtkit::probe().map(|()| unprivileged()),
        #[cfg(feature = "backend-syscall")]
        Backend::Syscall => {
            syscall::Deadline::start(cpu_share).map(|deadline| Box::new(deadline) as _)
        }
        #[cfg(feature = "backend-sched-ext")]
        Backend::SchedExt => sched_ext::SchedExt::start(cpu_share).map(|bpf| Box::new(bpf) as _),
        #[allow(unreachable_patterns)]
        _ => Err(format!("it is not in this build; build with --features backend-{backend}")),
    };
    started.map_err(|reason| Error::Backend { backend, reason })
}

/// What is wrong, if the running kernel cannot take a BPF scheduler.
pub(crate) fn sched_ext_missing() -> Option<String> {
    let reason =
        "this kernel has no sched_ext; it needs Linux 6.12 or later with CONFIG_SCHED_CLASS_EXT";
    (!std::path::Path::new("/sys/kernel/sched_ext").exists()).then(|| reason.into())
}
