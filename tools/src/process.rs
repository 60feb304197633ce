//! A child process that is ended, by its id, when it is dropped.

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

/// The CPUs that this thread may run on.
pub fn cpus() -> Result<Vec<usize>> {
    let allowed = sched_getaffinity(THIS_THREAD)?;
    Ok((0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true)).collect())
}

pub struct Process {
    pub child: Child,
}

impl Process {
    /// Starts a command, on one CPU or on all of ours.
    pub fn start_on(cpu: Option<usize>, command: &mut Command) -> Result<Self> {
        // A child inherits the affinity. We go back, so as to watch from another CPU.
        let (own, mut one) = (sched_getaffinity(THIS_THREAD)?, CpuSet::new());
        cpu.map(|cpu| one.set(cpu).and_then(|()| sched_setaffinity(THIS_THREAD, &one)))
            .transpose()?;
        let child = command.spawn().map(|child| Self { child });
        sched_setaffinity(THIS_THREAD, &own)?;
        child.with_context(|| {
            format!("{} cannot be run", Path::new(command.get_program()).display())
        })
    }

    /// The CPU time that it has used.
    pub fn cpu_time(&self) -> Result<Duration> {
        Ok(nix::time::clock_getcpuclockid(self.pid())?.now()?.into())
    }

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
