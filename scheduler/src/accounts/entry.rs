//! What is known of one task.

use super::budget::{Bucket, DEEPEST_DEBT, LastSecond};
use super::mask::CpuMask;
use crate::order::{Order, TaskId};
use crate::{Forecast, Job, Notice, Role, Span, TaskSpec, Time};

/// The most of a CPU that is planned for one thread. It stays below the kernel's real-time throttle.
const ONE_THREAD: f64 = 0.92;
/// Each further thread is planned to give this much of a CPU, since threads wait for each other.
const FURTHER_THREAD: f64 = 0.85;
/// A task is demoted once it takes more than this factor times its declared load, plus this load.
const OVERRUN_FACTOR: f64 = 1.5;
const OVERRUN_LOAD: f64 = 0.02;
/// A task may also run ahead by this long, and by twice the cost of its next few jobs.
const OVERRUN_GRACE: Span = Span::from_millis(30);
const OVERRUN_JOBS: usize = 4;
/// How much a moment of rest counts as a moment at full speed.
const IDLE_WEIGHT: f64 = 0.03;
/// A new task is taken to have run at full speed for this long.
const INITIAL_HISTORY: Span = Span::from_millis(20);
/// How long a task's speed is remembered.
const SPEED_MEMORY: Span = Span::from_millis(250);

/// The last order and notice that were handed out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Told {
    pub order: Option<Order>,
    pub notice: Notice,
}

pub(crate) struct Entry {
    pub spec: TaskSpec,
    pub owner: u32,
    pub forecast: Forecast,
    /// The tasks whose threads share its jobs.
    pub workers: Vec<TaskId>,
    /// How many CPUs its jobs keep busy, as far as it has the threads and there are the CPUs.
    pub parallelism: f64,
    /// The share of a CPU that the forecast asks for.
    pub demand: f64,
    pub notice: Notice,
    /// The notice that the task would need even if it were alone.
    pub own_notice: Notice,
    /// Work done ahead of `speed`.
    pub debt: Bucket,
    pub allowance: Bucket,
    /// The time for which the task ran above other programs.
    pub raised: LastSecond,
    /// The CPUs that its thread may use, once that is known.
    pub mask: Option<CpuMask>,
    /// No domain guards the CPUs of `mask`.
    pub is_unguarded: bool,
    /// In the background its thread is still level with other programs.
    pub cannot_be_lowered: bool,
    /// CPU time since the last report: progress on the first job.
    pub progress: Span,
    pub told: Told,
    pub changed: bool,
    /// The last reading of its CPU clock.
    pub cpu_time: Span,
    /// The speed that all tasks are seen to get, if they are alike. It stands for this task's own.
    pub common_speed: Option<f64>,
    reported: Time,
    /// CPU time got, and time for which it was wanted. Both fade.
    got: Span,
    wanted: Span,
}

/// The speed that all tasks get, if they are one user's and on the same CPUs. With equal weights
/// they differ only by chance, and each task's own few jobs would make it shed by chance.
pub(crate) fn common_speed<'a>(entries: impl Iterator<Item = &'a Entry> + Clone) -> Option<f64> {
    let tasks = entries.filter(|entry| entry.runs_jobs() && !entry.forecast.jobs.is_empty());
    let first = tasks.clone().next()?;
    let (got, wanted) = (tasks.clone().map(|task| task.got), tasks.clone().map(|task| task.wanted));
    let are_alike = { tasks }.all(|task| (task.owner, task.mask) == (first.owner, first.mask));
    are_alike.then(|| got.sum::<Span>().ratio(wanted.sum()))
}

impl Entry {
    pub fn new(spec: TaskSpec, owner: u32, now: Time) -> Self {
        Self {
            forecast: Forecast::new(spec.average, []),
            spec,
            owner,
            workers: Vec::new(),
            parallelism: 1.0,
            demand: 0.0,
            notice: Notice::default(),
            own_notice: Notice::default(),
            debt: Bucket::default(),
            allowance: Bucket::default(),
            raised: LastSecond::new(),
            mask: None,
            is_unguarded: false,
            cannot_be_lowered: false,
            progress: Span::ZERO,
            told: Default::default(),
            changed: false,
            common_speed: None,
            reported: now,
            cpu_time: Span::ZERO,
            got: INITIAL_HISTORY,
            wanted: INITIAL_HISTORY,
        }
    }

    /// Whether the task can run only on `cpus`.
    pub fn is_within(&self, cpus: &CpuMask) -> bool {
        self.mask.is_some_and(|mask| cpus.contains(&mask))
    }

    pub fn runs_jobs(&self) -> bool {
        self.spec.role == Role::Jobs
    }

    /// The task that this one is a worker of.
    pub fn leader(&self) -> Option<TaskId> {
        self.spec.worker_of.map(TaskId)
    }

    /// How long a job takes, with all its threads running.
    pub fn duration(&self, cost: Span) -> Span {
        if self.workers.is_empty() { cost } else { cost * self.parallelism.recip() }
    }

    /// Whether the task has taken more than it declared.
    pub fn overruns(&self) -> bool {
        self.allowance.is_empty()
    }

    /// Whether the thread nears the real-time throttle. However many CPUs it may use, the kernel throttles
    /// the one that it is on.
    pub fn nears_throttle(&self) -> bool {
        self.raised.total.as_secs_f64() >= ONE_THREAD
    }

    /// Takes a new reading of its CPU clock, and returns the time used since the last.
    pub fn read_clock(&mut self, cpu_time: Span) -> Span {
        let used = (cpu_time - self.cpu_time).max(Span::ZERO);
        self.cpu_time += used;
        used
    }

    /// Counts time that the task or one of its workers has used.
    pub fn charge(&mut self, used: Span) {
        self.progress += used;
        self.allowance.spend(used);
        self.debt.spend(used);
    }

    pub fn report(&mut self, now: Time, forecast: &Forecast, cpus: usize) {
        if let Some(job) = self.forecast.jobs.first() {
            // A longer wait is a stopped process, not a slow CPU.
            let waited =
                (now - job.release.max(self.reported)).min(SPEED_MEMORY + self.progress * 20.0);
            let got = self.duration(self.progress);
            self.serve(waited.max(got), got, waited.max(got));
        }
        let most = cpus.clamp(1, 1 + self.workers.len()) as f64;
        self.parallelism = (1.0 + f64::from(forecast.parallel) / 100.0).min(most);
        (self.reported, self.progress) = (now, Span::ZERO);
        self.forecast.clone_from(forecast);
        self.demand = forecast
            .jobs
            .iter()
            .map(|job| forecast.cost(job))
            .sum::<Span>()
            .ratio(self.forecast_span());
    }

    /// Fades the history of the task's speed by `time`, and adds the CPU time that it got and wanted.
    fn serve(&mut self, time: Span, got: Span, wanted: Span) {
        let kept = 1.0 / (1.0 + time.ratio(SPEED_MEMORY));
        (self.got, self.wanted) = (self.got * kept + got, self.wanted * kept + wanted);
    }

    /// The stretch of time that the forecast covers.
    pub fn forecast_span(&self) -> Span {
        let jobs = &self.forecast.jobs;
        let reach =
            jobs.first().zip(jobs.last()).map(|(first, last)| last.deadline - first.deadline);
        reach.unwrap_or_default().max(Span::ZERO) + self.spec.period
    }

    /// What the task can have of its CPUs. Where the kernel keeps to our order, that is nearly all.
    pub fn speed(&self, ordered: bool) -> f64 {
        (ONE_THREAD + FURTHER_THREAD * (self.parallelism - 1.0))
            * if ordered { 1.0 } else { self.common_speed.unwrap_or(self.got.ratio(self.wanted)) }
    }

    pub fn elapse(&mut self, now: Time, time: Span, ordered: bool) {
        // A task that sheds everything shows nothing of its speed, so the estimate must recover by itself.
        if self.forecast.jobs.first().is_none_or(|job| job.release > now) {
            self.serve(time, time * IDLE_WEIGHT, time * IDLE_WEIGHT);
        }
        let declared = self.demand.max(self.forecast.average.ratio(self.spec.period));
        let soon = self.forecast.jobs.iter().take(OVERRUN_JOBS).map(|job| self.forecast.cost(job));
        let burst = soon.sum::<Span>().max(self.forecast.average * OVERRUN_JOBS as f64);
        let rate =
            (declared * OVERRUN_FACTOR + OVERRUN_LOAD).min(1.1 * (1 + self.workers.len()) as f64);
        self.allowance.earn(time * rate, OVERRUN_GRACE + burst * 2.0);
        self.raised.advance(now);
        let speed = self.speed(ordered);
        self.debt.earn(time * speed, DEEPEST_DEBT * speed);
    }

    /// The first job that its notice does not shed, or else the last.
    pub fn next_kept(&self) -> Option<&Job> {
        let jobs = &self.forecast.jobs;
        jobs.iter().find(|job| !self.notice.sheds(job.rank)).or(jobs.last())
    }

    /// Whether the task has reported lately, and has used up most of the time that its first job had.
    pub fn is_lagging(&self, now: Time) -> bool {
        self.forecast.jobs.first().is_some_and(|job| {
            let window = job.deadline - job.release;
            now > job.release + window * 0.75 && now < self.reported + window * 2.0
        })
    }
}
