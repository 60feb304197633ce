//! A thread whose policy we change, and always give back.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use super::process::field;
use super::rttime::{Activity, RTTIME_PERIOD, RunTime};
use super::{Attributes, Process, clock};
use crate::Span;

const CAP_SYS_NICE: u64 = 1 << 23;

/// The kernel's id of a thread.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ThreadId(pub(crate) i32);

impl ThreadId {
    /// The thread whose CPU clock this is, as `pthread_getcpuclockid` gives it.
    pub fn of_cpu_clock(clock: i32) -> Self {
        Self(!(clock >> 3))
    }

    /// The CPU time that a thread of this process has used, while it lives.
    pub fn cpu_time(self) -> Option<Span> {
        clock::read(self.clock())
    }

    /// The kernel's encoding of a thread's CPU clock, as pthread_getcpuclockid makes it.
    fn clock(self) -> ClockId {
        ClockId::from_raw(!self.0 << 3 | 6)
    }

    /// The threads under a process's `/proc` directory.
    #[cfg(feature = "backend-rtkit")]
    pub(crate) fn of_process(directory: &std::path::Path) -> impl Iterator<Item = Self> + use<> {
        let entries = std::fs::read_dir(directory.join("task")).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).map(Self)
    }

    /// The calling thread.
    pub fn current() -> Self {
        thread_local!(static OWN: i32 = nix::unistd::gettid().as_raw());
        Self(OWN.with(|&id| id))
    }
}

/// Where a thread's CPU time is read. Each fails once the thread is gone.
enum Source {
    Clock(ClockId),
    Schedstat(File),
    /// In hundredths of a second, on a kernel without scheduler statistics.
    Stat(File),
}

#[derive(Default)]
struct Setting {
    /// The attributes that the thread was last set to.
    wanted: Attributes,
    /// The thread is kept from the real-time policy that is wanted, since it nears `rttime`.
    is_held: bool,
    /// The kernel has put the change off.
    is_pending: bool,
    rttime: Option<Span>,
    run_time: RunTime,
}

impl Setting {
    fn is_real_time(&self) -> bool {
        self.wanted.is_fifo() && !self.is_held
    }
}

pub(crate) struct Thread {
    pub id: ThreadId,
    pub process: Arc<Process>,
    /// The thread's attributes before we changed them.
    pub original: Attributes,
    /// Whether the thread could leave `SCHED_IDLE` by itself, were we to die. Only root's threads can, so
    /// others' get normal priority in the background.
    #[cfg_attr(not(feature = "backend-fifo"), allow(dead_code))]
    pub may_idle: bool,
    source: Source,
    /// What a pool's threads have used in this thread's place, in nanoseconds.
    pooled_time: AtomicI64,
    /// Only the holder of the scheduler takes this lock, so it never waits.
    setting: Mutex<Setting>,
}

impl Thread {
    /// A thread of `process`, if it still belongs to the same user.
    pub fn open(process: &Arc<Process>, id: ThreadId) -> io::Result<Self> {
        let (source, is_capable) = if process.is_own {
            // Root in a container may only seem to have the capability.
            static IS_CAPABLE: LazyLock<bool> =
                LazyLock::new(|| Attributes::heaviest().probe().is_ok());
            (Source::Clock(id.clock()), process.uid == 0 && *IS_CAPABLE)
        } else {
            let open = |name: &str| process.file(&format!("task/{}/{name}", id.0));
            let source = open("schedstat")
                .map(Source::Schedstat)
                .or_else(|_| open("stat").map(Source::Stat))?;
            let status = process.text(&format!("task/{}/status", id.0))?;
            let uid = field(&status, "Uid:").and_then(|uids| uids.split_whitespace().nth(1));
            if uid != Some(&process.uid.to_string()) {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            let held = field(&status, "CapEff:").and_then(|hex| u64::from_str_radix(hex, 16).ok());
            (source, held.is_some_and(|held| held & CAP_SYS_NICE != 0))
        };
        let original = Attributes::of(id)?;
        let setting = Mutex::new(Setting { wanted: original, ..Setting::default() });
        let may_idle = process.uid == 0 && is_capable;
        let (process, pooled_time) = (process.clone(), AtomicI64::new(0));
        let thread = Self { id, process, original, may_idle, source, pooled_time, setting };
        thread.cpu_time().map(|_| thread).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    /// Counts time that a pool's thread has used in this thread's place.
    pub fn count_pooled(&self, used: Span) {
        self.pooled_time.fetch_add(used.as_nanos(), Ordering::Relaxed);
    }

    pub fn pooled_time(&self) -> Span {
        Span::from_nanos(self.pooled_time.load(Ordering::Relaxed))
    }

    /// The thread's CPU time, with what a pool has used in its place.
    pub fn cpu_time(&self) -> Option<Span> {
        let mut buffer = [0; 512];
        let number = |field: &[u8]| str::from_utf8(field).ok()?.parse::<i64>().ok();
        match &self.source {
            Source::Clock(clock) => Some(clock::read(*clock)? + self.pooled_time()),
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

    /// Gives the thread these attributes. It is no error if the thread has ended.
    pub fn set(&self, attributes: Attributes) -> io::Result<()> {
        let mut setting = self.setting();
        if attributes.is_fifo() != setting.wanted.is_fifo() {
            let allows = self.allows_real_time(&mut setting, false);
            self.change(&mut setting, attributes, attributes.is_fifo() && !allows)
        } else {
            let is_held = setting.is_held;
            self.change(&mut setting, attributes, is_held)
        }
    }

    /// Gives the thread again the attributes that it was last set to.
    pub fn reset(&self) -> io::Result<()> {
        let wanted = self.setting().wanted;
        self.set(wanted)
    }

    pub fn restore(&self) {
        // If this fails, there is nothing better to give it.
        let _ = self.change(&mut self.setting(), self.original, false);
    }

    /// Holds the thread at a normal policy if it nears `rttime`, and releases it once it sleeps.
    /// Call it at each tick.
    pub fn watch(&self, rttime: Option<Span>) -> io::Result<()> {
        let mut setting = self.setting();
        if setting.is_pending {
            let Setting { wanted, is_held, .. } = *setting;
            self.change(&mut setting, wanted, is_held)?;
        }
        if std::mem::replace(&mut setting.rttime, rttime).is_none() && rttime.is_some() {
            // The kernel counts only while there is a limit, so it has not been counting for long.
            let unseen = if setting.is_real_time() { RTTIME_PERIOD } else { Span::ZERO };
            setting.run_time = RunTime::new(self.activity().unwrap_or_default(), unseen);
        }
        let is_stale = |limit| {
            self.cpu_time().is_some_and(|cpu_time| setting.run_time.is_stale(cpu_time, limit))
        };
        let is_due = || setting.is_real_time() && rttime.is_some_and(is_stale);
        if setting.is_held || is_due() {
            return self.review(&mut setting, false);
        }
        Ok(())
    }

    /// Releases a held thread if that is safe: it has just reported, and sleeps if it needs to.
    pub fn expect_sleep(&self) -> io::Result<()> {
        let mut setting = self.setting();
        if setting.is_held { self.review(&mut setting, true) } else { Ok(()) }
    }

    fn setting(&self) -> MutexGuard<'_, Setting> {
        self.setting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn review(&self, setting: &mut Setting, has_reported: bool) -> io::Result<()> {
        let holds = !self.allows_real_time(setting, has_reported);
        if holds == setting.is_held { Ok(()) } else { self.change(setting, setting.wanted, holds) }
    }

    fn allows_real_time(&self, setting: &mut Setting, has_reported: bool) -> bool {
        let Some(limit) = setting.rttime else { return true };
        let Some(activity) = self.activity() else { return false };
        let was_real_time = setting.is_real_time();
        setting.run_time.update(activity, was_real_time);
        // The kernel's count outlasts a time at a normal policy, in which the limit may have been lowered.
        let latest = if was_real_time { None } else { self.process.rttime() };
        setting.run_time.allows(latest.unwrap_or(limit), has_reported)
    }

    /// Reads the thread's activity from `/proc`. It does not allocate, since a report may come here.
    fn activity(&self) -> Option<Activity> {
        let (mut path, mut buffer) = (arrayvec::ArrayString::<32>::new(), [0; 8192]);
        std::fmt::Write::write_fmt(&mut path, format_args!("task/{}/status", self.id.0)).ok()?;
        let length = self.process.file(&path).ok()?.read_at(&mut buffer, 0).ok()?;
        // The first line has the thread's name, which need not be text.
        let status = buffer[..length].splitn(2, |&byte| byte == b'\n').nth(1)?;
        let status = str::from_utf8(status).ok()?;
        let is_asleep = !field(status, "State:")?.starts_with('R');
        let sleeps: u64 = field(status, "voluntary_ctxt_switches:")?.parse().ok()?;
        let wake_ups = sleeps.saturating_sub(is_asleep.into());
        Some(Activity { cpu_time: self.cpu_time()?, wake_ups, is_asleep })
    }

    fn change(&self, setting: &mut Setting, wanted: Attributes, is_held: bool) -> io::Result<()> {
        // The kernel never frees the reservation of a thread that leaves SCHED_DEADLINE in its sleep.
        let leaves_deadline = setting.wanted.is_deadline() && !wanted.is_deadline();
        if leaves_deadline && self.id != ThreadId::current() {
            let _ = self.apply(Attributes::empty_reservation());
        }
        let applied = if is_held {
            self.apply(Attributes::heaviest()).or_else(|_| self.apply(self.original))
        } else {
            self.apply(wanted)
        };
        // While a deadline thread waits for a lock that this one holds, this one cannot be changed.
        let is_busy = |error: &io::Error| error.raw_os_error() == Some(libc::EBUSY);
        let is_pending = !wanted.is_deadline() && applied.as_ref().is_err_and(is_busy);
        applied.or_else(|error| if is_pending { Ok(()) } else { Err(error) })?;
        setting.is_pending = is_pending;
        (setting.wanted, setting.is_held) = (wanted, is_held);
        Ok(())
    }

    /// Applies the attributes, and checks before and after that the id is still this thread's.
    fn apply(&self, attributes: Attributes) -> io::Result<()> {
        if self.cpu_time().is_none() {
            return Ok(());
        }
        match attributes.apply(self.id) {
            Ok(()) if self.process.is_own => Ok(()),
            result if self.cpu_time().is_some() => result,
            Ok(()) => self.original.apply(self.id).or(Ok(())),
            Err(_) => Ok(()),
        }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.restore();
    }
}

#[cfg(all(test, feature = "backend-fifo"))]
mod tests {
    use std::process::Command;
    use std::time::Duration;

    use super::*;

    #[test]
    #[ignore = "needs root"]
    fn a_thread_is_not_made_real_time_again_under_a_limit_that_it_has_passed() {
        let mut child = Command::new("sh").args(["-c", "while :; do :; done"]).spawn().unwrap();
        let id = child.id() as i32;
        let thread = Thread::open(&Process::open(id, 0).unwrap(), ThreadId(id)).unwrap();
        let limit = |micros: u32| {
            let flags = [format!("--pid={id}"), format!("--rttime={micros}")];
            assert!(Command::new("prlimit").args(flags).status().unwrap().success());
        };
        let is_made_real_time = || {
            thread.set(Attributes::fifo(1)).unwrap();
            let is_fifo = Attributes::of(thread.id).is_ok_and(Attributes::is_fifo);
            std::thread::sleep(Duration::from_millis(200));
            thread.set(thread.original).unwrap();
            is_fifo
        };
        limit(20_000_000);
        thread.watch(thread.process.rttime()).unwrap();
        let before = [is_made_real_time(), is_made_real_time()];
        limit(100_000);
        let (after, end) = (is_made_real_time(), child.try_wait().unwrap());
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!((before, after, end), ([true; 2], false, None));
    }

    #[cfg(feature = "backend-syscall")]
    #[test]
    #[ignore = "needs root"]
    fn a_change_is_made_later_if_a_deadline_thread_waits_for_its_lock() {
        let (lock, id) = (crate::sys::Lock::new((), |()| true), ThreadId::current());
        let thread = Thread::open(&Process::own(), id).unwrap();
        std::thread::scope(|scope| {
            lock.with(|()| {
                scope.spawn(|| {
                    let times = [1, 10].map(Span::from_millis);
                    Attributes::deadline(times[0], times[1]).apply(ThreadId::current()).unwrap();
                    lock.with(|()| {});
                });
                std::thread::sleep(Duration::from_millis(300));
                thread.set(Attributes::fifo(1)).unwrap();
            });
        });
        thread.watch(None).unwrap();
        assert!(Attributes::of(id).unwrap().is_fifo());
    }
}
