//! `acmsd`: the machine behind a Unix socket. For the `acmsd` binary, not part of the API.

mod limits;
mod listener;
mod peer;

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use limits::Limits;
use listener::Listener;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use peer::{Peer, Peers};

use crate::backend::{self, DAEMON_PRIORITY};
use crate::channel::Channel;
use crate::host::{Host, rttime_objection};
use crate::machine::TICK;
use crate::order::{Settings, TaskId};
use crate::protocol::{HEARTBEAT, Reply, Request, TaskKey, VERSION, Welcome};
pub use crate::protocol::{Status, TaskRow};
use crate::sys::{Attributes, own_cpus, own_rttime, sleep_if_due};
use crate::{Backend, Error, Policy, Span, ThreadId, Time};

const LISTENER: u64 = u64::MAX;
/// The most connections that are accepted in one tick. Further ones wait for the next.
const ACCEPTS_A_TICK: usize = 16;

/// How the daemon is set up.
#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The policy for all clients.
    pub policy: Policy,
    /// `Fifo`, `SchedExt` or `Advisory`.
    pub backend: Backend,
    /// The most that tasks take of a CPU that other programs want.
    pub cpu_share: f64,
    /// The most of `cpu_share` that one user's tasks take.
    pub user_share: f64,
    /// The most tasks that one user may have.
    pub user_tasks: usize,
    /// The most messages a second that one user may send.
    pub user_rate: f64,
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
    peers: Peers,
    /// Each task's connection, and its number there.
    owners: HashMap<TaskId, (u64, TaskKey)>,
    limits: Limits,
    next_peer: u64,
    epoll: Epoll,
    listener: Listener,
}

impl Daemon {
    /// Takes the socket and starts the backend.
    pub fn start(socket: &Path, options: Options) -> Result<Self, Error> {
        if matches!(options.backend, Backend::Syscall | Backend::Rtkit) {
            let reason =
                format!("it needs no daemon; give --backend {} to the player", options.backend);
            return Err(Error::Backend { backend: options.backend, reason });
        }
        let named = |error: io::Error| {
            io::Error::new(error.kind(), format!("{}: {error}", socket.display()))
        };
        let listener = Listener::bind(socket).map_err(named)?;
        let start = |backend| match rttime_objection(own_rttime()) {
            // The daemon is a real-time thread itself.
            Some(reason) if backend != Backend::Advisory => Err(Error::Backend { backend, reason }),
            _ => backend::start(backend, options.cpu_share),
        };
        let enforcer = match options.backend {
            Backend::Auto => start(Backend::Fifo).or_else(|_| start(Backend::Advisory))?,
            named => start(named)?,
        };
        let backend = enforcer.backend();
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
            peers: Peers::new(),
            owners: HashMap::new(),
            limits: Limits::new(options.user_tasks, options.user_rate),
            next_peer: 0,
            epoll,
            listener,
        })
    }

    /// The backend that the daemon started with.
    pub fn backend(&self) -> Backend {
        self.options.backend
    }

    /// Serves until `stop` is set, or the backend fails.
    pub fn run(mut self, stop: &AtomicBool) -> Result<(), Error> {
        if self.options.backend != Backend::Advisory {
            // Under an RLIMIT_RTPRIO the highest priority that is allowed has to do.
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
                if let Some(reason) = self.host.enforcer.failure() {
                    return Err(Error::Backend { backend: self.options.backend, reason });
                }
                (next_tick, accepts) = (now + TICK, 0);
                self.listen();
                self.host.tick(now);
                if now >= next_beat {
                    next_beat = now + HEARTBEAT;
                    self.beat();
                }
                self.limits.fade(&mut self.peers);
                self.shed_backlog();
                own_rttime().inspect(|&limit| sleep_if_due(Span::thread_cpu_time(), limit));
            }
            self.flush(now);
        }
        Ok(())
    }

    /// Sends the clients a heartbeat.
    fn beat(&mut self) {
        let listeners = self.peers.values_mut().filter(|peer| peer.greeted);
        for peer in listeners.filter(|peer| !peer.channel.is_backed_up()) {
            peer.channel.queue(&Reply::Alive {});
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
            && self.limits.lets_in(&self.peers, peer.uid)
            && self
                .epoll
                .add(&peer.channel, EpollEvent::new(EpollFlags::EPOLLIN, self.next_peer))
                .is_ok()
        {
            self.peers.insert(self.next_peer, peer);
            self.next_peer += 1;
            if let Some((key, why)) = limits::surplus_connection(&self.peers) {
                self.close(key, &why);
            }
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
            let may_be_long = matches!(request, Request::Status {});
            self.handle(key, request)?;
            if may_be_long {
                self.shed_backlog();
            }
        }
        // A read costs something even if it completes no message.
        self.peers.entry(key).and_modify(|peer| peer.traffic = peer.traffic.max(before + 1.0));
        if let Some((busiest, why)) = self.limits.surplus_traffic(&self.peers, uid) {
            self.close(busiest, &why);
        }
        Ok(())
    }

    fn handle(&mut self, key: u64, request: Request) -> io::Result<()> {
        let Options { policy, backend, cpu_share, .. } = self.options;
        self.limits.charge(&mut self.peers, key, &request)?;
        let Some(peer) = self.peers.get_mut(&key) else { return Ok(()) };
        match request {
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
            Request::Join { task, spec } => {
                let joined = peer.join(&mut self.host, task, spec)?;
                self.owners.extend(joined.map(|id| (id, (key, task))));
                if let Some((key, why)) = self.limits.surplus_tasks(&self.peers, self.owners.len())
                {
                    self.close(key, &why);
                }
            }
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
                let asker = peer.uid;
                let reply = Reply::Status(self.status(asker));
                if let Some(peer) = self.peers.get_mut(&key) {
                    peer.channel.queue(&reply);
                    peer.channel.flush()?;
                }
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
        let failed = self
            .peers
            .iter_mut()
            .find_map(|(&key, peer)| Some((key, peer.flush(&self.epoll, key).err()?)));
        if let Some((key, error)) = failed {
            self.close(key, &error);
        }
        while let Some(refusal) = self.host.poll_refusal() {
            if let Some(&(key, _)) = self.owners.get(&refusal.task) {
                self.close(key, &io::Error::other(refusal.reason));
            }
        }
    }

    /// Closes connections until what is held for those that do not read is within its limits.
    fn shed_backlog(&mut self) {
        while let Some((key, why)) = limits::surplus_backlog(&self.peers) {
            self.close(key, &why);
        }
    }

    /// Closes a connection. It tells the client why, if it listens, and restores its threads' policies.
    fn close(&mut self, key: u64, why: &io::Error) {
        let Some(mut peer) = self.peers.remove(&key) else { return };
        self.limits.note_closed(&peer);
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
