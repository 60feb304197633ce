//! Runs the machine on real threads: it measures them, and hands its orders to a backend.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::backend::Enforcer;
use crate::machine::{Machine, SAMPLE_PERIOD, Settings, TaskId};
use crate::sys::{CpuSampler, Thread, ThreadId};
use crate::{Forecast, Notice, Span, Time};

/// Affinities seldom change, so they are read only at every so many samples.
const AFFINITY_SAMPLES: u32 = 10;

const FEW_THREADS: usize = 64;

struct Attached {
    thread: Arc<Thread>,
    /// Its CPU time at the last sample.
    sampled: Span,
    /// Its CPU time at its last report, if that was since.
    reported: Option<Span>,
}

pub(crate) struct Host {
    pub machine: Machine,
    enforcer: Box<dyn Enforcer>,
    threads: BTreeMap<TaskId, Attached>,
    /// A daemon's own CPU time at the last sample. In a process, its thread is a task.
    daemon_time: Option<Span>,
    sampler: CpuSampler,
    next_sample: Time,
    samples_until_affinity: u32,
}

impl Host {
    /// `local` says that the tasks are threads of this process.
    pub fn new(settings: Settings, enforcer: Box<dyn Enforcer>, local: bool) -> Self {
        let now = Time::now();
        Self {
            machine: Machine::new(Settings { ordered: enforcer.keeps_order(), ..settings }, now),
            enforcer,
            threads: BTreeMap::new(),
            daemon_time: (!local).then(Span::thread_cpu_time),
            sampler: CpuSampler::new(now, local),
            next_sample: now + SAMPLE_PERIOD,
            samples_until_affinity: 0,
        }
    }

    pub fn thread_of(&self, task: TaskId) -> Option<ThreadId> {
        self.threads.get(&task).map(|attached| attached.thread.id)
    }

    pub fn has_thread(&self, id: ThreadId) -> bool {
        self.threads.values().any(|attached| attached.thread.id == id)
    }

    pub fn failure(&self) -> Option<String> {
        self.enforcer.failure()
    }

    pub fn attach(&mut self, task: TaskId, thread: Arc<Thread>) {
        self.detach(task);
        let sampled = thread.cpu_time().unwrap_or_default();
        self.machine.handle_attach(task, sampled);
        self.threads.insert(task, Attached { thread, sampled, reported: None });
        self.samples_until_affinity = 0;
    }

    /// Gives the task's thread its old policy back.
    pub fn detach(&mut self, task: TaskId) {
        if let Some(Attached { thread, .. }) = self.threads.remove(&task) {
            thread.cpu_time().inspect(|&cpu_time| self.machine.handle_usage(task, cpu_time));
            self.enforcer.forget(task, &thread);
            thread.restore();
        }
    }

    pub fn leave(&mut self, task: TaskId) {
        self.detach(task);
        self.machine.handle_leave(task);
    }

    /// `known` is a thread's CPU time that has just been read, which may save reading the task's.
    pub fn report(
        &mut self,
        now: Time,
        task: TaskId,
        forecast: &Forecast,
        known: Option<(ThreadId, Span)>,
    ) {
        // Only a task with a thread counts, so that its claims can be checked against its clock.
        let Some(attached) = self.threads.get_mut(&task) else { return };
        let known = known.filter(|&(id, _)| id == attached.thread.id).map(|(_, cpu_time)| cpu_time);
        if let Some(cpu_time) = known.or_else(|| attached.thread.cpu_time()) {
            attached.reported = Some(cpu_time);
            self.machine.handle_usage(task, cpu_time);
            self.machine.handle_report(now, task, forecast);
        }
    }

    pub fn tick(&mut self, now: Time) {
        if now >= self.next_sample {
            self.next_sample = now + SAMPLE_PERIOD * 0.95;
            self.sample(now);
        }
        self.machine.handle_tick(now);
    }

    /// Carries out the machine's orders, and hands its notices to `notify`.
    pub fn flush(&mut self, now: Time, mut notify: impl FnMut(TaskId, Notice)) {
        while let Some(output) = self.machine.poll_output() {
            if let Some((order, attached)) = output.order.zip(self.threads.get(&output.task)) {
                self.enforcer.order(output.task, &attached.thread, order);
            }
            if let Some(notice) = output.notice {
                notify(output.task, notice);
            }
        }
        self.enforcer.settle(now);
    }

    fn sample(&mut self, now: Time) {
        let mut ours = Span::ZERO;
        if let Some(sampled) = &mut self.daemon_time {
            let cpu_time = Span::thread_cpu_time();
            ours = cpu_time - std::mem::replace(sampled, cpu_time);
            self.machine.handle_overhead(ours);
        }
        // Among many threads, what each has used since its last report evens out.
        let are_many = self.threads.len() > FEW_THREADS;
        self.threads.retain(|&task, attached| {
            let reported = attached.reported.take().filter(|_| are_many);
            let Some(cpu_time) = reported.or_else(|| attached.thread.cpu_time()) else {
                // It has ended, and another thread may be given its id.
                self.enforcer.forget(task, &attached.thread);
                self.machine.handle_report(now, task, &Forecast::default());
                return false;
            };
            ours += cpu_time - std::mem::replace(&mut attached.sampled, cpu_time);
            self.machine.handle_usage(task, cpu_time);
            true
        });
        if self.samples_until_affinity == 0 {
            self.samples_until_affinity = AFFINITY_SAMPLES;
            self.sampler.follow(self.threads.values().map(|attached| attached.thread.id));
        }
        self.samples_until_affinity -= 1;
        if let Some(sample) = self.sampler.sample(now, ours) {
            self.machine.handle_sample(now, sample);
        }
    }
}
