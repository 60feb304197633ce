//! A child process that is ended, by its id, when it is dropped.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const THIS_THREAD: Pid = Pid::from_raw(0);
/// How long a process has to end by itself.
const GRACE: Duration = Duration::from_secs(3);
const LONGEST_LINE: usize = 4096;

/// The CPUs that this thread may run on.
pub fn cpus() -> Result<Vec<usize>> {
    let allowed = sched_getaffinity(THIS_THREAD)?;
    Ok((0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true)).collect())
}

/// A running program.
pub struct Process {
    /// For its pipes, and its exit status.
    pub child: Child,
    /// Its standard error, if that is kept.
    log: Option<File>,
}

impl Process {
    /// Starts a command, on one CPU or on all of ours.
    pub fn start_on(cpu: Option<usize>, command: &mut Command) -> Result<Self> {
        if let Some(cpu) = cpu {
            let mut one = CpuSet::new();
            one.set(cpu)?;
            // Only the child goes there: a real-time child would starve a parent that went with it.
            // SAFETY: between fork and exec this makes one system call, and allocates nothing.
            #[allow(unsafe_code)]
            unsafe {
                command.pre_exec(move || Ok(sched_setaffinity(THIS_THREAD, &one)?));
            }
        }
        let child = command.spawn().map(|child| Self { child, log: None });
        child.with_context(|| {
            format!("{} cannot be run", Path::new(command.get_program()).display())
        })
    }

    /// The same, with its standard error kept for `last_error_line`.
    pub fn start_logged(cpu: Option<usize>, command: &mut Command) -> Result<Self> {
        let log = tempfile::tempfile()?;
        let mut process = Self::start_on(cpu, command.stderr(log.try_clone()?))?;
        process.log = Some(log);
        Ok(process)
    }

    /// The last line that it has written to standard error.
    pub fn last_error_line(&self) -> String {
        let tail = |log: &File| {
            let (mut bytes, length) = (vec![0; LONGEST_LINE], log.metadata().ok()?.len());
            let count = log.read_at(&mut bytes, length.saturating_sub(LONGEST_LINE as u64)).ok()?;
            String::from_utf8_lossy(&bytes[..count]).trim().lines().last().map(str::to_owned)
        };
        self.log.as_ref().and_then(tail).unwrap_or("it said nothing".into())
    }

    /// The CPU time that it has used.
    pub fn cpu_time(&self) -> Result<Duration> {
        Ok(nix::time::clock_getcpuclockid(self.pid())?.now()?.into())
    }

    /// Whether it has not yet ended.
    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Once it has been waited for, its id may be another's, and gets nothing.
    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            let _ = kill(self.pid(), signal);
        }
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.signal(Signal::SIGTERM);
        self.signal(Signal::SIGCONT);
        let asked = Instant::now();
        while self.is_running() && asked.elapsed() < GRACE {
            std::thread::sleep(Duration::from_millis(2));
        }
        self.signal(Signal::SIGKILL);
        let _ = self.child.wait();
    }
}
