//! A clip's decoding threads as one task of the scheduler: how many it needs, and what they use.
//!
//! The further threads are the task's workers. They have its priority, and their CPU time counts as its cost.

use std::sync::Arc;

use acms_scheduler::{Forecast, Notice, Span, Task, ThreadId};

use crate::cli::Options;
use crate::scheduling::{attach_current, say_unscheduled};
use crate::source::{VideoDecoder, Workers};

/// A clip gets one decoding thread for each such share of a CPU that it needs.
const LOAD_A_THREAD: f64 = 0.7;
/// The weight of one picture in each thread's share of the work.
const GAIN: f64 = 0.05;

struct Worker {
    id: ThreadId,
    /// Its CPU time when it was last counted.
    counted: Span,
    /// A moving average of the worker's CPU time per picture.
    usual: Span,
}

pub struct DecodeTask {
    /// `None` in an untimed run, or for sound alone.
    task: Option<Arc<Task>>,
    is_timed: bool,
    /// How many threads the decoder has been asked for, and the limit on that.
    threads: usize,
    most_threads: usize,
    workers: Vec<Worker>,
    /// A moving average of the calling thread's CPU time per picture.
    usual: Span,
    /// Threads that burn the extra CPU time of a slowed run.
    spinners: Option<Workers>,
}

impl DecodeTask {
    pub fn new(task: Option<Task>, options: &Options) -> Self {
        Self {
            task: task.map(Arc::new),
            is_timed: !options.untimed,
            threads: 1,
            most_threads: options.most_threads(),
            workers: Vec::new(),
            usual: Span::ZERO,
            spinners: options.is_slowed().then(Workers::default),
        }
    }

    /// Attaches the calling thread to the task, and returns the task.
    pub(super) fn attach(&self) -> Option<Arc<Task>> {
        attach_current(self.task.as_deref());
        self.task.clone()
    }

    pub(super) fn report(&self, forecast: &Forecast) {
        self.task.iter().for_each(|task| task.report(forecast));
    }

    pub(super) fn is_timed(&self) -> bool {
        self.is_timed
    }

    pub(super) fn notice(&self) -> Option<Notice> {
        self.task.as_deref().map(Task::notice)
    }

    /// Gives the decoder the threads that a `load`, in CPUs, calls for. It never takes any back.
    pub(super) fn provide_for(&mut self, load: f64, decoder: &mut dyn VideoDecoder) {
        let wanted = ((load / LOAD_A_THREAD).ceil() as usize).min(self.most_threads);
        if wanted > self.threads {
            self.threads = wanted;
            decoder.set_threads(wanted);
            self.spinners.iter_mut().for_each(|spinners| spinners.resize(wanted));
        }
    }

    /// Puts the threads that have been started under the scheduler.
    pub(super) fn follow(&mut self, decoder: &dyn VideoDecoder) {
        let ids = decoder.workers().iter().chain(self.spinners.iter().flat_map(Workers::ids));
        if ids.clone().eq(self.workers.iter().map(|worker| &worker.id)) {
            return;
        }
        // Until the threads have been measured, they are taken to share the work evenly.
        self.usual = self.usual.max(Span::from_millis(1));
        let worker = |&id: &ThreadId| Worker {
            id,
            counted: id.cpu_time().unwrap_or_default(),
            usual: self.usual,
        };
        self.workers = ids.clone().map(worker).collect();
        if let Some(Err(error)) = self.task.as_ref().map(|task| task.set_workers(ids.copied())) {
            say_unscheduled(error);
        }
    }

    /// The CPU time that the workers have used since they were last counted.
    pub(super) fn workers_time(&self) -> Span {
        let used = |worker: &Worker| Some(worker.id.cpu_time()? - worker.counted);
        self.workers.iter().filter_map(used).sum()
    }

    /// Counts a decoded picture, on which the calling thread spent `own`. Returns its cost on all threads.
    pub(super) fn count(&mut self, own: Span) -> Span {
        self.usual += (own - self.usual) * GAIN;
        let used = |worker: &mut Worker| {
            let used = worker.id.cpu_time().map_or(Span::ZERO, |time| time - worker.counted);
            worker.counted += used;
            worker.usual += (used - worker.usual) * GAIN;
            used
        };
        own + self.workers.iter_mut().map(used).sum::<Span>()
    }

    /// Discards the workers' uncounted CPU time, so that no picture is charged for it.
    pub(super) fn forget_work(&mut self) {
        for worker in &mut self.workers {
            worker.counted = worker.id.cpu_time().unwrap_or(worker.counted);
        }
    }

    /// How many CPUs the work can keep busy. It takes at least as long as its busiest thread.
    pub(super) fn parallelism(&self) -> f64 {
        let shares = self.workers.iter().map(|worker| worker.usual).chain([self.usual]);
        let busiest = shares.clone().max().unwrap_or_default();
        shares.sum::<Span>().ratio(busiest).clamp(1.0, self.threads as f64)
    }

    /// Uses CPU `time` on all threads together, as a slower machine would.
    pub(super) fn spin(&self, time: Span, is_interrupted: impl Fn() -> bool + Sync) {
        let Some(spinners) = &self.spinners else { return };
        let share = time * (spinners.count() as f64).recip();
        spinners.run(&mut vec![(); spinners.count()], |()| {
            let end = Span::thread_cpu_time() + share;
            while Span::thread_cpu_time() < end && !is_interrupted() {
                (0..2000).for_each(|n| _ = std::hint::black_box(n));
            }
        });
    }
}
