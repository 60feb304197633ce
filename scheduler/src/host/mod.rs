//! Runs the machine on real threads: it measures them, and hands its orders to a backend.

mod limits;

use std::collections::BTreeMap;
use std::sync::Arc;

use limits::Limits;
pub(crate) use limits::rttime_objection;

use crate::accounts::CpuMask;
use crate::backend::{Enforcer, Refusal, RoleCounts};
use crate::guards::Sample;
use crate::machine::{Machine, SAMPLE_PERIOD};
use crate::order::{Settings, TaskId};
use crate::sys::{CpuSampler, Process, RTTIME_PERIOD, Thread, ThreadId, affinity};
use crate::{Forecast, Notice, Policy, Role, Span, Time};

/// Affinities and quotas seldom change, so they are read only once in this many samples.
const SURVEY_SAMPLES: u32 = 10;

const FEW_THREADS: usize = 64;

struct Attached {
    thread: Arc<Thread>,
    /// The thread's CPU time at the last sample.
    sampled: Span,
    /// The thread's CPU time at its last report, if that was since the last sample.
    reported: Option<Span>,
    /// The thread cannot be served, and its owner is about to hear why.
    is_refused: bool,
}

pub(crate) struct Host {
    pub machine: Machine,
    pub enforcer: Box<dyn Enforcer>,
    policy: Policy,
    threads: BTreeMap<TaskId, Attached>,
    /// Each process's limits, by process id.
    limits: BTreeMap<i32, Limits>,
    refusals: Vec<Refusal>,
    /// A daemon's own CPU time at the last sample. In a process, its thread is a task.
    daemon_time: Option<Span>,
    sampler: CpuSampler,
    /// The CPUs that any task may use.
    mask: CpuMask,
    next_sample: Time,
    next_rttime: Time,
    samples_until_survey: u32,
}

/// Why a real-time backend could not serve this process now, if it could not.
pub(crate) fn own_objection() -> Option<String> {
    let mask = affinity(ThreadId::current()).unwrap_or_default();
    Limits::new(Process::own(), mask).objection(&BTreeMap::new())
}

impl Host {
    /// A host without tasks. `local` says that they will be threads of this process.
    pub fn new(settings: Settings, enforcer: Box<dyn Enforcer>, local: bool) -> Self {
        let now = Time::now();
        let mut machine = Machine::new(settings, now);
        machine.handle_backend(enforcer.discipline());
        Self {
            machine,
            enforcer,
            policy: settings.policy,
            threads: BTreeMap::new(),
            limits: BTreeMap::new(),
            refusals: Vec::new(),
            daemon_time: (!local).then(Span::thread_cpu_time),
            sampler: CpuSampler::new(now),
            mask: affinity(ThreadId::current()).unwrap_or_default(),
            next_sample: now + SAMPLE_PERIOD,
            next_rttime: now,
            samples_until_survey: 0,
        }
    }

    pub fn thread_of(&self, task: TaskId) -> Option<ThreadId> {
        self.threads.get(&task).map(|attached| attached.thread.id)
    }

    pub fn has_thread(&self, id: ThreadId) -> bool {
        self.threads.values().any(|attached| attached.thread.id == id)
    }

    /// Whether the host makes threads real-time.
    pub fn is_real_time(&self) -> bool {
        self.enforcer.backend().is_real_time() && self.policy != Policy::None
    }

    /// A task that cannot have the backend's service. Its thread must be detached, or the backend
    /// replaced.
    pub fn poll_refusal(&mut self) -> Option<Refusal> {
        self.refusals.pop()
    }

    /// Hands every thread to another backend.
    pub fn replace_enforcer(&mut self, enforcer: Box<dyn Enforcer>) {
        let threads: Vec<_> =
            self.threads.iter().map(|(&task, attached)| (task, attached.thread.clone())).collect();
        threads.iter().for_each(|&(task, _)| self.detach(task));
        self.machine.handle_backend(enforcer.discipline());
        self.enforcer = enforcer;
        threads.into_iter().for_each(|(task, thread)| self.attach(task, thread));
    }

    pub fn attach(&mut self, task: TaskId, thread: Arc<Thread>) {
        self.detach(task);
        let (process, mask) = (&thread.process, affinity(thread.id).unwrap_or_default());
        // What is left of a process that had the same id says nothing of this one.
        self.limits.retain(|&id, old| {
            id != process.id || Arc::ptr_eq(&old.process, process) || old.process.leader().is_some()
        });
        let limits =
            self.limits.entry(process.id).or_insert_with(|| Limits::new(process.clone(), mask));
        limits.mask = limits.mask.union(&mask);
        let (sampled, id) = (thread.cpu_time().unwrap_or_default(), process.id);
        self.machine.handle_attach(task, sampled);
        self.machine.handle_lowering(task, self.enforcer.can_lower(&thread));
        self.threads.insert(task, Attached { thread, sampled, reported: None, is_refused: false });
        self.samples_until_survey = 0;
        self.count_tasks();
        if self.is_real_time() {
            self.check_limits(id);
            self.watch(task);
        }
    }

    /// Gives the task's thread its old policy back.
    pub fn detach(&mut self, task: TaskId) {
        self.refusals.retain(|refusal| refusal.task != task);
        let Some(Attached { thread, .. }) = self.threads.remove(&task) else { return };
        self.enforcer.forget(task, &thread);
        thread.restore();
        match thread.cpu_time() {
            Some(cpu_time) => self.machine.handle_usage(task, cpu_time),
            None => self.follow_exec(&thread),
        }
    }

    pub fn leave(&mut self, task: TaskId) {
        self.detach(task);
        self.machine.handle_leave(task);
        self.count_tasks();
    }

    /// Takes a task's forecast. `known` is a thread's CPU time that has just been read, which may save
    /// reading the task's.
    pub fn report(
        &mut self,
        now: Time,
        task: TaskId,
        forecast: &Forecast,
        known: Option<(ThreadId, Span)>,
    ) {
        for at in 0..self.machine.workers(task).len() {
            let worker = self.machine.workers(task)[at];
            let cpu_time =
                self.threads.get(&worker).and_then(|attached| attached.thread.cpu_time());
            cpu_time.inspect(|&cpu_time| self.machine.handle_usage(worker, cpu_time));
        }
        // Only a task with a thread counts, so that its claims can be checked against its clock.
        let Some(attached) = self.threads.get_mut(&task) else { return };
        let known = known.filter(|&(id, _)| id == attached.thread.id);
        let known = known.map(|(_, cpu_time)| cpu_time + attached.thread.pooled_time());
        if let Some(cpu_time) = known.or_else(|| attached.thread.cpu_time()) {
            attached.reported = Some(cpu_time);
            self.machine.handle_usage(task, cpu_time);
            self.machine.handle_report(now, task, forecast);
            if let Err(error) = attached.thread.expect_sleep() {
                self.refuse(Refusal::by_kernel(task, &error));
            }
        }
    }

    pub fn tick(&mut self, now: Time) {
        if now >= self.next_sample {
            self.next_sample = now + SAMPLE_PERIOD * 0.95;
            self.sample(now);
        }
        if self.is_real_time() {
            self.watch_rttime(now);
        }
        self.machine.handle_tick(now);
    }

    /// Carries out the machine's orders, and hands its notices to `notify`.
    pub fn flush(&mut self, now: Time, mut notify: impl FnMut(TaskId, Notice)) {
        while let Some(output) = self.machine.poll_output() {
            let attached = self.threads.get(&output.task).filter(|attached| !attached.is_refused);
            if let Some((order, attached)) = output.order.zip(attached)
                && let Err(error) = self.enforcer.order(output.task, &attached.thread, order)
            {
                self.refuse(Refusal::by_kernel(output.task, &error));
            }
            if let Some(notice) = output.notice {
                notify(output.task, notice);
            }
        }
        if let Err(refusal) = self.enforcer.settle(now) {
            self.refuse(refusal);
        }
    }

    fn count_tasks(&mut self) {
        let mut counts = RoleCounts::default();
        for spec in self.machine.specs() {
            *match spec.role {
                Role::Output => &mut counts.output,
                Role::Jobs if spec.in_steps => &mut counts.in_steps,
                Role::Jobs => &mut counts.jobs,
                Role::Input => &mut counts.input,
            } += 1;
        }
        self.enforcer.expect(counts);
    }

    fn refuse(&mut self, refusal: Refusal) {
        let attached = self.threads.get_mut(&refusal.task);
        if attached.is_some_and(|attached| !std::mem::replace(&mut attached.is_refused, true)) {
            self.refusals.push(refusal);
        }
    }

    /// Refuses a process's threads if its limits are against real-time service.
    fn check_limits(&mut self, process: i32) {
        let limits = self.limits.get(&process);
        let Some(reason) = limits.and_then(|limits| limits.objection(&self.limits)) else { return };
        let threads =
            self.threads.iter().filter(|(_, attached)| attached.thread.process.id == process);
        for task in threads.map(|(&task, _)| task).collect::<Vec<_>>() {
            self.refuse(Refusal { task, reason: reason.clone() });
        }
    }

    fn watch_rttime(&mut self, now: Time) {
        if now >= self.next_rttime {
            self.next_rttime = now + RTTIME_PERIOD * 0.9;
            let changed = self.limits.iter_mut().filter_map(|(&id, limits)| {
                let rttime = limits.process.rttime();
                (std::mem::replace(&mut limits.rttime, rttime) != rttime).then_some(id)
            });
            changed.collect::<Vec<_>>().into_iter().for_each(|id| self.check_limits(id));
        }
        let mut next = self.threads.keys().next().copied();
        while let Some(task) = next {
            self.watch(task);
            next = self.threads.range(TaskId(task.0 + 1)..).next().map(|(&task, _)| task);
        }
    }

    fn watch(&mut self, task: TaskId) {
        let Some(Attached { thread, .. }) = self.threads.get(&task) else { return };
        let rttime = self.limits.get(&thread.process.id).and_then(|limits| limits.rttime);
        if let Err(error) = thread.watch(rttime) {
            self.refuse(Refusal::by_kernel(task, &error));
        }
    }

    /// Resets the policy of a thread that has called exec. It seems to end, but lives on with its policy
    /// under its leader's id.
    fn follow_exec(&self, gone: &Thread) {
        let Some((id, attributes)) = gone.process.leader() else { return };
        let before = self.limits.get(&gone.process.id).and_then(|limits| limits.leader);
        // If either fails, the process has ended.
        let _ = match self.threads.values().find(|attached| attached.thread.id == id) {
            Some(leader) => leader.thread.reset(),
            None if attributes.could_be_ours() && before != Some(attributes) => {
                gone.original.apply(id)
            }
            None => Ok(()),
        };
    }

    fn sample(&mut self, now: Time) {
        let mut ours = Span::ZERO;
        if let Some(sampled) = &mut self.daemon_time {
            let cpu_time = Span::thread_cpu_time();
            ours = cpu_time - std::mem::replace(sampled, cpu_time);
            self.machine.handle_overhead(ours);
        }
        // Among many threads, what each has used since its last report evens out.
        let (are_many, mut ended) = (self.threads.len() > FEW_THREADS, Vec::new());
        for (&task, attached) in &mut self.threads {
            let reported = attached.reported.take().filter(|_| are_many);
            let Some(cpu_time) = reported.or_else(|| attached.thread.cpu_time()) else {
                ended.push(task);
                continue;
            };
            ours += cpu_time - std::mem::replace(&mut attached.sampled, cpu_time);
            self.machine.handle_usage(task, cpu_time);
        }
        // Another thread may be given the id of one that has ended.
        for task in ended {
            self.detach(task);
            self.machine.handle_report(now, task, &Forecast::default());
        }
        if self.samples_until_survey == 0 {
            self.samples_until_survey = SURVEY_SAMPLES;
            self.survey();
        }
        self.samples_until_survey -= 1;

        self.sampler.read(now);
        self.machine.handle_pinned_samples(now, |mask, used| self.sampler.sample(mask, used));
        // A daemon's clients have quotas of their own, and none together.
        let own = self.limits.values().find(|_| self.daemon_time.is_none());
        let quota =
            own.and_then(|own| own.quota.as_ref()).map_or(f64::INFINITY, |quota| quota.cpus);
        if let Some(sample) = self.sampler.sample(&self.mask, ours) {
            self.machine.handle_sample(now, Sample { quota, ..sample });
        }
    }

    /// Reads every thread's affinity, and every process's quota.
    fn survey(&mut self) {
        self.limits.values_mut().for_each(|limits| limits.mask = CpuMask::default());
        let all = self.machine.handle_affinities(|task| {
            let thread = &self.threads.get(&task)?.thread;
            let (mask, limits) = (affinity(thread.id)?, self.limits.get_mut(&thread.process.id)?);
            limits.mask = limits.mask.union(&mask);
            Some(mask)
        });
        self.mask = all.unwrap_or(self.mask);
        self.limits.retain(|&id, limits| {
            limits.quota = limits.process.quota();
            self.threads.values().any(|attached| attached.thread.process.id == id)
        });
        if self.is_real_time() {
            self.limits
                .keys()
                .copied()
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|id| self.check_limits(id));
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        while let Some(&task) = self.threads.keys().next() {
            self.detach(task);
        }
    }
}
