//! Ranks tasks onto a low band of `SCHED_FIFO` priorities.
//!
//! Output threads are at the top, then input threads, then tasks that rest, which wake only to report. Only
//! the few most urgent tasks get a priority of their own, and if jobs are short only once their slack runs
//! low. The rest share priority 1, so any number of tasks works, and a light load takes no system calls.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use nix::sys::resource::{Resource, getrlimit};

use super::ladder::Ladder;
use super::{DAEMON_PRIORITY, Enforcer, Refusal};
use crate::order::{Discipline, Order, Priority, TaskId};
use crate::sys::{Attributes, Thread, own_cpus};
use crate::{Backend, Span, Time};

/// The fewest priorities that will do: output, input, tasks that rest, one rank and all other tasks.
const FEWEST_LEVELS: u32 = 5;

/// A task's order does not matter yet if its slack is this, plus so many rounds of all tasks' next jobs...
const RELAXED_SLACK: Span = Span::from_millis(4);
const RELAXED_ROUNDS: f64 = 1.5;
/// ...unless the average job takes this long. Keeping all in order then costs next to nothing, and tasks
/// that work far ahead stay level with each other.
const LONG_JOB: Span = Span::from_nanos(1_500_000);
const NEVER_RELAXED: Span = Span::from_millis(10_000);

pub(super) struct Fifo {
    /// The priority of output threads. Below it come input threads, tasks that rest, and the ranks.
    top: u32,
    ladder: Ladder,
    /// The total runtime of the next jobs of all tasks on the ladder.
    round: Span,
    /// Each task's thread, priority and part of `round`.
    tasks: HashMap<TaskId, (Arc<Thread>, Priority, Span)>,
}

fn start_by(priority: Priority) -> Option<Time> {
    match priority {
        Priority::StartBy(time) if priority != Priority::RESTING => Some(time),
        _ => None,
    }
}

impl Fifo {
    pub fn start() -> Result<Self, String> {
        let wanted = DAEMON_PRIORITY - 1;
        let granted = getrlimit(Resource::RLIMIT_RTPRIO)
            .map_or(0, |(soft, _)| soft.min(wanted.into()) as u32);
        let probe = |top: u32| Attributes::fifo(top).probe().map(|()| top);
        let top =
            probe(wanted).or_else(|_| probe(granted.max(FEWEST_LEVELS))).map_err(|error| {
                format!(
                    "SCHED_FIFO was refused ({error}). Start acmsd, or run with CAP_SYS_NICE or an \
                 RLIMIT_RTPRIO of {wanted}, in a cgroup that has real-time runtime"
                )
            })?;
        let cpus = std::thread::available_parallelism().map_or(1, usize::from).max(own_cpus());
        Ok(Self {
            top,
            ladder: Ladder::new(cpus + 3, top - 4),
            round: Span::ZERO,
            tasks: HashMap::new(),
        })
    }
}

impl Enforcer for Fifo {
    fn backend(&self) -> Backend {
        Backend::Fifo
    }

    fn discipline(&self) -> Discipline {
        Discipline::Ordered
    }

    fn order(
        &mut self,
        task: TaskId,
        thread: &Arc<Thread>,
        Order { priority, runtime, .. }: Order,
    ) -> io::Result<()> {
        let new = || (thread.clone(), Priority::Normal, Span::ZERO);
        let entry = self.tasks.entry(task).or_insert_with(new);
        let job = start_by(priority).map_or(Span::ZERO, |_| runtime.min(NEVER_RELAXED));
        self.round += job - std::mem::replace(&mut entry.2, job);
        let before = std::mem::replace(&mut entry.1, priority);
        self.ladder.place(task, start_by(before), start_by(priority));
        thread.set(match priority {
            _ if before == priority => return Ok(()),
            Priority::RESTING => Attributes::fifo(self.top - 2),
            Priority::StartBy(_) if start_by(before).is_some() => return Ok(()),
            Priority::StartBy(_) => Attributes::fifo(1),
            Priority::Input => Attributes::fifo(self.top - 1),
            Priority::Output => Attributes::fifo(self.top),
            Priority::Background if thread.may_idle => Attributes::idle(),
            Priority::Background | Priority::Normal => thread.original,
        })
    }

    fn can_lower(&self, thread: &Thread) -> bool {
        thread.may_idle
    }

    fn settle(&mut self, now: Time) -> Result<(), Refusal> {
        let relaxed = if self.round < LONG_JOB * self.ladder.len() as f64 {
            RELAXED_SLACK + self.round * RELAXED_ROUNDS
        } else {
            NEVER_RELAXED
        };
        let mut outcome = Ok(());
        self.ladder.settle(now + relaxed, |task, level| {
            if let Err(error) = self.tasks[&task].0.set(Attributes::fifo(1 + level)) {
                outcome = Err(Refusal::by_kernel(task, &error));
            }
        });
        outcome
    }

    fn forget(&mut self, task: TaskId, _: &Thread) {
        if let Some((_, priority, job)) = self.tasks.remove(&task) {
            self.round = self.round - job;
            self.ladder.place(task, start_by(priority), None);
        }
    }
}
