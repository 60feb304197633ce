//! `acmsd`: the machine behind a Unix socket. For the `acmsd` binary, not part of the API.

mod listener;
mod peer;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use listener::Listener;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use peer::Peer;
use serde::{Deserialize, Serialize};

use crate::backend::{self, DAEMON_PRIORITY};
use crate::host::Host;
use crate::machine::{Settings, TICK, TaskId, TaskStatus};
use crate::protocol::{
    Channel, HEARTBEAT, LONGEST_REPLY, Reply, Request, TaskKey, VERSION, Welcome,
};
use crate::sys::{Attributes, own_cpus};
use crate::{Backend, Error, Policy, Span, ThreadId, Time};

const LISTENER: u64 = u64::MAX;
/// Beyond these, connections wait for the next tick.
const ACCEPTS_A_TICK: usize = 16;
const CONNECTIONS_A_USER: usize = 256;
/// What a status request and a connection count for, in messages.
const STATUS_COST: f64 = 200.0;
const CONNECTION_COST: f64 = 20.0;

/// How the daemon is set up.
#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The policy for all clients.
    pub policy: Policy,
    /// `Fifo`, `SchedExt` or `Advisory`.
    pub backend: Backend,
    /// The most that tasks take of a CPU that other programs want.
    pub cpu_share: f64,
    /// The most of that which one user's tasks take.
    pub user_share: f64,
    /// The most tasks that one user may have.
    pub user_tasks: usize,
    /// The most messages a second that one user may send.
    pub user_rate: f64,
}

/// What `acmsd status` shows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    /// The protocol's.
    pub version: u32,
    /// The policy.
    pub policy: Policy,
    /// The backend.
    pub backend: Backend,
    /// What tasks may take and can get, in CPUs.
    pub capacity: f64,
    /// What they ask for, in CPUs.
    pub load: f64,
    /// The asker's tasks, or for root everyone's.
    pub tasks: Vec<TaskRow>,
}

/// A task, and whose it is.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TaskRow {
    /// Its process.
    pub pid: i32,
    /// Its thread.
    pub thread: Option<i32>,
    /// How it stands.
    #[serde(flatten)]
    pub task: TaskStatus,
}

/// Asks the daemon at `socket` how things stand.
pub fn status(socket: &Path) -> io::Result<Status> {
    let mut channel = Channel::connect(socket)?;
    channel.queue(&Request::Status {});
    channel.flush()?;
    loop {
        match channel.wait(Span::from_millis(3000))? {
            Reply::Status(status) => return Ok(status),
            Reply::Error { message } => return Err(io::Error::other(message)),
            _ => {}
        }
    }
}

/// A daemon that is listening. Dropping it gives every thread its old policy back.
pub struct Daemon {
    options: Options,
    host: Host,
    peers: BTreeMap<u64, Peer>,
    /// Each task's connection, and its number there.
    owners: HashMap<TaskId, (u64, TaskKey)>,
    /// For each user, the recent traffic of connections that have closed.
    past_traffic: HashMap<u32, f64>,
    next_peer: u64,
    epoll: Epoll,
    listener: Listener,
}

impl Daemon {
    /// Takes the socket and starts the backend.
    pub fn start(socket: &Path, options: Options) -> Result<Self, Error> {
        if options.backend == Backend::Syscall {
            let reason = "it needs no daemon; give --backend syscall to the player".into();
            return Err(Error::Backend { backend: options.backend, reason });
        }
        let named = |error: io::Error| {
            io::Error::new(error.kind(), format!("{}: {error}", socket.display()))
        };
        let listener = Listener::bind(socket).map_err(named)?;
        let (backend, enforcer) = backend::start(options.backend, options.cpu_share)?;
        let Options { policy, cpu_share, user_share, .. } = options;
        let settings = Settings { cpu_share, user_share, ..Settings::new(policy, own_cpus()) };
        // Each task holds a file open.
        let _ = getrlimit(Resource::RLIMIT_NOFILE)
            .and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most));
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).map_err(io::Error::from)?;
        let arrivals = EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLONESHOT, LISTENER);
        epoll.add(&listener.socket, arrivals).map_err(io::Error::from)?;
        let (host, options) =
            (Host::new(settings, enforcer, false), Options { backend, ..options });
        Ok(Self {
            options,
            host,
            peers: BTreeMap::new(),
            owners: HashMap::new(),
            past_traffic: HashMap::new(),
            next_peer: 0,
            epoll,
            listener,
        })
    }

    /// The backend that it started with.
    pub fn backend(&self) -> Backend {
        self.options.backend
    }

    /// Serves until `stop` is set, or the backend fails.
    pub fn run(mut self, stop: &AtomicBool) -> Result<(), Error> {
        if self.options.backend != Backend::Advisory {
            // Under an RLIMIT_RTPRIO the highest that is allowed has to do.
            let _ = (1..=DAEMON_PRIORITY)
                .rev()
                .find(|&level| Attributes::fifo(level).apply(ThreadId::current()).is_ok());
        }
        let (mut next_tick, mut next_beat) = (Time::now(), Time::now());
        let (mut events, mut accepts) = ([EpollEvent::empty(); 64], 0);
        while !stop.load(Ordering::Relaxed) {
            let wait = (next_tick - Time::now()).as_millis_f64().ceil() as u16;
            let count = self.epoll.wait(&mut events, wait).unwrap_or(0);
            for event in &events[..count] {
                match event.data() {
                    LISTENER => accepts += self.accept(ACCEPTS_A_TICK.saturating_sub(accepts)),
                    key => self.serve(key).unwrap_or_else(|error| self.close(key, &error)),
                }
            }
            let now = Time::now();
            let ticks = now >= next_tick;
            if ticks {
                if let Some(reason) = self.host.failure() {
                    return Err(Error::Backend { backend: self.options.backend, reason });
                }
                (next_tick, accepts) = (now + TICK, 0);
                self.listen();
                self.host.tick(now);
                let beats = now >= next_beat;
                next_beat = if beats { now + HEARTBEAT } else { next_beat };
                self.tend(beats);
            }
            self.flush(now);
        }
        Ok(())
    }

    /// Lets traffic fade, closes a connection that is not read, and with `beats` says that we are alive.
    fn tend(&mut self, beats: bool) {
        let kept = 1.0 - TICK.as_secs_f64();
        self.past_traffic.retain(|_, past| {
            *past *= kept;
            *past > 1.0
        });
        for peer in self.peers.values_mut() {
            peer.traffic *= kept;
            if beats && peer.greeted && !peer.channel.is_backed_up() {
                peer.channel.queue(&Reply::Alive {});
            }
        }
        let deafest = self.peers.iter().max_by_key(|(_, peer)| peer.channel.backlog());
        if let Some((&key, Err(error))) =
            deafest.map(|(key, peer)| (key, self.check_backlog(peer.uid)))
        {
            self.close(key, &error);
        }
    }

    fn check_backlog(&self, uid: u32) -> io::Result<()> {
        let theirs = self.peers.values().filter(|peer| peer.uid == uid);
        let backlog: usize = theirs.map(|peer| peer.channel.backlog()).sum();
        if backlog > LONGEST_REPLY {
            Err(io::Error::other("too many replies are unread"))
        } else {
            Ok(())
        }
    }

    fn listen(&self) {
        let mut arrivals =
            EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLONESHOT, LISTENER);
        let _ = self.epoll.modify(&self.listener.socket, &mut arrivals);
    }

    /// Accepts one connection if `room` allows. Otherwise, or on failure, waits for the next tick.
    fn accept(&mut self, room: usize) -> usize {
        let Some((stream, _)) = (room > 0).then(|| self.listener.socket.accept().ok()).flatten()
        else {
            return 0;
        };
        self.listen();
        if let Ok(peer) = Peer::new(stream)
            && self.past_traffic.get(&peer.uid).is_none_or(|&past| past < self.options.user_rate)
            && self.peers.values().filter(|other| other.uid == peer.uid).count()
                < CONNECTIONS_A_USER
            && self
                .epoll
                .add(&peer.channel, EpollEvent::new(EpollFlags::EPOLLIN, self.next_peer))
                .is_ok()
        {
            self.peers.insert(self.next_peer, peer);
            self.next_peer += 1;
        }
        1
    }

    /// Reads once from a client, and does what it asks.
    fn serve(&mut self, key: u64) -> io::Result<()> {
        let Some(peer) = self.peers.get_mut(&key) else { return Ok(()) };
        let (uid, before) = (peer.uid, peer.traffic);
        peer.channel.fill()?;
        while let Some(request) =
            self.peers.get_mut(&key).map_or(Ok(None), |peer| peer.channel.next())?
        {
            self.handle(key, request)?;
        }
        // A read costs something even if it completes no message.
        self.peers.entry(key).and_modify(|peer| peer.traffic = peer.traffic.max(before + 1.0));
        let theirs = || self.peers.iter().filter(|(_, peer)| peer.uid == uid);
        if theirs().map(|(_, peer)| peer.traffic).sum::<f64>() > self.options.user_rate
            && let Some((&loudest, _)) = theirs().max_by(|a, b| a.1.traffic.total_cmp(&b.1.traffic))
        {
            self.close(loudest, &io::Error::other("too many messages from this user"));
        }
        Ok(())
    }

    fn handle(&mut self, key: u64, request: Request) -> io::Result<()> {
        let Options { policy, backend, cpu_share, user_tasks, user_rate, .. } = self.options;
        let Some(uid) = self.peers.get(&key).map(|peer| peer.uid) else { return Ok(()) };
        let tasks = || {
            self.peers
                .values()
                .filter(|peer| peer.uid == uid)
                .map(|peer| peer.tasks.len())
                .sum::<usize>()
        };
        if matches!(request, Request::Join { .. }) && tasks() >= user_tasks {
            return Err(io::Error::other(format!("a user may have {user_tasks} tasks")));
        }
        let status = matches!(request, Request::Status {})
            .then(|| self.check_backlog(uid).map(|()| self.status(uid)))
            .transpose()?;
        let Some(peer) = self.peers.get_mut(&key) else { return Ok(()) };
        peer.traffic += if status.is_some() { STATUS_COST } else { 1.0 };
        match request {
            _ if peer.traffic > user_rate => {
                return Err(io::Error::other("too many messages from this user"));
            }
            Request::Hello { version: VERSION.. } => {
                peer.greeted = true;
                peer.channel.queue(&Reply::Welcome(Welcome {
                    version: VERSION,
                    policy,
                    backend,
                    cpu_share,
                }));
            }
            _ if !peer.greeted => {
                return Err(io::Error::other(format!("start with a hello of version {VERSION}")));
            }
            Request::Hello { .. } => {}
            Request::Join { task, spec } => self
                .owners
                .extend(peer.join(&mut self.host, task, spec)?.map(|id| (id, (key, task)))),
            Request::Attach { task, thread } => peer.attach(&mut self.host, task, thread)?,
            Request::Report { task, forecast } => {
                if let Some(&id) = peer.tasks.get(&task) {
                    self.host.report(Time::now(), id, &forecast, None);
                }
            }
            Request::Leave { task } => {
                if let Some(id) = peer.tasks.remove(&task) {
                    self.owners.remove(&id);
                    self.host.leave(id);
                }
            }
            Request::Status {} => {
                status.into_iter().for_each(|status| peer.channel.queue(&Reply::Status(status)))
            }
        }
        Ok(())
    }

    fn flush(&mut self, now: Time) {
        self.host.flush(now, |id, level| {
            if let Some(&(key, task)) = self.owners.get(&id)
                && let Some(peer) = self.peers.get_mut(&key)
            {
                peer.channel.queue(&Reply::Notice { task, level });
            }
        });
        let failed =
            self.peers.iter_mut().find_map(|(&key, peer)| Some((key, peer.channel.flush().err()?)));
        if let Some((key, error)) = failed {
            self.close(key, &error);
        }
    }

    /// Tells a client why, if it listens, and gives its threads their old policies back.
    fn close(&mut self, key: u64, why: &io::Error) {
        let Some(mut peer) = self.peers.remove(&key) else { return };
        *self.past_traffic.entry(peer.uid).or_default() += peer.traffic + CONNECTION_COST;
        for &id in peer.tasks.values() {
            self.owners.remove(&id);
            self.host.leave(id);
        }
        peer.channel.queue(&Reply::Error { message: why.to_string() });
        let _ = peer.channel.flush();
    }

    fn status(&self, asker: u32) -> Status {
        let (now, Options { policy, backend, .. }) = (Time::now(), self.options);
        let rows = self.peers.values().flat_map(|peer| {
            peer.tasks.values().filter_map(move |&id| {
                let thread = self.host.thread_of(id).map(|thread| thread.0);
                Some(TaskRow { pid: peer.pid, thread, task: self.host.machine.status(now, id)? })
            })
        });
        let mut tasks: Vec<_> = rows.collect();
        let load = tasks.iter().fold(0.0, |sum, row| sum + row.task.load);
        // Names are often file names, which are their owner's business.
        let own = nix::unistd::geteuid().as_raw();
        tasks.retain(|row| [0, own, row.task.uid].contains(&asker));
        Status {
            version: VERSION,
            policy,
            backend,
            capacity: self.host.machine.capacity(),
            load,
            tasks,
        }
    }
}
