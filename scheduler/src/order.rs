//! What a machine is set up with, and what it says of its tasks.

use serde::{Deserialize, Serialize};

use crate::{Notice, Policy, Role, Span, Time};

/// Names a task within one machine. It may be used again once the task has left.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(pub(crate) usize);

/// Where a task stands, the most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Priority {
    /// An output thread.
    Output,
    /// An input thread.
    Input,
    /// A task with jobs: the earlier the time, the sooner it runs. For least slack it is the latest start
    /// time.
    StartBy(Time),
    /// No different from any other program's thread.
    Normal,
    /// Below other programs, until they have had their share.
    Background,
}

impl Priority {
    /// The priority of a task without jobs. It goes before all that have one, since it wakes only to report,
    /// and would never get to do so among tasks that are behind.
    pub(crate) const RESTING: Self = Self::StartBy(Time::ZERO);
}

/// What the kernel is to be told of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Order {
    /// The task's priority.
    pub priority: Priority,
    /// What the task needs of each period, for a kernel that reserves time.
    pub runtime: Span,
    /// The task's period.
    pub period: Span,
    /// A pool can run the task's jobs.
    pub(crate) in_steps: bool,
}

/// What has changed for a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output {
    /// The task that has changed.
    pub task: TaskId,
    /// The new order for the kernel, if it has changed.
    pub order: Option<Order>,
    /// The new notice for the task, if it has changed.
    pub notice: Option<Notice>,
}

/// How the kernel shares CPUs among the tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Discipline {
    /// The kernel runs tasks in our order.
    #[cfg_attr(not(any(feature = "backend-fifo", feature = "backend-sched-ext")), allow(dead_code))]
    Ordered,
    /// Each task has a reservation of its own.
    #[cfg_attr(not(feature = "backend-syscall"), allow(dead_code))]
    Reserved,
    /// All tasks have the same weight.
    TimeShared,
}

/// What a machine is set up with.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The policy.
    pub policy: Policy,
    /// How many CPUs there are, until a sample says otherwise.
    pub cpus: usize,
    /// The most that tasks take of a CPU that other programs want.
    pub cpu_share: f64,
    /// The most of `cpu_share` that one user's tasks take.
    pub user_share: f64,
    /// Whether the kernel runs tasks in our order. If not, each can count only on the speed that it
    /// is seen to get.
    pub ordered: bool,
}

impl Settings {
    /// Settings for a kernel that keeps to our order, with the default share.
    pub fn new(policy: Policy, cpus: usize) -> Self {
        Self {
            policy,
            cpus,
            cpu_share: crate::Config::DEFAULT_CPU_SHARE,
            user_share: 1.0,
            ordered: true,
        }
    }
}

/// A task as `acmsd status` shows it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskStatus {
    /// The name that it registered.
    pub name: String,
    /// The id of the task's user.
    pub uid: u32,
    /// What its thread does.
    pub role: Role,
    /// The task's period.
    pub period_ms: f64,
    /// The share of a CPU that its forecast asks for.
    pub load: f64,
    /// The slack of its next job.
    pub slack_ms: Option<f64>,
    /// How many classes its notice sheds.
    pub notice: f64,
    /// How many jobs it says that it has shed.
    pub dropped: u64,
    /// Whether it is demoted for overrunning.
    pub demoted: bool,
}
