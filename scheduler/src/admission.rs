//! The admission tests.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Admission, TaskSpec};

/// The load up to which rate-monotonic scheduling meets every deadline of `tasks` tasks on one CPU.
fn rate_monotonic_bound(tasks: usize) -> f64 {
    let tasks = tasks.max(1) as f64;
    tasks * (tasks.recip().exp2() - 1.0)
}

/// A load and the limit that it is compared with, both in CPUs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The average load of all tasks, with the new one.
    pub load: f64,
    /// The bound of the test, or for an admitted task the capacity.
    pub limit: f64,
}

impl Verdict {
    /// Whether the load is within the limit.
    pub fn fits(&self) -> bool {
        self.load <= self.limit
    }
}

/// A task's failure of its admission test.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rejection {
    /// The test that failed.
    pub test: Admission,
    /// The load, and the limit that it passed.
    pub verdict: Verdict,
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Verdict { load, limit } = self.verdict;
        match self.test {
            Admission::Strict => {
                write!(f, "the load would be {load:.3}, and the rate-monotonic bound is {limit:.3}")
            }
            Admission::Degrade => {
                write!(f, "its least load is {load:.3}, and one thread can have {limit:.3}")
            }
        }
    }
}

impl std::error::Error for Rejection {}

/// Tests `spec` beside the `loads` of the tasks already admitted.
pub(crate) fn test(
    spec: &TaskSpec,
    loads: impl Iterator<Item = f64>,
    cpus: usize,
    capacity: f64,
) -> Result<Verdict, Rejection> {
    let (count, load) = loads.fold((1, spec.load()), |(count, sum), load| (count + 1, sum + load));
    let verdict = match spec.admission {
        Admission::Strict if spec.load() > 1.0 => Verdict { load: spec.load(), limit: 1.0 },
        Admission::Strict => Verdict {
            load,
            limit: rate_monotonic_bound(usize::div_ceil(count, cpus)) * cpus as f64,
        },
        Admission::Degrade => Verdict { load: spec.least_load, limit: 1.0 },
    };
    if verdict.fits() {
        Ok(Verdict { load, limit: capacity })
    } else {
        Err(Rejection { test: spec.admission, verdict })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Span;

    /// The verdict on the third of three clips with a period of 40 ms.
    fn third_of(costs: [f64; 3]) -> Result<Verdict, Rejection> {
        let mut spec =
            TaskSpec::periodic("c.mpg", Span::from_millis(40), Span::from_secs_f64(costs[2] / 1e3));
        spec.admission = Admission::Strict;
        test(&spec, costs[..2].iter().map(|cost| cost / 40.0), 1, 0.8)
    }

    #[test]
    fn the_bounds_are_the_papers_table_1() {
        // The paper cuts its figures off instead of rounding them.
        let bounds =
            [1, 2, 3, 4, 5, 1_000_000].map(|tasks| (rate_monotonic_bound(tasks) * 1e3) as u32);
        assert_eq!(bounds, [1000, 828, 779, 756, 743, 693]);
    }

    #[test]
    fn the_papers_clips_fail_by_worst_time_and_pass_by_average() {
        let worst = third_of([16.201, 24.210, 19.906]).unwrap_err().verdict;
        assert_eq!([worst.load, worst.limit].map(|x| (x * 1e3) as u32), [1507, 779]);
        assert_eq!(format!("{:.2}", third_of([5.154, 9.074, 5.854]).unwrap().load), "0.50");
    }

    #[test]
    fn degrade_admits_any_load_that_can_shed_enough() {
        let mut spec = TaskSpec::periodic("heavy", Span::from_millis(40), Span::from_millis(100));
        spec.least_load = 0.4;
        assert!(!test(&spec, [3.0].into_iter(), 1, 0.8).unwrap().fits());
        spec.least_load = 1.1;
        assert_eq!(test(&spec, [].into_iter(), 4, 3.2).unwrap_err().test, Admission::Degrade);
    }
}
