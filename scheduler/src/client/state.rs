//! This process's tasks, and who schedules them at the moment: its own host, or a daemon.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use crate::channel::Channel;
use crate::host::Host;
use crate::machine::{SAMPLE_PERIOD, TICK, TaskId};
use crate::protocol::{HEARTBEAT, Reply, Request, Welcome};
use crate::sys::Thread;
use crate::{
    Admission, Config, Forecast, Notice, Rejection, Span, TaskSpec, ThreadId, Time, Verdict,
};

/// A daemon that has missed this many heartbeats supervises nothing.
const SILENT_BEATS: f64 = 4.0;
const RETRY: Span = Span::from_millis(250);
const LONGEST_RETRY: Span = Span::from_millis(8000);

/// What a daemon has said of a task's admission.
#[derive(Clone, Copy)]
pub(super) enum Answer {
    Local,
    Awaited,
    Given(Result<Verdict, Rejection>),
}

/// A task's notice, which it can read without taking the lock.
#[derive(Default)]
pub(super) struct Mailbox(AtomicU16);

impl Mailbox {
    pub fn read(&self) -> Notice {
        Notice(self.0.load(Ordering::Relaxed))
    }

    fn post(&self, notice: Notice) {
        self.0.store(notice.0, Ordering::Relaxed);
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
    },
}

pub(super) struct State {
    /// Has every task, but their threads only while no daemon does.
    host: Host,
    members: BTreeMap<TaskId, Member>,
    /// What a daemon must agree with.
    config: Config,
    link: Link,
    pub refusal: Option<String>,
    /// Grows while a daemon keeps throwing us out.
    retry: Span,
}

impl State {
    pub fn new(host: Host, config: Config, daemon: Option<(Channel, Welcome)>) -> Self {
        let link =
            daemon.map_or(Link::None, |(channel, _)| Link::Up { channel, heard: Time::now() });
        Self { host, members: BTreeMap::new(), config, link, refusal: None, retry: RETRY }
    }

    pub fn join(&mut self, spec: TaskSpec) -> Result<(TaskId, Verdict, Arc<Mailbox>), Rejection> {
        let spec = spec.shortened();
        let (id, verdict) = self.host.machine.handle_join(Time::now(), spec.clone(), 0)?;
        let asked = self.send(&Request::Join { task: id.0, spec: spec.clone() });
        let answer = if asked { Answer::Awaited } else { Answer::Local };
        // Once it runs, a daemon that comes back must not turn it away.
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
        // Taken again, the priority that we gave it would pass for its own, and be given back.
        let has_it = |(_, member): &(_, &Member)| {
            member.thread.as_ref().is_some_and(|held| held.id == thread)
        };
        match self.members.iter().find(has_it) {
            Some((&holder, _)) if holder == id => return Ok(()),
            Some(_) => return Err(io::Error::other("the thread already serves another task")),
            None => {}
        }
        let thread = Arc::new(Thread::own(thread)?);
        if let Some(member) = self.members.get_mut(&id) {
            member.thread = Some(thread.clone());
        }
        if !self.send(&Request::Attach { task: id.0, thread: thread.id }) {
            self.host.attach(id, thread);
            self.flush(Time::now());
        }
        Ok(())
    }

    /// `caller` is the calling thread and its CPU time.
    pub fn report(&mut self, id: TaskId, forecast: &Forecast, caller: (ThreadId, Span)) {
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
    }

    pub fn notice(&mut self, id: TaskId) -> Notice {
        self.listen();
        match (&self.link, self.members.get(&id)) {
            (Link::Up { .. }, Some(member)) => member.mailbox.read(),
            _ => self.host.machine.handle_check(Time::now(), id),
        }
    }

    pub fn leave(&mut self, id: TaskId) {
        self.send(&Request::Leave { task: id.0 });
        self.host.leave(id);
        self.members.remove(&id);
    }

    /// Returns how long until the next is due.
    pub fn tick(&mut self) -> Span {
        let now = Time::now();
        self.listen();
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
            Link::Lost { retry_at } if now >= *retry_at => {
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
    }

    /// Returns whether a daemon is there to get the request.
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
                    Ok(()) => self.rejoin(),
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
        let (Link::Up { channel, heard } | Link::Greeting { channel, since: heard }) =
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
        self.refusal = Some(why);
        self.lose_link();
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

    fn rejoin(&mut self) {
        self.link = match std::mem::replace(&mut self.link, Link::None) {
            Link::Greeting { mut channel, since } => {
                for (&id, member) in &self.members {
                    self.host.detach(id);
                    member.mailbox.post(Notice::default());
                    channel.queue(&Request::Join { task: id.0, spec: member.spec.clone() });
                    if let Some(thread) = &member.thread {
                        channel.queue(&Request::Attach { task: id.0, thread: thread.id });
                    }
                }
                Link::Up { channel, heard: since }
            }
            other => other,
        };
    }
}
