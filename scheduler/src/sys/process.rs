//! A process whose threads we schedule, and the limits that it is under.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::sync::Arc;

use nix::fcntl::{OFlag, openat};
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::stat::Mode;

use super::{Attributes, Quota, ThreadId, cgroup};
use crate::Span;

/// Its open `/proc` directory dies with it, so a reused id is never taken for it.
pub(crate) struct Process {
    pub id: i32,
    pub uid: u32,
    pub is_own: bool,
    /// This process can do without, where `/proc` is not mounted.
    directory: Option<OwnedFd>,
}

impl Process {
    pub fn own() -> Arc<Self> {
        let (id, uid) = (nix::unistd::getpid().as_raw(), nix::unistd::geteuid().as_raw());
        let directory = File::open("/proc/self").ok().map(OwnedFd::from);
        Arc::new(Self { id, uid, is_own: true, directory })
    }

    pub fn open(id: i32, uid: u32) -> io::Result<Arc<Self>> {
        let directory = Some(File::open(format!("/proc/{id}"))?.into());
        Ok(Arc::new(Self { id, uid, is_own: false, directory }))
    }

    /// A file under its `/proc` directory.
    pub(super) fn file(&self, path: &str) -> io::Result<File> {
        let directory = self.directory.as_ref().ok_or(io::ErrorKind::NotFound)?;
        Ok(openat(directory, path, OFlag::O_RDONLY | OFlag::O_CLOEXEC, Mode::empty())?.into())
    }

    pub(super) fn text(&self, path: &str) -> io::Result<String> {
        let mut bytes = Vec::with_capacity(2048);
        self.file(path)?.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Its first thread and that thread's attributes, while it lives.
    pub fn leader(&self) -> Option<(ThreadId, Attributes)> {
        let attributes = Attributes::of(ThreadId(self.id)).ok()?;
        self.file("stat").ok().map(|_| (ThreadId(self.id), attributes))
    }

    /// Its soft `RLIMIT_RTTIME`, if it has one.
    pub fn rttime(&self) -> Option<Span> {
        if self.is_own { own_rttime() } else { rttime_in(&self.text("limits").ok()?) }
    }

    /// The tightest CPU quota on its cgroup and those above it.
    pub fn quota(&self) -> Option<Quota> {
        cgroup::quota(&self.text("cgroup").unwrap_or_default())
    }
}

/// This process's soft `RLIMIT_RTTIME`, if it has one.
pub(crate) fn own_rttime() -> Option<Span> {
    #[allow(clippy::useless_conversion)] // `rlim_t` has 32 bits on some machines.
    from_micros(getrlimit(Resource::RLIMIT_RTTIME).ok()?.0.into())
}

/// A limit of over an hour is as good as none.
fn from_micros(limit: u64) -> Option<Span> {
    (limit < u32::MAX.into()).then(|| Span::from_nanos(limit as i64 * 1000))
}

fn rttime_in(limits: &str) -> Option<Span> {
    from_micros(field(limits, "Max realtime timeout")?.split_whitespace().next()?.parse().ok()?)
}

/// The rest of the line that starts with `name`, in a file of `/proc`.
pub(super) fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_soft_limit_on_real_time_is_read_from_proc() {
        let limits =
            |soft| format!("Max nice priority  0  0\nMax realtime timeout  {soft}  9  us\n");
        assert_eq!(rttime_in(&limits("200000")), Some(Span::from_millis(200)));
        assert_eq!(rttime_in(&limits("0")), Some(Span::ZERO));
        assert_eq!(rttime_in(&limits("unlimited")), None);
        assert_eq!(rttime_in(&limits("18446744073709551614")), None);
    }
}
