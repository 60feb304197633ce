//! What a task tells the scheduler, and what it hears back.

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use crate::{Admission, Span, Time};

/// What a thread does, which decides where it stands among the others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// The thread reports jobs, and is ordered by the policy.
    #[default]
    Jobs,
    /// The thread feeds those that run jobs. It runs above them, and reports nothing.
    Input,
    /// The thread delivers the jobs' results on time. It runs above input.
    Output,
}

/// What a task registers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskSpec {
    /// The task's name, for `acmsd status`.
    pub name: String,
    /// The time between jobs.
    pub period: Span,
    /// A job's average execution time.
    pub average: Span,
    /// The share of a CPU that the task needs when it sheds all that it sensibly can.
    #[serde(default)]
    pub least_load: f64,
    /// The admission test that the task must pass.
    #[serde(default)]
    pub admission: Admission,
    /// What its thread does.
    #[serde(default)]
    pub role: Role,
    /// Its work is done by [`Steps::run`](crate::Steps::run), so it needs no raised thread of its own.
    #[serde(skip)]
    pub in_steps: bool,
    /// The task whose jobs its thread shares, if it is a worker: by its number in a machine, or on
    /// the wire in its connection.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) worker_of: Option<usize>,
}

impl TaskSpec {
    /// A task with a job each `period`.
    pub fn periodic(name: impl Into<String>, period: Span, average: Span) -> Self {
        let (admission, role) = Default::default();
        Self {
            name: name.into(),
            period,
            average,
            least_load: 0.0,
            admission,
            role,
            in_steps: false,
            worker_of: None,
        }
    }

    /// A helper: a thread that does little, at once. It is demoted while it takes much more than `load`.
    pub fn helper(name: impl Into<String>, role: Role, load: f64) -> Self {
        let period = Span::from_millis(40);
        Self { role, ..Self::periodic(name, period, period * load) }
    }

    /// This spec, with a name that is short enough to be sent and listed.
    pub(crate) fn shortened(self) -> Self {
        const LONGEST_NAME: usize = 200;
        Self { name: self.name.chars().take(LONGEST_NAME).collect(), ..self }
    }

    /// The share of a CPU that it needs on average.
    pub fn load(&self) -> f64 {
        self.average.ratio(self.period)
    }
}

/// How late in the order of shedding a job comes, across all tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rank(u16);

const STEPS: u16 = 1000;
const CLASSES: u16 = 3;

impl Rank {
    /// A job that no notice sheds.
    pub const ESSENTIAL: Self = Self(u16::MAX);

    /// All jobs of `class` 0 go before any of class 1, and those before class 2. Within a class,
    /// `place` runs from 0 to 1: a notice for a third of the class sheds the places up to a third.
    pub fn new(class: u8, place: f64) -> Self {
        let step = ((place * f64::from(STEPS)) as u16).min(STEPS - 1);
        Self(u16::from(class).min(CLASSES - 1) * STEPS + step + 1)
    }
}

/// An overload notice: how much to shed. The default sheds nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Notice(pub(crate) u16);

impl Notice {
    pub(crate) const ALL: Self = Self(CLASSES * STEPS);

    /// The notice that sheds so many [classes](Self::classes).
    pub fn from_classes(classes: f64) -> Self {
        Self((classes * f64::from(STEPS)) as u16).min(Self::ALL)
    }

    /// Whether a job of this rank is to be left out.
    pub fn sheds(self, rank: Rank) -> bool {
        rank.0 <= self.0 && self.0 > 0
    }

    /// How many classes it sheds, from 0 to 3: 1.5 is all of class 0 and half of class 1.
    pub fn classes(self) -> f64 {
        f64::from(self.0) / f64::from(STEPS)
    }
}

/// One period's work.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Job {
    /// When the job may start.
    pub release: Time,
    /// When the job must be done.
    pub deadline: Time,
    /// Its expected execution time, less the task's average.
    pub variation: Span,
    /// How late in the order of shedding the job comes.
    pub rank: Rank,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cheap: Option<CheapForm>,
}

/// A way to do a job with less effort.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct CheapForm {
    saving: Span,
    rank: Rank,
}

impl Job {
    /// A job with these fields.
    pub fn new(release: Time, deadline: Time, variation: Span, rank: Rank) -> Self {
        Self { release, deadline, variation, rank, cheap: None }
    }

    /// Gives the job a cheap form, which takes `saving` less under a notice that sheds `rank`. That rank is
    /// to be below the job's own.
    pub fn with_cheap_form(self, saving: Span, rank: Rank) -> Self {
        Self { cheap: Some(CheapForm { saving, rank }), ..self }
    }
}

/// A task's next jobs, in the order in which it will run them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The average execution time that the variation times count from.
    pub average: Span,
    pub(crate) jobs: ArrayVec<Job, { Forecast::CAPACITY }>,
    /// No more jobs follow. Otherwise later ones are taken to be like these.
    #[serde(default)]
    pub last: bool,
    /// How many jobs the task has shed so far, for `acmsd status`.
    #[serde(default)]
    pub shed: u64,
    /// How much more than one CPU the jobs can keep busy, in hundredths of a CPU.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) parallel: u16,
}

fn is_zero(number: &u16) -> bool {
    *number == 0
}

impl Forecast {
    /// The most jobs that a forecast holds.
    pub const CAPACITY: usize = 24;

    /// A forecast of the first [`CAPACITY`](Self::CAPACITY) of `jobs`. With none, the task rests.
    pub fn new(average: Span, jobs: impl IntoIterator<Item = Job>) -> Self {
        Self {
            average,
            jobs: jobs.into_iter().take(Self::CAPACITY).collect(),
            last: false,
            shed: 0,
            parallel: 0,
        }
    }

    /// Sets how many CPUs the jobs keep busy, with the task's [workers](crate::Task::set_workers). Their
    /// costs are still those of all threads together.
    pub fn with_parallelism(self, cpus: f64) -> Self {
        Self { parallel: (100.0 * (cpus - 1.0)) as u16, ..self }
    }

    /// A job's expected execution time.
    pub(crate) fn cost(&self, job: &Job) -> Span {
        (self.average + job.variation).max(Span::ZERO)
    }

    /// A job's expected execution time under a notice that keeps it.
    pub(crate) fn cost_under(&self, notice: Notice, job: &Job) -> Span {
        let (cost, cheap) = (self.cost(job), job.cheap.filter(|cheap| notice.sheds(cheap.rank)));
        cost - cheap.map_or(Span::ZERO, |cheap| cheap.saving.clamp(Span::ZERO, cost))
    }
}
