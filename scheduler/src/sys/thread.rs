//! A thread whose policy we change, and always give back.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;

use nix::fcntl::{OFlag, openat};
use nix::sys::stat::Mode;
use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use super::{Attributes, clock};
use crate::Span;

/// The kernel's id of a thread.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ThreadId(pub(crate) i32);

impl ThreadId {
    /// Every thread of this process, for finding those that a library has started.
    pub fn all() -> Vec<Self> {
        let entries = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).map(Self).collect()
    }

    /// The calling thread.
    pub fn current() -> Self {
        thread_local!(static OWN: i32 = nix::unistd::gettid().as_raw());
        Self(OWN.with(|&id| id))
    }
}

/// Another process. Its open `/proc` directory dies with it, so a reused id is never taken for it.
pub(crate) struct Process {
    directory: OwnedFd,
    uid: u32,
}

impl Process {
    pub fn open(pid: i32, uid: u32) -> io::Result<Self> {
        Ok(Self { directory: File::open(format!("/proc/{pid}"))?.into(), uid })
    }

    /// One of its threads, if that still belongs to the same user.
    pub fn thread(&self, id: ThreadId) -> io::Result<Thread> {
        let open = |name: &str| {
            let (path, flags) =
                (format!("task/{}/{name}", id.0), OFlag::O_RDONLY | OFlag::O_CLOEXEC);
            openat(&self.directory, path.as_str(), flags, Mode::empty()).map(File::from)
        };
        let source =
            open("schedstat").map(Source::Schedstat).or_else(|_| open("stat").map(Source::Stat))?;
        let mut status = Vec::new();
        open("status")?.read_to_end(&mut status)?;
        let status = String::from_utf8_lossy(&status);
        let uids = status.lines().find_map(|line| line.strip_prefix("Uid:")).unwrap_or_default();
        if uids.split_whitespace().nth(1) != Some(&self.uid.to_string()) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        Thread::new(id, source, self.uid)
    }
}

/// Where a thread's CPU time is read. Each fails once the thread is gone.
enum Source {
    Clock(ClockId),
    Schedstat(File),
    /// In hundredths of a second, on a kernel without scheduler statistics.
    Stat(File),
}

pub(crate) struct Thread {
    pub id: ThreadId,
    /// What it had before we came.
    pub original: Attributes,
    /// Whether it could leave `SCHED_IDLE` by itself, were we to die.
    #[cfg_attr(not(feature = "backend-fifo"), allow(dead_code))]
    pub may_idle: bool,
    source: Source,
}

impl Thread {
    /// A thread of this process.
    pub fn own(id: ThreadId) -> io::Result<Self> {
        // The kernel's encoding of a thread's CPU clock, as pthread_getcpuclockid makes it.
        let clock = ClockId::from_raw(!id.0 << 3 | 6);
        Self::new(id, Source::Clock(clock), nix::unistd::geteuid().as_raw())
    }

    fn new(id: ThreadId, source: Source, uid: u32) -> io::Result<Self> {
        let thread = Self { id, original: Attributes::of(id)?, may_idle: uid == 0, source };
        thread.cpu_time().map(|_| thread).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    pub fn cpu_time(&self) -> Option<Span> {
        let mut buffer = [0; 512];
        let number = |field: &[u8]| str::from_utf8(field).ok()?.parse::<i64>().ok();
        match &self.source {
            Source::Clock(clock) => clock::read(*clock),
            Source::Schedstat(file) => {
                let length = file.read_at(&mut buffer, 0).ok()?;
                number(buffer[..length].split(|&byte| byte == b' ').next()?).map(Span::from_nanos)
            }
            Source::Stat(file) => {
                let length = file.read_at(&mut buffer, 0).ok()?;
                let after_name = buffer[..length].rsplit(|&byte| byte == b')').next()?;
                let mut fields = after_name.split(|&byte| byte == b' ').skip(12).map(number);
                Some(Span::from_millis(10 * (fields.next()?? + fields.next()??)))
            }
        }
    }

    /// Checks before and after that the id is still this thread's.
    pub fn set(&self, attributes: Attributes) -> io::Result<()> {
        let gone = || io::Error::from(io::ErrorKind::NotFound);
        self.cpu_time().ok_or_else(gone)?;
        attributes.apply(self.id)?;
        if matches!(self.source, Source::Clock(_)) || self.cpu_time().is_some() {
            return Ok(());
        }
        self.original.apply(self.id).and(Err(gone()))
    }

    pub fn restore(&self) {
        // If this fails, the thread has ended.
        let _ = self.set(self.original);
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.restore();
    }
}
