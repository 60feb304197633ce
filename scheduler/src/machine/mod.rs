//! The scheduler as a pure state machine: events and the time go in, orders and notices come out.
//!
//! The scheduler in a process, `acmsd` and the simulator all run this one machine.

mod budget;
mod capacity;
mod domain;
mod entry;
mod mask;
mod pinned;
#[cfg(test)]
mod tests;
mod types;

use std::collections::{BTreeMap, VecDeque};

pub(crate) use budget::Pool;
pub use capacity::Sample;
use domain::{Census, Domain, Usage};
pub(crate) use entry::Entry;
use entry::Told;
pub(crate) use mask::CpuMask;
pub(crate) use pinned::Pinned;
pub(crate) use types::Discipline;
pub use types::{Order, Output, Priority, Settings, TaskId, TaskStatus};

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
    /// All the CPUs that any task may use.
    whole: Domain,
    pinned: Vec<Pinned>,
    is_time_shared: bool,
    users: BTreeMap<u32, Pool>,
    last_tick: Time,
    last_sample: Time,
}

impl Machine {
    /// A machine without tasks.
    pub fn new(settings: Settings, now: Time) -> Self {
        Self {
            settings,
            rule: policy::rule(settings.policy),
            tasks: Vec::new(),
            changed: VecDeque::new(),
            whole: Domain::new(settings.cpus, settings.cpu_share),
            pinned: Vec::new(),
            is_time_shared: false,
            users: BTreeMap::new(),
            last_tick: now,
            last_sample: now,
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
                admission::test(&spec, loads(), self.whole.capacity.cpus, self.capacity())?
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
        self.users.entry(owner).or_default();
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
            return; // It runs as any other program does.
        }
        let Some(entry) = self.tasks[task.0].as_mut() else { return };
        let priority = entry.told.order.map_or(Priority::Normal, |order| order.priority);
        let Some(user) = self.users.get_mut(&entry.owner) else { return };
        // Under time-sharing a task is not lowered, and runs on until its job is done.
        let is_raised = priority < Priority::Normal
            || (self.is_time_shared && priority == Priority::Background);
        let is_unlowered = entry.cannot_be_lowered && priority == Priority::Background;
        let usage = Usage { time: used, is_job: entry.runs_jobs(), is_raised, is_unlowered };
        if usage.is_raised {
            entry.raised.spend(used);
        }
        // What one user takes beyond a share is not for the others to pay back.
        let is_beyond_share = user.reserve.is_empty() && user.rate < self.whole.pool.rate;
        if usage.is_raised || !is_beyond_share {
            self.whole.spend(usage);
        }
        user.spend(usage, self.whole.capacity.contended);
        self.pinned
            .iter_mut()
            .filter(|pinned| pinned.holds(entry))
            .for_each(|pinned| pinned.spend(usage));
    }

    /// Counts CPU time that scheduling itself has used, outside any task.
    pub(crate) fn handle_overhead(&mut self, used: Span) {
        self.whole.fresh_overhead += used;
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
        pinned::regroup(&mut self.pinned, &mut self.tasks, all, self.settings.cpu_share);
        Some(all)
    }

    /// Takes what the backend makes of the orders.
    pub(crate) fn handle_backend(&mut self, discipline: Discipline) {
        self.settings.ordered = discipline == Discipline::Ordered;
        self.is_time_shared = discipline == Discipline::TimeShared;
    }

    /// Takes a task's forecast, at the end of each job.
    pub fn handle_report(&mut self, now: Time, task: TaskId, forecast: &Forecast) {
        let cpus = self.whole.capacity.cpus;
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
        let census = self.census(now, |_| true);
        self.whole.update(sample, census, now - self.last_sample);
        self.last_sample = now;
    }

    /// Measures the CPUs that tasks are pinned to, just before `handle_sample`. `sample` is given
    /// the CPUs, and what their tasks have used.
    pub(crate) fn handle_pinned_samples(
        &mut self,
        now: Time,
        sample: impl Fn(&CpuMask, Span) -> Option<Sample>,
    ) {
        let mut all = std::mem::take(&mut self.pinned);
        for pinned in &mut all {
            let census = self.census(now, |entry| pinned.holds(entry));
            if let Some(sample) = sample(&pinned.mask, std::mem::take(&mut pinned.used)) {
                pinned.domain.update(sample, census, now - self.last_sample);
            }
        }
        self.pinned = all;
    }

    /// Lets time pass, and plans again.
    pub fn handle_tick(&mut self, now: Time) {
        let time = now - std::mem::replace(&mut self.last_tick, now);
        let common_speed =
            self.is_time_shared.then(|| entry::common_speed(self.entries())).flatten();
        for entry in self.tasks.iter_mut().flatten() {
            entry.common_speed = common_speed;
            entry.elapse(now, time, self.settings.ordered);
        }
        self.share_out(time);
        let (all, users, ordered) = (&self.whole.pool, &self.users, self.settings.ordered);
        self.rule.plan(View {
            now,
            tasks: &mut self.tasks,
            all,
            users,
            pinned: &self.pinned,
            ordered,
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
        self.whole.capacity.usable()
    }

    /// Whether no task has a job, so that ticks may come as seldom as samples.
    pub(crate) fn is_resting(&self) -> bool {
        self.entries().all(|entry| entry.forecast.jobs.is_empty())
    }

    /// How many tasks have joined with this role.
    pub(crate) fn count(&self, role: Role) -> usize {
        self.entries().filter(|entry| entry.spec.role == role).count()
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

    fn census(&self, now: Time, counts: impl Fn(&Entry) -> bool) -> Census {
        let lags =
            |entry: &&Entry| self.settings.ordered && entry.is_lagging(now) && !entry.overruns();
        let tasks = || self.entries().filter(|entry| counts(entry));
        Census {
            lagging_cpus: tasks()
                .filter(lags)
                .map(|entry| entry.parallelism.round() as usize)
                .sum(),
            unlowered_threads: tasks()
                .filter(|entry| entry.cannot_be_lowered && entry.runs_jobs())
                .count(),
        }
    }

    /// Sets each pool's rate, and lets it earn for `time`. A user gets an equal part, or what the
    /// others do not ask for.
    fn share_out(&mut self, time: Span) {
        self.whole.elapse(time);
        self.pinned.iter_mut().for_each(|pinned| pinned.domain.elapse(time));
        let is_present = |user: u32| self.tasks.iter().flatten().any(|entry| entry.owner == user);
        // Leaving and joining again must not wipe what a user owes.
        self.users.retain(|&user, pool| is_present(user) || !pool.is_settled());
        let equal_part =
            1.0 / self.users.keys().filter(|&&user| is_present(user)).count().max(1) as f64;
        for (&user, pool) in &mut self.users {
            let others = self.tasks.iter().flatten().filter(|entry| entry.owner != user);
            let asked =
                others.map(|entry| entry.demand).sum::<f64>() / self.whole.usable().max(0.01);
            let part = (1.0 - asked).max(equal_part).min(self.settings.user_share);
            *pool = self.whole.earned(*pool, part, time);
        }
    }

    fn order(&self, entry: &Entry) -> Order {
        let pinned =
            || self.pinned.iter().filter(|pinned| pinned.holds(entry)).map(|pinned| &pinned.domain);
        let own_pools =
            || self.users.get(&entry.owner).into_iter().chain(pinned().map(|domain| &domain.pool));
        // Where the kernel does not keep to our order, it does not throttle us either.
        let is_throttled = || {
            let is_near = |domain: &Domain| entry.runs_jobs() && domain.throttle.is_empty();
            self.settings.ordered
                && (entry.nears_throttle() || pinned().chain([&self.whole]).any(is_near))
        };
        let must_yield = || {
            own_pools().chain([&self.whole.pool]).any(|pool| pool.reserve.is_empty())
                || is_throttled()
        };
        let task = entry.leader().and_then(|leader| self.entry(leader)).unwrap_or(entry);
        let priority = match (entry.spec.role, self.rule.start_by(task)) {
            _ if self.settings.policy == Policy::None => Priority::Normal,
            _ if task.overruns() || entry.is_unguarded => Priority::Normal,
            (Role::Jobs, _) if must_yield() => Priority::Background,
            // Resting, it must still get to run when it wakes, to report.
            (Role::Jobs, start_by) => {
                Priority::StartBy(start_by.unwrap_or(Time::ZERO + Span::from_nanos(i64::MAX)))
            }
            _ if own_pools().any(|pool| pool.helpers.is_empty()) => Priority::Normal,
            _ if is_throttled() => Priority::Normal,
            (Role::Input, _) => Priority::Input,
            (Role::Output, _) => Priority::Output,
        };
        Order {
            priority,
            runtime: task.duration(self.rule.runtime(task)),
            period: task.spec.period,
        }
    }
}
