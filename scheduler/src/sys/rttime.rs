//! Keeps real-time threads clear of `RLIMIT_RTTIME`, at which the kernel kills their process.
//!
//! The kernel counts the time that a thread runs under `SCHED_FIFO`, and starts again only when the
//! thread wakes under that policy. Sleeping as a normal thread does not help.

use std::cell::Cell;

use crate::Span;

/// Under a lower limit, a tick of the scheduler could come too late to save a thread.
pub(crate) const LEAST_RTTIME: Span = Span::from_millis(100);

/// How often a process's limit is read, since it can be set at any time.
pub(crate) const RTTIME_PERIOD: Span = Span::from_millis(40);

/// The shares of the limit at which a thread that reports sleeps for a moment...
const SLEEP_AT: f64 = 0.1;
/// ...at which any thread is held at a normal policy...
const HOLD_AT: f64 = 0.35;
/// ...and up to which it is trusted to sleep if it is released.
const TRUST_UNTIL: f64 = 0.55;

/// Long enough that the thread really leaves its CPU.
const SHORT_SLEEP: Span = Span::from_nanos(50_000);
/// Long enough for a daemon to release it meanwhile.
const LONG_SLEEP: Span = Span::from_nanos(500_000);

/// Sleeps for a moment if the calling thread, whose clock reads `cpu_time`, has run for long since
/// it last did so.
pub(crate) fn sleep_if_due(cpu_time: Span, limit: Span) {
    thread_local!(static SLEPT: Cell<Span> = const { Cell::new(Span::ZERO) });
    if let Some(time) = sleep_time(cpu_time - SLEPT.get(), limit) {
        SLEPT.set(cpu_time);
        std::thread::sleep(time.to_duration());
    }
}

/// How long a thread is to sleep, now that it has run for `run` since its last sleep.
fn sleep_time(run: Span, limit: Span) -> Option<Span> {
    (run > limit * SLEEP_AT).then(|| if run > limit * HOLD_AT { LONG_SLEEP } else { SHORT_SLEEP })
}

/// What the kernel says of a thread at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Activity {
    pub cpu_time: Span,
    pub wake_ups: u64,
    pub is_asleep: bool,
}

/// An upper bound on the kernel's count for one thread.
#[derive(Debug, Default)]
pub(super) struct RunTime {
    bound: Span,
    last: Activity,
}

impl RunTime {
    /// Starts from a reading. The kernel may already have counted `unseen`.
    pub fn new(now: Activity, unseen: Span) -> Self {
        Self { bound: unseen, last: now }
    }

    /// Takes a reading. The thread's policy has not changed since the last.
    pub fn update(&mut self, now: Activity, was_real_time: bool) {
        // A thread shows as asleep a moment before its sleep is counted.
        let now = Activity { wake_ups: now.wake_ups.max(self.last.wake_ups), ..now };
        let last = std::mem::replace(&mut self.last, now);
        if was_real_time {
            let before = if now.wake_ups > last.wake_ups { Span::ZERO } else { self.bound };
            self.bound = before + (now.cpu_time - last.cpu_time);
        }
    }

    /// Whether a real-time thread whose clock reads `cpu_time` is due another reading.
    pub fn is_stale(&self, cpu_time: Span, limit: Span) -> bool {
        self.bound + (cpu_time - self.last.cpu_time) > limit * SLEEP_AT
    }

    /// Whether the thread may be real-time, as of the last reading. One that has just reported
    /// is about to sleep.
    pub fn allows(&self, limit: Span, has_reported: bool) -> bool {
        self.last.is_asleep || self.bound < limit * if has_reported { TRUST_UNTIL } else { HOLD_AT }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: i64 = 20;

    /// Runs jobs of `cost` ms back to back. Returns the kernel's highest count, and the share of
    /// the time for which the thread was real-time.
    fn run(limit: i64, cost: i64, sleeps: bool) -> (i64, f64) {
        let (limit, mut run_time) = (Span::from_millis(limit), RunTime::default());
        let (mut activity, mut is_real_time) = (Activity::default(), true);
        let (mut count, mut highest, mut raised, mut since_sleep) = (0, 0, 0, Span::ZERO);
        for now in 1..=10_000 {
            activity.cpu_time = Span::from_millis(now);
            since_sleep += Span::from_millis(1);
            (count, raised) = (count + i64::from(is_real_time), raised + i32::from(is_real_time));
            highest = highest.max(count);
            let reports = now % cost == 0;
            let is_due = !is_real_time || run_time.is_stale(activity.cpu_time, limit);
            if now % TICK == 0 && is_due || reports && !is_real_time {
                run_time.update(activity, is_real_time);
                is_real_time = run_time.allows(limit, reports);
            }
            if reports && sleeps && sleep_time(since_sleep, limit).is_some() {
                (activity.wake_ups, since_sleep) = (activity.wake_ups + 1, Span::ZERO);
                count = if is_real_time { 0 } else { count };
            }
        }
        (highest, f64::from(raised) / 10_000.0)
    }

    #[test]
    fn no_thread_comes_near_the_limit() {
        for (limit, cost) in [100, 130, 200, 1000]
            .into_iter()
            .flat_map(|limit| [1, 7, 30, 61, 190, 900].map(|cost| (limit, cost)))
        {
            for sleeps in [false, true] {
                let (highest, _) = run(limit, cost, sleeps);
                assert!(highest <= limit * 3 / 4, "{highest} of {limit} ms, {cost} ms a job");
            }
        }
    }

    #[test]
    fn a_thread_that_sleeps_is_held_only_within_long_jobs() {
        assert_eq!([1, 7, 30, 61].map(|cost| run(200, cost, true).1), [1.0; 4]);
        assert!(run(200, 190, true).1 > 0.35);
    }

    #[test]
    fn only_a_wake_up_under_real_time_starts_the_count_again() {
        let (limit, mut run_time) = (Span::from_millis(200), RunTime::default());
        let mut allows = |cpu_time, wake_ups, is_asleep, was_real_time| {
            let cpu_time = Span::from_millis(cpu_time);
            run_time.update(Activity { cpu_time, wake_ups, is_asleep }, was_real_time);
            run_time.allows(limit, false)
        };
        assert!(!allows(80, 0, false, true));
        assert!(!allows(90, 5, false, false));
        assert!(allows(95, 5, true, false));
        assert!(allows(99, 6, false, true));
    }
}
