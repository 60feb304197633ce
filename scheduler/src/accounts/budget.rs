//! Token buckets of CPU time.

use crate::{Span, Time};

/// CPU time that is earned at a rate, up to a depth, and spent.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bucket {
    /// How far below full the bucket is.
    drawn: Span,
    empty: bool,
}

impl Bucket {
    pub fn spend(&mut self, time: Span) {
        self.drawn += time;
    }

    /// Earns `time`. No more than twice the depth is ever owed, so one long overrun is soon forgiven.
    pub fn earn(&mut self, time: Span, depth: Span) {
        self.drawn = (self.drawn.min(depth * 2.0 + time) - time).max(Span::ZERO);
        self.empty = self.drawn > depth;
    }

    /// Whether the bucket was empty at the last `earn`.
    pub fn is_empty(&self) -> bool {
        self.empty
    }

    /// Time spent beyond what has been earned.
    pub fn drawn(&self) -> Span {
        self.drawn
    }
}

const SLOTS: usize = 50;
const SLOT: Span = Span::from_millis(20);

/// The CPU time spent in the last second. Unlike a bucket, it lets a burst use nearly all of that.
#[derive(Debug, Clone)]
pub(crate) struct LastSecond {
    slots: [Span; SLOTS],
    /// The number of the slot that is being filled, counting from time zero.
    current: i64,
    pub total: Span,
}

impl LastSecond {
    pub fn new() -> Self {
        Self { slots: [Span::ZERO; SLOTS], current: 0, total: Span::ZERO }
    }

    pub fn spend(&mut self, time: Span) {
        self.slots[self.current as usize % SLOTS] += time;
        self.total += time;
    }

    pub fn advance(&mut self, now: Time) {
        let current = ((now - Time::ZERO).as_nanos() / SLOT.as_nanos()).max(self.current);
        for slot in (self.current + 1..=current).take(SLOTS) {
            self.total = self.total - std::mem::take(&mut self.slots[slot as usize % SLOTS]);
        }
        self.current = current;
    }
}

/// What a set of tasks may take together: all of them, one user's, or those pinned to some CPUs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pool {
    /// What the pool's jobs are planned to take, in CPUs.
    pub rate: f64,
    /// Work done ahead of that rate, which the plan must still pay for.
    pub debt: Bucket,
    /// Holds the pool to its share whatever the plan says.
    pub reserve: Bucket,
    /// Holds the pool's helper threads to their share.
    pub helpers: Bucket,
}

/// CPU time that a task has used.
#[derive(Clone, Copy)]
pub(crate) struct Usage {
    pub time: Span,
    pub is_job: bool,
    /// The thread ran above other programs.
    pub is_raised: bool,
    /// The thread should have run below other programs, but ran level with them.
    pub is_unlowered: bool,
}

impl Pool {
    /// Charges the pool for `usage`. `is_contended` says that other programs want more of its CPUs.
    pub fn spend(&mut self, usage: Usage, is_contended: bool) {
        if !usage.is_job {
            return self.helpers.spend(usage.time);
        }
        self.debt.spend(usage.time);
        // In the background a task takes from other programs only if they wanted the time.
        if usage.is_raised || is_contended {
            self.reserve.spend(usage.time);
        }
    }

    /// Whether nothing is owed.
    pub fn is_settled(&self) -> bool {
        self.reserve.drawn() + self.helpers.drawn() == Span::ZERO
    }
}

/// The most debt that is carried: a plan never looks further back than this.
pub(crate) const DEEPEST_DEBT: Span = Span::from_millis(150);
