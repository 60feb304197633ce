//! One client of the daemon. Nothing that it sends is trusted.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use nix::sys::epoll::{Epoll, EpollEvent, EpollFlags};
use nix::sys::socket::sockopt::{PeerCredentials, SndBuf};
use nix::sys::socket::{getsockopt, setsockopt};

use crate::channel::Channel;
use crate::host::Host;
use crate::order::TaskId;
use crate::protocol::{LONGEST_REQUEST, Reply, TaskKey};
use crate::sys::{Process, Thread};
use crate::{Span, TaskSpec, ThreadId, Time};

/// The connections, by the number that epoll knows each by.
pub(super) type Peers = BTreeMap<u64, Peer>;

const SHORTEST_PERIOD: Span = Span::from_nanos(100_000);
const LONGEST_PERIOD: Span = Span::from_millis(3_600_000);
/// The send buffer's size, which the kernel doubles. What it holds for a client counts as our memory too.
const SOCKET_BUFFER: usize = 16 << 10;

pub(super) struct Peer {
    pub channel: Channel,
    pub pid: i32,
    pub uid: u32,
    pub greeted: bool,
    pub tasks: BTreeMap<TaskKey, TaskId>,
    /// What the client's messages have cost lately.
    pub traffic: f64,
    /// epoll is to say when the socket can be written again.
    awaits_room: bool,
    process: Arc<Process>,
}

impl Peer {
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        let credentials = getsockopt(&stream, PeerCredentials)?;
        setsockopt(&stream, SndBuf, &SOCKET_BUFFER)?;
        let (pid, uid) = (credentials.pid(), credentials.uid());
        let (process, channel) = (Process::open(pid, uid)?, Channel::new(stream, LONGEST_REQUEST)?);
        Ok(Self {
            channel,
            pid,
            uid,
            greeted: false,
            tasks: BTreeMap::new(),
            traffic: 0.0,
            awaits_room: false,
            process,
        })
    }

    /// Sends what its socket will take. `epoll`, which knows it by `key`, wakes us for the rest.
    pub fn flush(&mut self, epoll: &Epoll, key: u64) -> io::Result<()> {
        self.channel.flush()?;
        let is_backed_up = self.channel.is_backed_up();
        if std::mem::replace(&mut self.awaits_room, is_backed_up) != is_backed_up {
            let room = if is_backed_up { EpollFlags::EPOLLOUT } else { EpollFlags::empty() };
            epoll.modify(&self.channel, &mut EpollEvent::new(EpollFlags::EPOLLIN | room, key))?;
        }
        Ok(())
    }

    pub fn join(
        &mut self,
        host: &mut Host,
        task: TaskKey,
        spec: TaskSpec,
    ) -> io::Result<Option<TaskId>> {
        if self.tasks.contains_key(&task) {
            return Err(io::Error::other(format!("task {task} has already joined")));
        }
        if !(SHORTEST_PERIOD..=LONGEST_PERIOD).contains(&spec.period) || spec.average < Span::ZERO {
            return Err(io::Error::other(
                "a period must be from 0.1 ms to an hour, and an average not negative",
            ));
        }
        let worker_of = spec.worker_of.and_then(|key| self.tasks.get(&key)).map(|leader| leader.0);
        let joined = host.machine.handle_join(
            Time::now(),
            TaskSpec { worker_of, ..spec.shortened() },
            self.uid,
        );
        self.channel.queue(&match joined {
            Ok((_, verdict)) => Reply::Admitted { task, verdict },
            Err(rejection) => Reply::Rejected { task, rejection },
        });
        Ok(joined.ok().map(|(id, _)| *self.tasks.entry(task).or_insert(id)))
    }

    pub fn attach(&self, host: &mut Host, task: TaskKey, thread: ThreadId) -> io::Result<()> {
        let Some(&id) = self.tasks.get(&task) else { return Ok(()) };
        host.detach(id);
        // The second task would take the first one's priority for the thread's own, and restore it.
        if host.has_thread(thread) {
            return Err(io::Error::other(format!(
                "thread {} is not yours, or has a task",
                thread.0
            )));
        }
        let foreign =
            |_| io::Error::other(format!("thread {} is not yours, or has ended", thread.0));
        host.attach(id, Arc::new(Thread::open(&self.process, thread).map_err(foreign)?));
        Ok(())
    }
}
