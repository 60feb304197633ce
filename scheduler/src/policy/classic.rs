//! The paper's policy and its rivals. They look at a task's next job only.

use super::Rule;
use crate::accounts::Entry;
use crate::{Notice, Span, Time};

/// Negative slack sheds class 0. From this many periods behind, class 1 starts to go.
const PERIODS_BEFORE_MORE: f64 = 1.0;
/// Each further class is shed over this many more periods.
const PERIODS_A_CLASS: f64 = 3.0;

#[derive(PartialEq, Eq)]
pub(super) enum Classic {
    Paper,
    Lsf,
    Edf,
    Rm,
    None,
}

impl Rule for Classic {
    fn start_by(&self, task: &Entry) -> Option<Time> {
        let deadline = task.forecast.jobs.first()?.deadline;
        Some(match self {
            Self::Paper | Self::Lsf => deadline - task.duration(self.runtime(task)),
            Self::Edf | Self::None => deadline,
            Self::Rm => Time::ZERO + task.spec.period,
        })
    }

    fn runtime(&self, task: &Entry) -> Span {
        let job = task.forecast.jobs.first().filter(|_| *self == Self::Paper);
        job.map_or(task.forecast.average, |job| task.forecast.cost(job))
    }

    fn notice(&self, now: Time, task: &Entry) -> Notice {
        let job = task.forecast.jobs.first().filter(|_| *self != Self::None);
        let Some(job) = job else { return Notice::default() };
        let slack = job.deadline - task.duration(self.runtime(task)) - now;
        let beyond = ((-slack).ratio(task.spec.period) - PERIODS_BEFORE_MORE).max(0.0);
        Notice::from_classes(if slack < Span::ZERO { 1.0 + beyond / PERIODS_A_CLASS } else { 0.0 })
    }
}
