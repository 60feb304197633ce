//! The scheduler as a pure state machine: events and the time go in, orders and notices come out.
//!
//! The scheduler in a process, `acmsd` and the simulator all run this one machine.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use crate::accounts::{self, CpuMask, Entry, Told, Usage};
use crate::guards::Guards;
pub use crate::guards::Sample;
use crate::order::Discipline;
pub use crate::order::{Order, Output, Priority, Settings, TaskId, TaskStatus};
use crate::policy::{self, Rule, View};
use crate::{Forecast, Notice, Policy, Rejection, Role, Span, TaskSpec, Time, Verdict, admission};

/// How often [`Machine::handle_tick`] is to be called.
pub const TICK: Span = Span::from_millis(20);
/// How often [`Machine::handle_sample`] is to be called.
pub const SAMPLE_PERIOD: Span = Span::from_millis(100);

/// The scheduler's logic. It does no I/O and reads no clock.
pub struct Machine {
    settings: Settings,
    rule: &'static dyn Rule,
    tasks: Vec<Option<Entry>>,
    changed: VecDeque<TaskId>,
    guards: Guards,
    is_time_shared: bool,
    last_tick: Time,
}

impl Machine {
    /// A machine without tasks.
    pub fn new(settings: Settings, now: Time) -> Self {
        Self {
            settings,
            rule: policy::rule(settings.policy),
            tasks: Vec::new(),
            changed: VecDeque::new(),
            guards: Guards::new(settings, now),
            is_time_shared: false,
            last_tick: now,
        }
    }

    /// Admits a task of the user `owner`, or rejects it.
    pub fn handle_join(
        &mut self,
        now: Time,
        spec: TaskSpec,
        owner: u32,
    ) -> Result<(TaskId, Verdict), Rejection> {
        let leads = |entry: &&Entry| entry.runs_jobs() && entry.leader().is_none();
        let leader = spec.worker_of.map(TaskId).filter(|&leader| {
            let leader = self.entry(leader).filter(leads);
            spec.role == Role::Jobs && leader.is_some_and(|leader| leader.owner == owner)
        });
        let spec = TaskSpec { worker_of: leader.map(|leader| leader.0), ..spec };
        let loads = || self.entries().filter(leads).map(|entry| entry.spec.load());
        let verdict = match spec.role {
            Role::Jobs if leader.is_none() => {
                admission::test(&spec, loads(), self.guards.cpus(), self.capacity())?
            }
            _ => Verdict::default(),
        };
        let id = TaskId(self.tasks.iter().position(Option::is_none).unwrap_or(self.tasks.len()));
        if id.0 == self.tasks.len() {
            self.tasks.push(None);
        }
        self.tasks[id.0] = Some(Entry::new(spec, owner, now));
        if let Some(leader) = leader.and_then(|leader| self.entry_mut(leader)) {
            leader.workers.push(id);
        }
        self.guards.add_user(owner);
        self.changed.reserve(self.tasks.len());
        self.touch(id);
        Ok((id, verdict))
    }

    /// Forgets a task.
    pub fn handle_leave(&mut self, task: TaskId) {
        let Some(gone) = self.tasks.get_mut(task.0).and_then(Option::take) else { return };
        if let Some(leader) = gone.leader().and_then(|leader| self.entry_mut(leader)) {
            leader.workers.retain(|&worker| worker != task);
        }
        for worker in gone.workers {
            self.entry_mut(worker).into_iter().for_each(|worker| worker.spec.worker_of = None);
        }
    }

    /// A task has been given a thread, whose CPU clock reads `cpu_time`.
    pub fn handle_attach(&mut self, task: TaskId, cpu_time: Span) {
        if let Some(entry) = self.entry_mut(task) {
            (entry.told, entry.cpu_time, entry.demand) = (Default::default(), cpu_time, 0.0);
            entry.forecast.jobs.clear();
            self.touch(task);
        }
    }

    /// Takes whether the backend can put a task's thread below other programs.
    pub(crate) fn handle_lowering(&mut self, task: TaskId, can_lower: bool) {
        self.entry_mut(task).into_iter().for_each(|entry| entry.cannot_be_lowered = !can_lower);
    }

    /// Takes a reading of a task's CPU clock: before each report, and with each sample.
    pub fn handle_usage(&mut self, task: TaskId, cpu_time: Span) {
        let Some(entry) = self.entry_mut(task) else { return };
        let (used, payer) = (entry.read_clock(cpu_time), entry.leader().unwrap_or(task));
        let Some(payer) = self.entry_mut(payer) else { return };
        payer.charge(used);
        if payer.overruns() {
            return; // An overrunning task runs as any other program does.
        }
        let Some(entry) = self.tasks[task.0].as_mut() else { return };
        let priority = entry.told.order.map_or(Priority::Normal, |order| order.priority);
        // Under time-sharing a task is not lowered, and runs on until its job is done.
        let is_raised = priority < Priority::Normal
            || (self.is_time_shared && priority == Priority::Background);
        let is_unlowered = entry.cannot_be_lowered && priority == Priority::Background;
        let usage = Usage { time: used, is_job: entry.runs_jobs(), is_raised, is_unlowered };
        if usage.is_raised {
            entry.raised.spend(used);
        }
        self.guards.spend(entry, usage);
    }

    /// Counts CPU time that scheduling itself has used, outside any task.
    pub(crate) fn handle_overhead(&mut self, used: Span) {
        self.guards.spend_on_overhead(used);
    }

    /// Takes the CPUs that each task may run on, and returns them all together.
    pub(crate) fn handle_affinities(
        &mut self,
        mut mask_of: impl FnMut(TaskId) -> Option<CpuMask>,
    ) -> Option<CpuMask> {
        for (id, entry) in self.tasks.iter_mut().enumerate() {
            entry.iter_mut().for_each(|entry| entry.mask = mask_of(TaskId(id)));
        }
        let all = self.entries().filter_map(|entry| entry.mask).reduce(|a, b| a.union(&b))?;
        self.guards.regroup(&mut self.tasks, all);
        Some(all)
    }

    /// Takes what the backend makes of the orders.
    pub(crate) fn handle_backend(&mut self, discipline: Discipline) {
        self.settings.ordered = discipline == Discipline::Ordered;
        self.is_time_shared = discipline == Discipline::TimeShared;
    }

    /// Takes a task's forecast, at the end of each job.
    pub fn handle_report(&mut self, now: Time, task: TaskId, forecast: &Forecast) {
        let cpus = self.guards.cpus();
        if let Some(entry) =
            self.entry_mut(task).filter(|entry| entry.runs_jobs() && entry.leader().is_none())
        {
            entry.report(now, forecast, cpus);
            self.touch(task);
            self.handle_check(now, task);
        }
    }

    /// A task's notice, as it is about to start a job.
    pub fn handle_check(&mut self, now: Time, task: TaskId) -> Notice {
        let rule = self.rule;
        let Some(entry) = self.entry_mut(task) else { return Notice::default() };
        let notice = rule.notice(now, entry);
        if std::mem::replace(&mut entry.notice, notice) != notice {
            self.touch(task);
        }
        notice
    }

    /// Takes a measurement of the CPUs.
    pub fn handle_sample(&mut self, now: Time, sample: Sample) {
        self.guards.update(now, sample, &self.tasks, self.settings.ordered);
    }

    /// Measures the CPUs that tasks are pinned to, just before `handle_sample`. `sample` is given
    /// the CPUs, and what their tasks have used.
    pub(crate) fn handle_pinned_samples(
        &mut self,
        now: Time,
        sample: impl Fn(&CpuMask, Span) -> Option<Sample>,
    ) {
        self.guards.update_pinned(now, sample, &self.tasks, self.settings.ordered);
    }

    /// Lets time pass, and plans again.
    pub fn handle_tick(&mut self, now: Time) {
        let time = now - std::mem::replace(&mut self.last_tick, now);
        let common_speed =
            self.is_time_shared.then(|| accounts::common_speed(self.entries())).flatten();
        for entry in self.tasks.iter_mut().flatten() {
            entry.common_speed = common_speed;
            entry.elapse(now, time, self.settings.ordered);
        }
        self.guards.share_out(time, &self.tasks);
        self.rule.plan(View {
            now,
            tasks: &mut self.tasks,
            all: self.guards.pool_of_all(),
            users: self.guards.pools_of_users(),
            pinned: &mut self.guards.pools_of_pinned(),
            ordered: self.settings.ordered,
        });
        for id in (0..self.tasks.len()).map(TaskId) {
            self.handle_check(now, id);
            self.touch(id);
        }
    }

    /// The next change to act on.
    pub fn poll_output(&mut self) -> Option<Output> {
        while let Some(task) = self.changed.pop_front() {
            let Some(order) = self.tasks[task.0].as_ref().map(|entry| self.order(entry)) else {
                continue;
            };
            let Some(entry) = self.entry_mut(task) else { continue };
            entry.changed = false;
            let last = std::mem::replace(
                &mut entry.told,
                Told { order: Some(order), notice: entry.notice },
            );
            let order = (last.order != Some(order)).then_some(order);
            let notice = (last.notice != entry.notice).then_some(entry.notice);
            if order.is_some() || notice.is_some() {
                return Some(Output { task, order, notice });
            }
        }
        None
    }

    /// What the tasks may take and can get, in CPUs.
    pub fn capacity(&self) -> f64 {
        self.guards.capacity()
    }

    /// Whether no task has a job, so that ticks may come as seldom as samples.
    pub(crate) fn is_resting(&self) -> bool {
        self.entries().all(|entry| entry.forecast.jobs.is_empty())
    }

    /// What the tasks have joined with.
    pub(crate) fn specs(&self) -> impl Iterator<Item = &TaskSpec> {
        self.entries().map(|entry| &entry.spec)
    }

    /// A task's place in the policy's order, if it has a job.
    pub(crate) fn start_by(&self, task: TaskId) -> Option<Time> {
        self.rule.start_by(self.entry(task)?)
    }

    /// The tasks whose threads share this one's jobs.
    pub(crate) fn workers(&self, task: TaskId) -> &[TaskId] {
        self.entry(task).map_or(&[], |entry| &entry.workers)
    }

    /// How a task stands. A worker has no status apart from its task's.
    pub fn status(&self, now: Time, task: TaskId) -> Option<TaskStatus> {
        let entry = self.entry(task).filter(|entry| entry.leader().is_none())?;
        let slack = |job: &crate::Job| {
            (job.deadline - entry.duration(entry.forecast.cost(job)) - now).as_millis_f64()
        };
        Some(TaskStatus {
            name: entry.spec.name.clone(),
            uid: entry.owner,
            role: entry.spec.role,
            period_ms: entry.spec.period.as_millis_f64(),
            load: entry.demand,
            slack_ms: entry.forecast.jobs.first().map(slack),
            notice: entry.notice.classes(),
            dropped: entry.forecast.shed,
            demoted: entry.overruns(),
        })
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.tasks.iter().flatten()
    }

    fn entry(&self, task: TaskId) -> Option<&Entry> {
        self.tasks.get(task.0)?.as_ref()
    }

    fn entry_mut(&mut self, task: TaskId) -> Option<&mut Entry> {
        self.tasks.get_mut(task.0)?.as_mut()
    }

    fn touch(&mut self, task: TaskId) {
        if self.entry_mut(task).is_some_and(|entry| !std::mem::replace(&mut entry.changed, true)) {
            self.changed.push_back(task);
            (0..self.workers(task).len()).for_each(|at| self.touch(self.workers(task)[at]));
        }
    }

    /// A task's order as the policy has it, within what the guards allow.
    fn order(&self, entry: &Entry) -> Order {
        let task = entry.leader().and_then(|leader| self.entry(leader)).unwrap_or(entry);
        let planned = || match entry.spec.role {
            Role::Jobs => self.rule.start_by(task).map_or(Priority::RESTING, Priority::StartBy),
            Role::Input => Priority::Input,
            Role::Output => Priority::Output,
        };
        let priority = match self.settings.policy {
            Policy::None => Priority::Normal,
            _ => self.guards.limit(entry, task, self.settings.ordered).unwrap_or_else(planned),
        };
        Order {
            priority,
            runtime: task.duration(self.rule.runtime(task)),
            period: task.spec.period,
            in_steps: entry.spec.in_steps,
        }
    }
}
