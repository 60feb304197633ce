//! Some CPUs, and what the tasks that can run nowhere else may take of them.

use super::capacity::{Capacity, Sample, Unlowered};
use crate::Span;
use crate::accounts::{Bucket, DEEPEST_DEBT, Pool, Usage};

/// The kernel stalls real-time threads that take 95% of a CPU's second. This rate and depth stay
/// under it.
const THROTTLE_RATE: f64 = 0.915;
const THROTTLE_DEPTH: Span = Span::from_millis(20);
/// How long a burst may hold other programs off, for each CPU.
const RESERVE_DEPTH: Span = Span::from_millis(80);
/// The share of a pool that its helper threads may take.
const HELPERS_SHARE: f64 = 0.6;

/// How a domain's tasks stand at a sample.
#[derive(Clone, Copy)]
pub(super) struct Census {
    /// How many CPUs the tasks that are behind could keep busy.
    pub lagging_cpus: usize,
    /// How many threads that run jobs cannot be lowered.
    pub unlowered_threads: usize,
}

pub(super) struct Domain {
    pub pool: Pool,
    pub capacity: Capacity,
    pub throttle: Bucket,
    /// What helper threads take, in CPUs.
    overhead: f64,
    /// What helper threads have taken since the last sample.
    pub fresh_overhead: Span,
    /// What threads that cannot be lowered have taken in the background since the last sample.
    fresh_unlowered: Span,
}

impl Domain {
    pub fn new(cpus: usize, share: f64) -> Self {
        Self {
            pool: Pool::default(),
            capacity: Capacity::new(cpus, share),
            throttle: Bucket::default(),
            overhead: 0.0,
            fresh_overhead: Span::ZERO,
            fresh_unlowered: Span::ZERO,
        }
    }

    /// What is left for jobs, in CPUs.
    pub fn usable(&self) -> f64 {
        (self.capacity.usable() - self.overhead).max(0.0)
    }

    pub fn spend(&mut self, usage: Usage) {
        if usage.is_raised && usage.is_job {
            self.throttle.spend(usage.time);
        } else if usage.is_raised {
            self.fresh_overhead += usage.time;
        } else if usage.is_unlowered {
            self.fresh_unlowered += usage.time;
        }
        self.pool.spend(usage, self.capacity.contended);
    }

    /// Takes a sample of the last `interval`.
    pub fn update(&mut self, sample: Sample, census: Census, interval: Span) {
        let used = std::mem::take(&mut self.fresh_unlowered).ratio(interval);
        let unlowered = Unlowered { threads: census.unlowered_threads, used };
        self.capacity.update(sample, unlowered, census.lagging_cpus >= sample.cpus);
        let seen = std::mem::take(&mut self.fresh_overhead).ratio(interval);
        self.overhead += (seen - self.overhead) / 3.0;
    }

    pub fn elapse(&mut self, time: Span) {
        let cpus = self.capacity.cpus as f64;
        let rate = (THROTTLE_RATE * cpus - self.overhead).max(0.0);
        self.throttle.earn(time * rate, THROTTLE_DEPTH * cpus);
        self.pool = self.earned(self.pool, 1.0, time);
    }

    /// Returns a pool that has `part` of the domain, after it has earned for `time`.
    pub fn earned(&self, mut pool: Pool, part: f64, time: Span) -> Pool {
        let (cpus, allowed) = (self.capacity.cpus as f64, self.capacity.allowed);
        pool.rate = self.usable() * part;
        pool.debt.earn(time * pool.rate, DEEPEST_DEBT * cpus * part);
        let reserve_rate = (allowed - self.overhead).max(0.0) * part + 0.005;
        pool.reserve.earn(time * reserve_rate, RESERVE_DEPTH * cpus);
        pool.helpers.earn(time * (allowed * part * HELPERS_SHARE), RESERVE_DEPTH * 2.0 * cpus);
        pool
    }
}
