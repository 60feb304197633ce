//! The policies: each orders tasks, and decides their overload notices.

mod classic;
mod lookahead;

use std::collections::BTreeMap;

use crate::accounts::{CpuMask, Entry, Pool};
use crate::{Notice, Policy, Span, Time};

/// What a policy plans over.
pub(crate) struct View<'a, 'pools> {
    pub now: Time,
    pub tasks: &'a mut [Option<Entry>],
    pub all: &'a Pool,
    pub users: &'a BTreeMap<u32, Pool>,
    /// The pools of the tasks that can run only on some CPUs.
    pub pinned: &'a mut dyn Iterator<Item = (&'pools CpuMask, &'pools Pool)>,
    pub ordered: bool,
}

pub(crate) trait Rule: Sync {
    /// The task's place in the order, if it has a job. The clock does not come into it, so it
    /// changes only when a job ends.
    fn start_by(&self, task: &Entry) -> Option<Time>;

    /// What to reserve for the task in each period.
    fn runtime(&self, task: &Entry) -> Span;

    /// The task's notice at `now`.
    fn notice(&self, now: Time, task: &Entry) -> Notice;

    /// Looks across all tasks, once a tick.
    fn plan(&self, _view: View<'_, '_>) {}
}

pub(crate) fn rule(policy: Policy) -> &'static dyn Rule {
    match policy {
        Policy::Lookahead => &lookahead::Lookahead,
        Policy::Paper => &classic::Classic::Paper,
        Policy::Lsf => &classic::Classic::Lsf,
        Policy::Edf => &classic::Classic::Edf,
        Policy::Rm => &classic::Classic::Rm,
        Policy::None => &classic::Classic::None,
    }
}
