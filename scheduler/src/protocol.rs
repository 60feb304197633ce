//! The daemon's protocol: one JSON object a line, over a Unix stream socket. See docs/daemon.md.

use serde::{Deserialize, Serialize};

use crate::order::TaskStatus;
use crate::{
    Backend, Config, Forecast, Notice, Policy, Rejection, Span, TaskSpec, ThreadId, Verdict,
};

pub(crate) const VERSION: u32 = 1;
/// The longest line that the daemon takes.
pub(crate) const LONGEST_REQUEST: usize = 4096;
/// The longest line that the daemon sends.
pub(crate) const LONGEST_REPLY: usize = 4 << 20;
/// How often the daemon says that it is alive.
pub(crate) const HEARTBEAT: Span = Span::from_millis(250);

/// A client's own number for one of its tasks.
pub(crate) type TaskKey = usize;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(clippy::large_enum_variant)] // A report is the common one, and must not allocate.
pub(crate) enum Request {
    Hello { version: u32 },
    Join { task: TaskKey, spec: TaskSpec },
    Attach { task: TaskKey, thread: ThreadId },
    Report { task: TaskKey, forecast: Forecast },
    Leave { task: TaskKey },
    Status {},
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Welcome {
    pub version: u32,
    pub policy: Policy,
    pub backend: Backend,
    pub cpu_share: f64,
}

impl Welcome {
    /// Whether the daemon agrees with all that is set in `config`, or else how it runs.
    pub fn suits(&self, config: &Config) -> Result<(), String> {
        let Self { backend, policy, cpu_share, .. } = *self;
        let agrees = [Backend::Auto, backend].contains(&config.backend)
            && config.policy.is_none_or(|wanted| [Policy::None, policy].contains(&wanted))
            && config.cpu_share.is_none_or(|wanted| wanted == cpu_share);
        agrees.then_some(()).ok_or_else(|| {
            format!("acmsd runs with --backend {backend} --policy {policy} --cpu-share {cpu_share}")
        })
    }
}

/// What `acmsd status` shows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    /// The protocol's version.
    pub version: u32,
    /// The policy.
    pub policy: Policy,
    /// The backend.
    pub backend: Backend,
    /// What tasks may take and can get, in CPUs.
    pub capacity: f64,
    /// What tasks ask for, in CPUs.
    pub load: f64,
    /// The asker's tasks, or for root everyone's.
    pub tasks: Vec<TaskRow>,
}

/// A task, and whose it is.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TaskRow {
    /// The id of the task's process.
    pub pid: i32,
    /// The id of the task's thread, if it has one.
    pub thread: Option<i32>,
    /// The task's status.
    #[serde(flatten)]
    pub task: TaskStatus,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Reply {
    Welcome(Welcome),
    Admitted {
        task: TaskKey,
        verdict: Verdict,
    },
    Rejected {
        task: TaskKey,
        rejection: Rejection,
    },
    Notice {
        task: TaskKey,
        level: Notice,
    },
    Status(Status),
    Alive {},
    /// The last thing sent before the daemon closes the connection.
    Error {
        message: String,
    },
}
