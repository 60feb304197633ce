//! Application-controlled scheduling, after Ko and Yoo, for any periodic program on Linux.
//!
//! A task tells the scheduler what its next jobs will cost. The scheduler orders tasks by slack, and
//! when the work does not fit it sends an overload [`Notice`] that says which jobs to shed. Other
//! programs keep their share of the CPU.
//!
//! ```no_run
//! use acms_scheduler::{Config, Forecast, Job, Rank, Scheduler, Span, TaskSpec, ThreadId, Time};
//!
//! let (period, cost) = (Span::from_millis(20), Span::from_millis(3));
//! let scheduler = Scheduler::start(Config::default())?;
//! let task = scheduler.admit(TaskSpec::periodic("sampler", period, cost))?;
//! task.attach(ThreadId::current())?;
//! let mut release = Time::now();
//! loop {
//!     let job = Job::new(release, release + period, Span::ZERO, Rank::new(0, 0.5));
//!     task.report(&Forecast::new(cost, [job]));
//!     release.sleep_until();
//!     if !task.notice().sheds(job.rank) {
//!         // The work goes here.
//!     }
//!     release += period;
//! }
//! # Ok::<(), acms_scheduler::Error>(())
//! ```

// The manual's example is a test.
#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Manual;

mod accounts;
mod admission;
mod backend;
mod channel;
mod client;
mod config;
#[doc(hidden)]
pub mod daemon;
mod error;
mod guards;
mod host;
pub mod machine;
mod order;
mod policy;
mod pool;
mod protocol;
mod sys;
mod task;
mod time;

pub use admission::{Rejection, Verdict};
pub use client::{Scheduler, Service, Steps, Task};
pub use config::{Admission, Backend, Config, Policy, socket_path};
pub use error::Error;
pub use sys::ThreadId;
pub use task::{Forecast, Job, Notice, Rank, Role, TaskSpec};
pub use time::{Span, Time};
