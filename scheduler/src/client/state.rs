//! This process's tasks, and who schedules them at the moment: its own host, or a daemon.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};

use crate::backend;
use crate::channel::Channel;
use crate::host::{Host, own_objection, rttime_objection};
use crate::machine::{SAMPLE_PERIOD, TICK};
use crate::order::TaskId;
use crate::pool::Pool;
use crate::protocol::{HEARTBEAT, Reply, Request, Welcome};
use crate::sys::{Process, Thread, own_rttime};
use crate::{
    Admission, Backend, Config, Error, Forecast, Notice, Rejection, Span, TaskSpec, ThreadId, Time,
    Verdict,
};

/// What the tasks get at one moment.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Service {
    /// The backend in force. Never `Auto`.
    pub backend: Backend,
    /// Why the tasks get less than was asked for, if they do, as a sentence for the user.
    pub shortfall: Option<String>,
}

/// A daemon that has missed this many heartbeats supervises nothing.
const SILENT_BEATS: f64 = 4.0;
const RETRY: Span = Span::from_millis(250);
const LONGEST_RETRY: Span = Span::from_millis(8000);
/// The wait before trying again a daemon that has refused us. Each try costs what rtkit has granted.
const RETRY_FROM_RTKIT: Span = Span::from_millis(300_000);
/// Within jobs this long, `RLIMIT_RTTIME` is read this often, in case a low one is set.
const LONG_JOB: Span = Span::from_millis(5);
const LONG_JOB_MEMORY: Span = Span::from_millis(1000);

/// What a daemon has said of a task's admission.
#[derive(Clone, Copy)]
pub(super) enum Answer {
    Local,
    Awaited,
    Given(Result<Verdict, Rejection>),
}

/// What a task can read without taking the lock.
#[derive(Default)]
pub(super) struct Mailbox {
    notice: AtomicU16,
    /// Whether a pool was to run the task's steps, as of its last report.
    is_pooled: AtomicBool,
}

impl Mailbox {
    pub fn read(&self) -> Notice {
        Notice(self.notice.load(Ordering::Relaxed))
    }

    pub fn is_pooled(&self) -> bool {
        self.is_pooled.load(Ordering::Relaxed)
    }

    fn post(&self, notice: Notice) {
        self.notice.store(notice.0, Ordering::Relaxed);
    }
}

struct Member {
    spec: TaskSpec,
    thread: Option<Arc<Thread>>,
    answer: Answer,
    mailbox: Arc<Mailbox>,
}

enum Link {
    /// This process schedules itself, and always will.
    None,
    Lost {
        retry_at: Time,
    },
    Greeting {
        channel: Channel,
        since: Time,
    },
    Up {
        channel: Channel,
        heard: Time,
        backend: Backend,
    },
}

pub(super) struct State {
    /// The local host. It has every task, but their threads only while no daemon does.
    host: Host,
    members: BTreeMap<TaskId, Member>,
    /// What a daemon must agree with.
    config: Config,
    link: Link,
    process: Arc<Process>,
    /// Why real-time service has ended, until it is back.
    withdrawal: Option<String>,
    /// When a daemon that had taken our threads last turned us away.
    thrown_out: Option<Time>,
    next_tick: Time,
    long_jobs_until: Time,
    /// The wait before connecting again. It grows while a daemon keeps throwing us out.
    retry: Span,
}

impl State {
    pub fn new(host: Host, config: Config, daemon: Option<(Channel, Welcome)>) -> Self {
        let now = Time::now();
        Self {
            host,
            members: BTreeMap::new(),
            config,
            link: daemon.map_or(Link::None, |(channel, Welcome { backend, .. })| Link::Up {
                channel,
                heard: now,
                backend,
            }),
            process: Process::own(),
            withdrawal: None,
            thrown_out: None,
            next_tick: now,
            long_jobs_until: now,
            retry: RETRY,
        }
    }

    pub fn service(&self) -> Service {
        if let Link::Up { backend, .. } = self.link {
            return Service { backend, shortfall: None };
        }
        let backend = self.host.enforcer.backend();
        let withdrawn = |why| format!("{why}, so there is no real-time priority");
        let unprivileged = |why| {
            let outcome = match backend {
                Backend::Rtkit => format!("{why}, so some threads keep their normal priority"),
                _ => format!("no real-time priority ({why}), so scheduling is advisory"),
            };
            format!("{outcome}; for smoother running under load, start acmsd as root")
        };
        let shortfall = self.withdrawal.as_ref().map(withdrawn);
        Service {
            backend,
            shortfall: shortfall.or_else(|| self.host.enforcer.shortfall().map(unprivileged)),
        }
    }

    pub fn capacity(&self) -> f64 {
        self.host.machine.capacity()
    }

    pub fn is_real_time(&self) -> bool {
        match self.link {
            Link::Up { backend, .. } => backend.is_real_time(),
            _ => self.host.is_real_time(),
        }
    }

    pub fn must_wait(&mut self, id: TaskId) -> bool {
        self.host.enforcer.must_wait(id)
    }

    /// The pool that is to run a task's steps, if its own thread is not.
    pub fn pool(&self, id: TaskId) -> Option<&Arc<Pool>> {
        self.host.enforcer.pool(id)
    }

    /// Counts the time that a thread of the pool has `used` for a task. Returns the task's place in the
    /// order.
    pub fn count_pooled_step(&mut self, id: TaskId, used: Span) -> Option<Time> {
        self.members.get(&id)?.thread.as_ref()?.count_pooled(used);
        self.host.machine.start_by(id)
    }

    /// Gives real-time service up at once if this limit is too low. A daemon would be too slow.
    pub fn check_rttime(&mut self, rttime: Option<Span>) {
        if let Some(why) = rttime_objection(rttime.filter(|_| self.is_real_time())) {
            self.withdraw(why);
        }
    }

    pub fn join(&mut self, spec: TaskSpec) -> Result<(TaskId, Verdict, Arc<Mailbox>), Rejection> {
        let spec = spec.shortened();
        let (id, verdict) = self.host.machine.handle_join(Time::now(), spec.clone(), 0)?;
        let asked = self.send(&Request::Join { task: id.0, spec: spec.clone() });
        let answer = if asked { Answer::Awaited } else { Answer::Local };
        // Once the task runs, a daemon that comes back must not turn it away.
        let spec = TaskSpec { admission: Admission::Degrade, ..spec };
        let mailbox = Arc::<Mailbox>::default();
        self.members.insert(id, Member { spec, thread: None, answer, mailbox: mailbox.clone() });
        Ok((id, verdict, mailbox))
    }

    pub fn answer(&mut self, id: TaskId) -> Answer {
        self.listen();
        self.members.get(&id).map_or(Answer::Local, |member| member.answer)
    }

    pub fn attach(&mut self, id: TaskId, thread: ThreadId) -> io::Result<()> {
        // If a thread were opened again, the priority that we gave it would pass for its own, and be
        // restored.
        let has_it = |(_, member): &(_, &Member)| {
            member.thread.as_ref().is_some_and(|held| held.id == thread)
        };
        match self.members.iter().find(has_it) {
            Some((&holder, _)) if holder == id => return Ok(()),
            Some(_) => return Err(io::Error::other("the thread already serves another task")),
            None => {}
        }
        let thread = Arc::new(Thread::open(&self.process, thread)?);
        if let Some(member) = self.members.get_mut(&id) {
            member.thread = Some(thread.clone());
        }
        if !self.send(&Request::Attach { task: id.0, thread: thread.id }) {
            self.host.attach(id, thread);
            self.flush(Time::now());
        }
        Ok(())
    }

    /// Passes on a task's forecast. `caller` is the calling thread and its CPU time.
    pub fn report(&mut self, id: TaskId, forecast: &Forecast, caller: (ThreadId, Span)) {
        if forecast.jobs.iter().any(|job| forecast.cost(job) > LONG_JOB) {
            self.long_jobs_until = Time::now() + LONG_JOB_MEMORY;
        }
        match &self.link {
            // The next report replaces this one, so none is queued behind another.
            Link::Up { channel, .. } if channel.is_backed_up() => {}
            Link::Up { .. } => {
                self.send(&Request::Report { task: id.0, forecast: forecast.clone() });
                self.listen();
            }
            _ => {
                let now = Time::now();
                self.host.report(now, id, forecast, Some(caller));
                self.flush(now);
            }
        }
        let is_pooled = self.pool(id).is_some();
        self.update(id.0, |member| member.mailbox.is_pooled.store(is_pooled, Ordering::Relaxed));
    }

    pub fn notice(&mut self, id: TaskId) -> Notice {
        self.listen();
        match (&self.link, self.members.get(&id)) {
            (Link::Up { .. }, Some(member)) => member.mailbox.read(),
            _ => self.host.machine.handle_check(Time::now(), id),
        }
    }

    /// Replaces a task's workers. Each is a task of the machine's that has its leader's priority.
    pub fn set_workers(&mut self, id: TaskId, threads: &[ThreadId]) -> Result<(), Error> {
        self.dismiss_workers(id);
        let Some(spec) = self.members.get(&id).map(|member| member.spec.clone()) else {
            return Ok(());
        };
        for &thread in threads {
            let spec = TaskSpec { worker_of: Some(id.0), in_steps: false, ..spec.clone() };
            let (worker, ..) = self.join(spec)?;
            self.attach(worker, thread)?;
        }
        Ok(())
    }

    fn dismiss_workers(&mut self, id: TaskId) {
        while let Some(&worker) = self.host.machine.workers(id).last() {
            self.leave(worker);
        }
    }

    pub fn leave(&mut self, id: TaskId) {
        self.dismiss_workers(id);
        self.send(&Request::Leave { task: id.0 });
        self.host.leave(id);
        self.members.remove(&id);
    }

    /// Does the periodic work. Returns how long until the next tick is due.
    pub fn tick(&mut self) -> Span {
        let (now, rttime) = (Time::now(), own_rttime());
        self.check_rttime(rttime);
        if now >= self.next_tick {
            self.next_tick = now + self.let_time_pass(now);
        }
        let until_tick = self.next_tick - now;
        if !self.is_real_time() {
            return until_tick;
        }
        // A resting thread may start a long job at any moment.
        self.next_tick = now + until_tick.min(rttime.map_or(until_tick, |limit| limit * 0.25));
        (self.next_tick - now).min(if now < self.long_jobs_until { LONG_JOB } else { until_tick })
    }

    fn let_time_pass(&mut self, now: Time) -> Span {
        self.listen();
        let keeps_rtkit =
            |time| now < time + RETRY_FROM_RTKIT && self.host.enforcer.backend() == Backend::Rtkit;
        let may_retry = !self.thrown_out.is_some_and(keeps_rtkit);
        match &mut self.link {
            Link::Up { heard: since, .. } | Link::Greeting { since, .. }
                if now > *since + HEARTBEAT * SILENT_BEATS =>
            {
                self.lose_link();
            }
            Link::Up { channel, .. } => {
                self.retry = (self.retry * 0.99).max(RETRY);
                if channel.flush().is_ok() {
                    return TICK;
                }
                self.lose_link();
            }
            Link::Lost { retry_at } if now >= *retry_at && may_retry => {
                self.link = match Channel::connect(&self.config.socket) {
                    Ok(channel) => Link::Greeting { channel, since: now },
                    Err(_) => Link::Lost { retry_at: now + RETRY },
                };
            }
            _ => {}
        }
        self.host.tick(now);
        self.flush(now);
        if self.host.machine.is_resting() { SAMPLE_PERIOD } else { TICK }
    }

    fn flush(&mut self, now: Time) {
        self.host.flush(now, |id, notice| {
            self.members.get(&id).into_iter().for_each(|member| member.mailbox.post(notice))
        });
        if let Some(refusal) = self.host.poll_refusal() {
            self.withdraw(refusal.reason);
        }
    }

    /// Goes on without real-time priority.
    fn withdraw(&mut self, why: String) {
        self.withdrawal = Some(why);
        match self.link {
            Link::None => self.host.replace_enforcer(backend::unprivileged()),
            _ => self.lose_link(),
        }
    }

    /// Sends a request. Returns whether a daemon is there to get it.
    fn send(&mut self, request: &Request) -> bool {
        let Link::Up { channel, .. } = &mut self.link else { return false };
        channel.queue(request);
        let is_sent = channel.flush().is_ok();
        if !is_sent {
            // A daemon says why before it closes. The end of the stream then loses the link.
            self.listen();
            if matches!(self.link, Link::Up { .. }) {
                self.lose_link();
            }
        }
        is_sent
    }

    fn listen(&mut self) {
        while let Some(reply) = self.receive().transpose() {
            match reply {
                Ok(Reply::Welcome(welcome)) => match welcome.suits(&self.config) {
                    Ok(()) => self.rejoin(welcome.backend),
                    Err(why) => self.be_refused(why),
                },
                Ok(Reply::Admitted { task, verdict }) => {
                    self.update(task, |member| member.answer = Answer::Given(Ok(verdict)))
                }
                Ok(Reply::Rejected { task, rejection }) => {
                    self.update(task, |member| member.answer = Answer::Given(Err(rejection)))
                }
                Ok(Reply::Notice { task, level }) => {
                    self.update(task, |member| member.mailbox.post(level))
                }
                Ok(Reply::Alive {} | Reply::Status(_)) => {}
                Ok(Reply::Error { message }) => {
                    self.be_refused(format!("acmsd refuses: {message}"))
                }
                Err(_) => self.lose_link(),
            }
        }
    }

    fn receive(&mut self) -> io::Result<Option<Reply>> {
        let (Link::Up { channel, heard, .. } | Link::Greeting { channel, since: heard }) =
            &mut self.link
        else {
            return Ok(None);
        };
        loop {
            match channel.next()? {
                None if channel.fill()? => *heard = Time::now(),
                reply => return Ok(reply),
            }
        }
    }

    fn update(&mut self, task: usize, change: impl FnOnce(&mut Member)) {
        self.members.get_mut(&TaskId(task)).map(change);
    }

    fn be_refused(&mut self, why: String) {
        if matches!(self.link, Link::Up { .. }) {
            self.thrown_out = Some(Time::now());
        }
        self.withdraw(why);
    }

    /// Takes the threads back from a daemon, which may have left them at any priority.
    fn lose_link(&mut self) {
        let retry_at = Time::now() + self.retry;
        self.retry = (self.retry * 2.0).min(LONGEST_RETRY);
        if matches!(std::mem::replace(&mut self.link, Link::Lost { retry_at }), Link::Up { .. }) {
            for (&id, member) in &mut self.members {
                member.answer = Answer::Local;
                member.mailbox.post(Notice::default());
                if let Some(thread) = &member.thread {
                    thread.restore();
                    self.host.attach(id, thread.clone());
                }
            }
        }
    }

    fn rejoin(&mut self, backend: Backend) {
        if !matches!(self.link, Link::Greeting { .. }) {
            return;
        }
        let is_barred = backend.is_real_time() && own_objection().is_some();
        if is_barred || !self.host.enforcer.let_go() {
            return self.lose_link();
        }
        self.withdrawal = None;
        self.link = match std::mem::replace(&mut self.link, Link::None) {
            Link::Greeting { mut channel, since } => {
                let mut members: Vec<_> = self.members.iter().collect();
                members.sort_by_key(|(_, member)| member.spec.worker_of.is_some());
                for (&id, member) in members {
                    self.host.detach(id);
                    member.mailbox.post(Notice::default());
                    channel.queue(&Request::Join { task: id.0, spec: member.spec.clone() });
                    if let Some(thread) = &member.thread {
                        channel.queue(&Request::Attach { task: id.0, thread: thread.id });
                    }
                }
                Link::Up { channel, heard: since, backend }
            }
            other => other,
        };
    }
}
