//! The guards: they hold tasks to their share of the CPUs whatever the policy plans, and keep them
//! below the kernel's real-time throttle. There is a share for all tasks, one for each user, and one
//! for each set of CPUs that tasks are pinned to.

mod capacity;
mod domain;
mod pinned;

use std::collections::BTreeMap;

pub use capacity::Sample;
use domain::{Census, Domain};
use pinned::Pinned;

use crate::accounts::{CpuMask, Entry, Pool, Usage};
use crate::order::{Priority, Settings};
use crate::{Role, Span, Time};

pub(crate) struct Guards {
    /// The domain of all the CPUs that any task may use.
    whole: Domain,
    pinned: Vec<Pinned>,
    users: BTreeMap<u32, Pool>,
    cpu_share: f64,
    user_share: f64,
    last_sample: Time,
}

impl Guards {
    pub fn new(Settings { cpus, cpu_share, user_share, .. }: Settings, now: Time) -> Self {
        let (whole, pinned, users) = (Domain::new(cpus, cpu_share), Vec::new(), BTreeMap::new());
        Self { whole, pinned, users, cpu_share, user_share, last_sample: now }
    }

    pub fn cpus(&self) -> usize {
        self.whole.capacity.cpus
    }

    /// What the tasks may take and can get, in CPUs.
    pub fn capacity(&self) -> f64 {
        self.whole.capacity.usable()
    }

    pub fn pool_of_all(&self) -> &Pool {
        &self.whole.pool
    }

    pub fn pools_of_users(&self) -> &BTreeMap<u32, Pool> {
        &self.users
    }

    pub fn pools_of_pinned(&self) -> impl Iterator<Item = (&CpuMask, &Pool)> {
        self.pinned.iter().map(|pinned| (&pinned.mask, &pinned.domain.pool))
    }

    pub fn add_user(&mut self, user: u32) {
        self.users.entry(user).or_default();
    }

    /// Charges every share that a task has a part in.
    pub fn spend(&mut self, entry: &Entry, usage: Usage) {
        let Some(user) = self.users.get_mut(&entry.owner) else { return };
        // What one user takes beyond a share is not for the others to pay back.
        let is_beyond_share = user.reserve.is_empty() && user.rate < self.whole.pool.rate;
        if usage.is_raised || !is_beyond_share {
            self.whole.spend(usage);
        }
        user.spend(usage, self.whole.capacity.contended);
        let its = self.pinned.iter_mut().filter(|pinned| entry.is_within(&pinned.mask));
        its.for_each(|pinned| pinned.spend(usage));
    }

    pub fn spend_on_overhead(&mut self, used: Span) {
        self.whole.fresh_overhead += used;
    }

    /// Rebuilds the pinned domains from the tasks' masks, whose union is `all`.
    pub fn regroup(&mut self, tasks: &mut [Option<Entry>], all: CpuMask) {
        pinned::regroup(&mut self.pinned, tasks, all, self.cpu_share);
    }

    pub fn update(&mut self, now: Time, sample: Sample, tasks: &[Option<Entry>], is_ordered: bool) {
        let census = census(now, tasks.iter().flatten(), is_ordered);
        self.whole.update(sample, census, now - self.last_sample);
        self.last_sample = now;
    }

    /// Samples the pinned domains. To be called just before `update`.
    pub fn update_pinned(
        &mut self,
        now: Time,
        sample: impl Fn(&CpuMask, Span) -> Option<Sample>,
        tasks: &[Option<Entry>],
        is_ordered: bool,
    ) {
        for Pinned { mask, domain, used } in &mut self.pinned {
            let its = tasks.iter().flatten().filter(|entry| entry.is_within(mask));
            if let Some(sample) = sample(mask, std::mem::take(used)) {
                domain.update(sample, census(now, its, is_ordered), now - self.last_sample);
            }
        }
    }

    /// Sets each pool's rate, and lets it earn for `time`. A user gets an equal part, or what the
    /// others do not ask for.
    pub fn share_out(&mut self, time: Span, tasks: &[Option<Entry>]) {
        self.whole.elapse(time);
        self.pinned.iter_mut().for_each(|pinned| pinned.domain.elapse(time));
        let is_present = |user: u32| tasks.iter().flatten().any(|entry| entry.owner == user);
        // Leaving and joining again must not wipe what a user owes.
        self.users.retain(|&user, pool| is_present(user) || !pool.is_settled());
        let equal_part =
            1.0 / self.users.keys().filter(|&&user| is_present(user)).count().max(1) as f64;
        for (&user, pool) in &mut self.users {
            let others = tasks.iter().flatten().filter(|entry| entry.owner != user);
            let asked =
                others.map(|entry| entry.demand).sum::<f64>() / self.whole.usable().max(0.01);
            let part = (1.0 - asked).max(equal_part).min(self.user_share);
            *pool = self.whole.earned(*pool, part, time);
        }
    }

    /// The priority that a thread is held down to, if it is. `task` is the one whose jobs it runs.
    pub fn limit(&self, entry: &Entry, task: &Entry, is_ordered: bool) -> Option<Priority> {
        let pinned = || {
            self.pinned.iter().filter(|it| entry.is_within(&it.mask)).map(|pinned| &pinned.domain)
        };
        let own_pools =
            || self.users.get(&entry.owner).into_iter().chain(pinned().map(|domain| &domain.pool));
        // Where the kernel does not keep to our order, it does not throttle us either.
        let is_throttled = || {
            let is_near = |domain: &Domain| entry.runs_jobs() && domain.throttle.is_empty();
            is_ordered && (entry.nears_throttle() || pinned().chain([&self.whole]).any(is_near))
        };
        match entry.spec.role {
            _ if task.overruns() || entry.is_unguarded => Some(Priority::Normal),
            Role::Jobs => {
                let is_spent =
                    own_pools().chain([&self.whole.pool]).any(|it| it.reserve.is_empty());
                (is_spent || is_throttled()).then_some(Priority::Background)
            }
            Role::Input | Role::Output => {
                let is_spent = own_pools().any(|pool| pool.helpers.is_empty());
                (is_spent || is_throttled()).then_some(Priority::Normal)
            }
        }
    }
}

fn census<'a>(
    now: Time,
    tasks: impl Iterator<Item = &'a Entry> + Clone,
    is_ordered: bool,
) -> Census {
    let lagging = tasks.clone().filter(|it| is_ordered && it.is_lagging(now) && !it.overruns());
    Census {
        lagging_cpus: lagging.map(|entry| entry.parallelism.round() as usize).sum(),
        unlowered_threads: tasks.filter(|it| it.cannot_be_lowered && it.runs_jobs()).count(),
    }
}
