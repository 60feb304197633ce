//! The scheduler as a program sees it, whether it runs in this process or in `acmsd`.

mod state;
mod steps;

use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::Duration;

pub use state::Service;
use state::{Answer, Mailbox, State};
pub use steps::Steps;

use crate::backend::{self, sched_ext_missing};
use crate::channel::Channel;
use crate::host::Host;
use crate::order::{Settings, TaskId};
use crate::pool::Pool;
use crate::protocol::{Reply, Welcome};
use crate::sys::{Lock, own_cpus, own_rttime, sleep_if_due};
use crate::{
    Backend, Config, Error, Forecast, Notice, Policy, Role, Span, TaskSpec, ThreadId, Time, Verdict,
};

/// How long a daemon has to answer before it is done without.
const TIMEOUT: Span = Span::from_millis(500);

/// The longest that a report gives way to other programs, and how often it looks whether it still must.
const LONGEST_WAIT: Span = Span::from_millis(250);
const WAIT_STEP: Duration = Duration::from_millis(5);

/// A handle on the scheduler. It runs until every handle and task is dropped.
#[derive(Clone)]
pub struct Scheduler {
    state: Arc<Lock<State>>,
    policy: Policy,
    backend: Backend,
}

/// An admitted task. Dropping it gives its thread back the policy that it had.
pub struct Task {
    state: Arc<Lock<State>>,
    id: TaskId,
    verdict: Verdict,
    mailbox: Arc<Mailbox>,
    /// The policy's notices change only when it plans, so the mailbox has the one in force.
    looks_ahead: bool,
}

impl Scheduler {
    /// Joins a listening `acmsd` that suits `config`, or else schedules in this process.
    ///
    /// If the daemon later dies or stalls, or real-time service is refused, tasks go on under
    /// [`Backend::Rtkit`] or [`Backend::Advisory`]. [`service`](Self::service) tells which.
    pub fn start(config: Config) -> Result<Self, Error> {
        let daemon = match (config.backend, find_daemon(&config)) {
            (Backend::SchedExt, Err(reason)) => {
                let reason = sched_ext_missing()
                    .unwrap_or(format!("{reason}; start `acmsd --backend sched-ext`"));
                return Err(Error::Backend { backend: Backend::SchedExt, reason });
            }
            (_, daemon) => daemon.ok(),
        };
        let welcome = daemon.as_ref().map(|(_, welcome)| *welcome);
        let policy = config.policy.or(welcome.map(|daemon| daemon.policy)).unwrap_or_default();
        let cpu_share = config
            .cpu_share
            .or(welcome.map(|daemon| daemon.cpu_share))
            .unwrap_or(Config::DEFAULT_CPU_SHARE);
        let (backend, enforcer) = match (welcome, config.backend) {
            (Some(daemon), _) => (daemon.backend, backend::unprivileged()),
            (None, Backend::Auto) => {
                backend::start(Backend::Auto, cpu_share).map(|chosen| (chosen.backend(), chosen))?
            }
            (None, named) => (named, backend::start(named, cpu_share)?),
        };
        let host =
            Host::new(Settings { cpu_share, ..Settings::new(policy, own_cpus()) }, enforcer, true);
        // Without a policy there is nothing to ask of the daemon.
        let daemon = daemon.filter(|_| policy != Policy::None);
        // Tasks go by this policy from now on, so a daemon that comes back must have it too.
        let config = Config { policy: Some(policy), ..config };
        let state = Arc::new(Lock::new(State::new(host, config, daemon), State::is_real_time));
        let scheduler = Self { state, policy, backend };
        scheduler.supervise()?;
        Ok(scheduler)
    }

    /// The policy in force.
    pub fn policy(&self) -> Policy {
        self.policy
    }

    /// The backend that the scheduler started with. Never `Auto`, and under `Auto` not yet `Rtkit`, whose
    /// answer it does not wait for.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// What the tasks get at present.
    pub fn service(&self) -> Service {
        match self.policy {
            Policy::None => Service { backend: self.backend, shortfall: None },
            _ => self.state.with(|state| state.service()),
        }
    }

    /// What this process's tasks may take and can get at present, in CPUs.
    pub fn capacity(&self) -> f64 {
        self.state.with(|state| state.capacity())
    }

    /// Registers a task, or rejects it. [`Task::attach`] then gives it a thread.
    pub fn admit(&self, spec: TaskSpec) -> Result<Task, Error> {
        let asks = spec.role == Role::Jobs;
        let (id, verdict, mailbox) = self.state.with(|state| state.join(spec))?;
        let (state, looks_ahead) = (self.state.clone(), self.policy.looks_ahead());
        let mut task = Task { state, id, verdict, mailbox, looks_ahead };
        let give_up = Time::now() + TIMEOUT;
        while asks && Time::now() < give_up {
            match self.state.with(|state| state.answer(id)) {
                Answer::Awaited => std::thread::sleep(Duration::from_micros(200)),
                Answer::Local => break,
                Answer::Given(answer) => {
                    task.verdict = answer?;
                    break;
                }
            }
        }
        Ok(task)
    }

    /// Starts the thread that ticks the scheduler. It must outrank every task, to demote one.
    fn supervise(&self) -> Result<(), Error> {
        let (id, ..) = self
            .state
            .with(|state| state.join(TaskSpec::helper("scheduler", Role::Output, 0.1)))?;
        let (state, (attaching, attached)) = (Arc::downgrade(&self.state), channel::<()>());
        std::thread::Builder::new().name("scheduler".into()).spawn(move || {
            let _ = state
                .upgrade()
                .map(|state| state.with(|state| state.attach(id, ThreadId::current())));
            drop(attaching);
            while let Some(wait) = state.upgrade().map(|state| state.with(State::tick)) {
                std::thread::sleep(wait.to_duration());
            }
        })?;
        // Once real-time tasks run, the thread might not get a CPU on which to raise itself.
        if self.state.with(|state| state.is_real_time()) {
            let _ = attached.recv();
        }
        Ok(())
    }
}

/// A greeted daemon that suits `config`, or why there is none.
fn find_daemon(config: &Config) -> Result<(Channel, Welcome), String> {
    if matches!(config.backend, Backend::Syscall | Backend::Rtkit | Backend::Advisory) {
        return Err("the backend needs no daemon".into());
    }
    let absent = |error| format!("no acmsd answers at {} ({error})", config.socket.display());
    let mut channel = Channel::connect(&config.socket).map_err(absent)?;
    match channel.wait(TIMEOUT).map_err(absent)? {
        Reply::Welcome(welcome) => welcome.suits(config).map(|()| (channel, welcome)),
        Reply::Error { message } => Err(format!("acmsd refuses: {message}")),
        _ => Err(format!("what answers at {} is not acmsd", config.socket.display())),
    }
}

impl Task {
    /// The load and the capacity when the task was admitted. If they do not fit, expect notices.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Names the thread of this process that does the task's work. A thread serves one task.
    pub fn attach(&self, thread: ThreadId) -> Result<(), Error> {
        Ok(self.state.with(|state| state.attach(self.id, thread))?)
    }

    /// Names the other threads of this process that share its jobs, in place of any named before.
    /// They get its priority, and their CPU time counts as its own.
    pub fn set_workers(&self, threads: impl IntoIterator<Item = ThreadId>) -> Result<(), Error> {
        let threads: Vec<_> = threads.into_iter().collect();
        self.state.with(|state| state.set_workers(self.id, &threads))
    }

    /// Tells the scheduler of the next jobs. Call it at the end of each. It neither waits for a
    /// daemon nor allocates.
    ///
    /// It may sleep: for under a millisecond, to stay clear of `RLIMIT_RTTIME`; and under
    /// [`Backend::Rtkit`], while other programs are owed their share.
    pub fn report(&self, forecast: &Forecast) {
        // The clock is read outside the lock: a system call is where a thread is preempted.
        let own = (ThreadId::current(), Span::thread_cpu_time());
        let rttime = own_rttime();
        let (is_real_time, mut must_wait) = self.state.with(|state| {
            state.check_rttime(rttime);
            state.report(self.id, forecast, own);
            (state.is_real_time(), state.must_wait(self.id))
        });
        if let Some(limit) = rttime.filter(|_| is_real_time) {
            sleep_if_due(own.1, limit);
        }
        let mut give_up = None;
        while must_wait && Time::now() < *give_up.get_or_insert(Time::now() + LONGEST_WAIT) {
            std::thread::sleep(WAIT_STEP);
            must_wait = self.state.with(|state| state.must_wait(self.id));
        }
    }

    /// The overload notice in force. Check it before each job.
    pub fn notice(&self) -> Notice {
        if self.looks_ahead {
            self.mailbox.read()
        } else {
            self.state.with(|state| state.notice(self.id))
        }
    }

    fn pool(&self) -> Option<Arc<Pool>> {
        self.state.with(|state| state.pool(self.id).cloned())
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.state.with(|state| state.leave(self.id));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::Attributes;

    #[test]
    fn a_thread_serves_one_task_and_gets_its_policy_back() {
        let start =
            |backend| Scheduler::start(Config { socket: "".into(), backend, ..Config::default() });
        let scheduler = start(Backend::Fifo).or_else(|_| start(Backend::Advisory)).unwrap();
        let admit = || scheduler.admit(TaskSpec::helper("test", Role::Input, 0.1)).unwrap();
        let (first, second, thread) = (admit(), admit(), ThreadId::current());
        let before = Attributes::of(thread).unwrap();
        assert!(
            first.attach(thread).is_ok()
                && first.attach(thread).is_ok()
                && second.attach(thread).is_err()
        );
        drop((first, second));
        assert_eq!(Attributes::of(thread).unwrap(), before);
    }
}
