//! Least slack first, with notices from a demand test over all forecasts.
//!
//! The test is made for a virtual processor that runs at exactly the planned rate, and that must
//! finish each job a little before its deadline. The real one runs faster whenever
//! there is work, and what it has done ahead of the virtual one is carried as debt. So tasks keep to
//! their share in the long run, and their queues stay full enough to absorb a wrong forecast.
//!
//! All tasks get the lowest notice at which the work fits, so every task sheds one class before any sheds the
//! next. A task that cannot fit on its own threads gets a higher notice.

use super::{Rule, View};
use crate::accounts::{Entry, Pool};
use crate::{Notice, Span, Time};

const STEP: Span = Span::from_millis(20);
/// How many steps ahead the test looks.
const HORIZON: usize = 45;
/// The first step that is tested. Nearer deadlines only count towards later ones. One burst of work would
/// otherwise shed a reference to save what the queue absorbs anyway.
const NEAREST: usize = 20;
/// How long before its deadline a job is planned to be done, if it is released twice as long before.
const GUARD: Span = Span::from_millis(80);
/// A task that asks for less than this share of its speed is not tested alone.
const SURELY_FITS: f64 = 0.4;

pub(super) struct Lookahead;

impl Rule for Lookahead {
    fn start_by(&self, task: &Entry) -> Option<Time> {
        let (first, kept) = task.forecast.jobs.first().zip(task.next_kept())?;
        // A job that the notice sheds still needs the CPU by its deadline: the task may be in the midst
        // of it, or may do it all the same.
        Some(first.deadline.min(kept.deadline - task.duration(task.forecast.cost(kept))))
    }

    fn runtime(&self, task: &Entry) -> Span {
        (task.spec.period * task.demand).max(task.forecast.average)
    }

    fn notice(&self, _now: Time, task: &Entry) -> Notice {
        task.notice
    }

    fn plan(&self, View { now, tasks, all, users, pinned, ordered }: View<'_, '_>) {
        for task in tasks.iter_mut().flatten() {
            let alone = Pool { rate: task.speed(ordered), debt: task.debt, ..Pool::default() };
            task.own_notice = Notice::default();
            if task.demand > alone.rate * SURELY_FITS
                || task.forecast.jobs.iter().any(|job| task.forecast.cost(job) > GUARD)
            {
                task.own_notice = least_notice(now, std::iter::once(&*task), &alone);
            }
        }
        for (&user, pool) in users.iter().filter(|(_, pool)| pool.rate < all.rate) {
            fit_group(now, tasks, pool, |task| task.owner == user);
        }
        // No shedding by others helps a task that cannot fit even in its own share.
        let counts = |task: &&Entry| !task.overruns() && task.own_notice < Notice::ALL;
        for (cpus, pool) in pinned {
            fit_group(now, tasks, pool, |task| task.is_within(cpus) && counts(&task));
        }
        let notice = least_notice(now, tasks.iter().flatten().filter(counts), all);
        for task in tasks.iter_mut().flatten().filter(|task| task.runs_jobs()) {
            task.notice = task.own_notice.max(notice);
        }
    }
}

/// Raises the notices of a group of tasks until they fit in the `pool` that they share.
fn fit_group(now: Time, tasks: &mut [Option<Entry>], pool: &Pool, holds: impl Fn(&Entry) -> bool) {
    let notice = least_notice(now, tasks.iter().flatten().filter(|task| holds(task)), pool);
    for task in tasks.iter_mut().flatten().filter(|task| holds(task)) {
        task.own_notice = task.own_notice.max(notice);
    }
}

/// The smallest notice with which `tasks` fit in `pool`.
fn least_notice<'a>(
    now: Time,
    tasks: impl Iterator<Item = &'a Entry> + Clone,
    pool: &Pool,
) -> Notice {
    let (mut too_small, mut enough) = (Notice::default(), Notice::ALL);
    if fits(now, tasks.clone(), pool, too_small) {
        return too_small;
    }
    while enough.0 - too_small.0 > 4 {
        let middle = Notice(too_small.0.midpoint(enough.0));
        if fits(now, tasks.clone(), pool, middle) { enough = middle } else { too_small = middle }
    }
    enough
}

/// The work of one step of the horizon.
#[derive(Clone, Copy, Default)]
struct Due {
    /// The work that falls due in the step.
    jobs: Span,
    /// How much more falls due in each step after it, where forecasts have run out.
    later: Span,
}

/// Whether the work that `notice` leaves, and that is due by each time, can be done by then.
fn fits<'a>(
    now: Time,
    tasks: impl Iterator<Item = &'a Entry>,
    pool: &Pool,
    notice: Notice,
) -> bool {
    let mut due = [Due::default(); HORIZON + 1];
    for task in tasks {
        let (notice, forecast) = (notice.max(task.own_notice), &task.forecast);
        let (mut progress, mut kept, mut end) = (task.progress, Span::ZERO, None);
        for job in &forecast.jobs {
            let window = job.deadline - job.release;
            let done = std::mem::take(&mut progress);
            if job.deadline + window < now {
                continue; // The task is stopped, or will skip ahead.
            }
            let step = (job.deadline - GUARD.min(window * 0.5) - now).as_nanos() / STEP.as_nanos();
            let step = *end.insert(step.clamp(0, HORIZON as i64) as usize);
            if !notice.sheds(job.rank) {
                let cost = forecast.cost_under(notice, job);
                kept += cost;
                due[step].jobs += (cost - done).max(Span::ZERO);
            }
        }
        if let Some(end) = end.filter(|_| !forecast.last) {
            due[end].later += STEP * kept.ratio(task.forecast_span());
        }
    }
    let (mut work, mut each_step) = (pool.debt.drawn(), Span::ZERO);
    due[..HORIZON].iter().enumerate().all(|(step, &Due { jobs, later })| {
        work += jobs + each_step;
        each_step += later;
        step < NEAREST || work <= STEP * (pool.rate * (step + 1) as f64)
    })
}
