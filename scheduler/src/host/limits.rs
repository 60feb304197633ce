//! The limits of the processes that have threads attached, which real-time service must respect.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Span;
use crate::accounts::CpuMask;
use crate::sys::{Attributes, LEAST_RTTIME, Process, Quota};

pub(crate) struct Limits {
    pub process: Arc<Process>,
    pub rttime: Option<Span>,
    pub quota: Option<Quota>,
    /// The CPUs that the process's attached threads may use.
    pub mask: CpuMask,
    /// The attributes of the process's first thread, before any of its threads was attached.
    pub leader: Option<Attributes>,
}

impl Limits {
    pub fn new(process: Arc<Process>, mask: CpuMask) -> Self {
        let leader = process.leader().map(|(_, attributes)| attributes);
        Self { rttime: process.rttime(), quota: process.quota(), mask, leader, process }
    }

    /// Why the process's threads cannot be real-time, if they cannot. `all` may share its quota.
    /// A quota does not bind real-time threads, so it must cover all the CPUs that they may use.
    pub fn objection(&self, all: &BTreeMap<i32, Self>) -> Option<String> {
        rttime_objection(self.rttime).or_else(|| {
            let quota = self.quota.as_ref()?;
            let sharers = all.values().filter(|other| other.quota == self.quota);
            let cpus = sharers.fold(self.mask, |mask, other| mask.union(&other.mask)).count();
            (quota.cpus < cpus as f64).then(|| {
                format!("real-time threads would escape a cgroup's quota of {:.2} CPUs", quota.cpus)
            })
        })
    }
}

/// Why no thread can be real-time under this limit, if none can.
pub(crate) fn rttime_objection(rttime: Option<Span>) -> Option<String> {
    let (limit, least) = (rttime.filter(|&limit| limit < LEAST_RTTIME)?, LEAST_RTTIME);
    Some(format!(
        "RLIMIT_RTTIME is {} ms, and real-time threads need {} ms to be safe from it",
        limit.as_millis_f64(),
        least.as_millis_f64()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Which of some processes, each with a group, its quota and its CPUs, are refused.
    fn refused<const N: usize>(processes: [(&str, f64, &[usize]); N]) -> Vec<bool> {
        let limits = processes.map(|(group, cpus, mask)| Limits {
            rttime: None,
            quota: Some(Quota { group: group.into(), cpus }),
            ..Limits::new(Process::own(), mask.iter().copied().collect())
        });
        let all: BTreeMap<_, _> = (0..).zip(limits).collect();
        all.values().map(|limits| limits.objection(&all).is_some()).collect()
    }

    #[test]
    fn a_quota_bars_real_time_only_where_it_could_be_passed() {
        assert_eq!(refused([("a", 0.5, &[0]), ("b", 2.0, &[0, 1, 2])]), [true, true]);
        assert_eq!(refused([("a", 1.0, &[0]), ("b", 1.0, &[1])]), [false, false]);
        assert_eq!(refused([("a", 1.0, &[0]), ("a", 1.0, &[1])]), [true, true]);
    }
}
