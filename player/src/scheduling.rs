//! Putting the player's threads under the scheduler, and hearing what it gives them.

use std::collections::HashSet;

use acms_cli::text::printable;
use acms_scheduler::{Backend, Role, Scheduler, Service, Span, Task, TaskSpec, ThreadId, Time};
use anyhow::Result;

use crate::message::say;

/// A refusal within this time of the start counts as one at the start.
const FIRST_REFUSALS: Span = Span::from_millis(500);

/// What a reading thread may take before it is demoted. A seek can take more, for a moment.
const READING_LOAD: f64 = 0.1;

/// Runs the calling thread above all decoding, for as long as the task is kept.
#[must_use]
pub fn attach_reader(scheduler: Option<&Scheduler>, name: &str) -> Option<Task> {
    let task = helper(scheduler, name, Role::Input, READING_LOAD).map_err(say_unscheduled).ok()?;
    attach_current(task.as_ref());
    task
}

/// Puts the calling thread under the scheduler, if there is one.
pub fn attach_current(task: Option<&Task>) {
    if let Some(Err(error)) = task.map(|task| task.attach(ThreadId::current())) {
        say_unscheduled(error);
    }
}

pub fn say_unscheduled(cause: impl std::fmt::Display) {
    say(format_args!("a thread runs unscheduled: {cause}"));
}

/// A task for a thread that runs above all decoding, if there is a scheduler.
pub fn helper(
    scheduler: Option<&Scheduler>,
    name: &str,
    role: Role,
    load: f64,
) -> Result<Option<Task>> {
    Ok(scheduler
        .map(|scheduler| scheduler.admit(TaskSpec::helper(name, role, load)))
        .transpose()?)
}

/// Follows what the scheduler gives.
pub struct ServiceMonitor {
    scheduler: Scheduler,
    start: Time,
    /// The backend that the run started with. Only the first refusals and rtkit's answer change it.
    pub backend: Backend,
    shortfalls: HashSet<String>,
}

impl ServiceMonitor {
    pub fn new(scheduler: Scheduler) -> Self {
        let backend = scheduler.backend();
        Self { scheduler, start: Time::now(), backend, shortfalls: HashSet::new() }
    }

    /// Says each shortfall once.
    pub fn poll(&mut self) {
        let Service { backend, shortfall, .. } = self.scheduler.service();
        let is_granted = (self.backend, backend) == (Backend::Advisory, Backend::Rtkit);
        if is_granted || Time::now() < self.start + FIRST_REFUSALS {
            self.backend = backend;
        }
        if let Some(why) = shortfall.filter(|why| self.shortfalls.insert(why.clone())) {
            say(printable(&why));
        }
    }
}
