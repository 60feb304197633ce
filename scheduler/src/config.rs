//! The choices that a user makes.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// An enum whose variants have names for flags, files and the protocol. The first is the default.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name { $($(#[$about])* #[serde(rename = $text)] $variant,)* }

        impl $name {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in flags and files.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::ALL[0]
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $name {
            type Err = String;
            fn from_str(name: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|choice| choice.name() == name);
                found.copied().ok_or_else(|| format!("choose from {}", [$($text),*].join(", ")))
            }
        }
    };
}

choice! {
    /// How tasks are ordered, and when they get overload notices.
    Policy {
        /// Least slack first, with a demand test over all tasks' forecasts.
        Lookahead = "lookahead",
        /// Ko and Yoo's: least slack with variation time. Negative slack is overload.
        Paper = "paper",
        /// The same without variation time.
        Lsf = "lsf",
        /// Earliest deadline first, with the notices of `Lsf`.
        Edf = "edf",
        /// Shortest period first, with the notices of `Lsf`.
        Rm = "rm",
        /// The kernel's own time-sharing, without notices.
        None = "none",
    }
}

impl Policy {
    /// Whether it plans from a task's whole forecast, and not from its next job alone.
    pub fn looks_ahead(self) -> bool {
        self == Self::Lookahead
    }
}

choice! {
    /// How the order reaches the kernel.
    Backend {
        /// A listening `acmsd`, else `Fifo` if permitted, else `Rtkit` if it grants anything, else
        /// `Advisory`.
        Auto = "auto",
        /// A band of `SCHED_FIFO` priorities, set by `acmsd` or in this process.
        Fifo = "fifo",
        /// `SCHED_DEADLINE` reservations.
        Syscall = "syscall",
        /// The BPF scheduler that `acmsd` loads.
        SchedExt = "sched-ext",
        /// Notices alone, which needs no privilege.
        Advisory = "advisory",
        /// A low nice value from rtkit, which desktops grant to whoever is logged in.
        Rtkit = "rtkit",
    }
}

impl Backend {
    /// Whether its threads are outside the kernel's time-sharing, and so outside cgroup quotas.
    pub(crate) fn is_real_time(self) -> bool {
        matches!(self, Self::Fifo | Self::Syscall)
    }
}

choice! {
    /// The test that a new task must pass.
    Admission {
        /// Its least load must fit on one CPU.
        Degrade = "degrade",
        /// The sum of average loads must be within the rate-monotonic bound.
        Strict = "strict",
    }
}

/// How to start a [`Scheduler`](crate::Scheduler). A daemon is used only if it agrees with all that
/// is set here.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The daemon's if unset, or else `Lookahead`.
    pub policy: Option<Policy>,
    /// One that is asked for by name works, or starting fails.
    pub backend: Backend,
    /// The most that tasks take of a CPU that other programs want. The daemon's if unset, or else
    /// [`DEFAULT_CPU_SHARE`](Self::DEFAULT_CPU_SHARE).
    pub cpu_share: Option<f64>,
    /// Where a daemon may be listening.
    pub socket: PathBuf,
}

impl Config {
    /// Leaves other programs a fifth.
    pub const DEFAULT_CPU_SHARE: f64 = 0.8;
}

impl Default for Config {
    fn default() -> Self {
        Self { policy: None, backend: Backend::Auto, cpu_share: None, socket: socket_path() }
    }
}

/// `$ACMS_SOCKET`, or `/run/acms/acmsd.sock`.
pub fn socket_path() -> PathBuf {
    let named = std::env::var_os("ACMS_SOCKET").filter(|path| !path.is_empty());
    named.map_or_else(|| "/run/acms/acmsd.sock".into(), PathBuf::from)
}
