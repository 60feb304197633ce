//! A UDP stream that several tiles play, as for several of its programs. The first to come receives it, and
//! passes it on to the others. When that one leaves, the next takes its place.

use std::collections::HashMap;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

use ffmpeg_next::Error;

use super::address::Address;
use super::network::Connection;
use crate::stop::Stop;

/// The most datagrams queued for one tile. Further ones are lost to it, as to a socket.
const MOST_WAITING: usize = 4096;

/// The queues of the tiles that follow the receiving tile, or `None` while no tile receives.
type Followers = Mutex<Option<Vec<SyncSender<Vec<u8>>>>>;

enum Role {
    Receiving(Connection),
    Following(Receiver<Vec<u8>>, Cursor<Vec<u8>>),
    None,
}

pub struct Datagrams {
    address: Arc<Address>,
    followers: Arc<Followers>,
    role: Role,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Datagrams {
    pub fn open(address: Arc<Address>) -> io::Result<Self> {
        /// The shared streams, keyed by the part of the URL after its scheme and login.
        static STREAMS: LazyLock<Mutex<HashMap<String, Weak<Followers>>>> =
            LazyLock::new(Mutex::default);
        let (url, mut streams) = (address.url(), lock(&STREAMS));
        streams.retain(|_, followers| followers.strong_count() > 0);
        let known = streams.entry([url.server, url.tail].concat()).or_default();
        let followers = known.upgrade().unwrap_or_default();
        *known = Arc::downgrade(&followers);
        drop(streams);
        let mut datagrams = Self { address, followers, role: Role::None };
        datagrams.join().map(|()| datagrams)
    }

    fn join(&mut self) -> io::Result<()> {
        match &mut *lock(&self.followers) {
            Some(followers) => {
                let (sender, receiver) = sync_channel(MOST_WAITING);
                followers.push(sender);
                self.role = Role::Following(receiver, Cursor::default());
            }
            nobody => {
                self.role = Role::Receiving(Connection::open(self.address.clone(), 0)?);
                *nobody = Some(Vec::new());
            }
        }
        Ok(())
    }
}

impl Read for Datagrams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.role {
                Role::Receiving(connection) => {
                    let count = connection.read(buffer)?;
                    let is_there = |follower: &SyncSender<_>| {
                        !matches!(
                            follower.try_send(buffer[..count].to_vec()),
                            Err(TrySendError::Disconnected(_))
                        )
                    };
                    lock(&self.followers)
                        .iter_mut()
                        .for_each(|followers| followers.retain(is_there));
                    return Ok(count);
                }
                Role::Following(_, rest) if rest.position() < rest.get_ref().len() as u64 => {
                    self.address.watchdog.note_data();
                    return rest.read(buffer);
                }
                _ if self.address.watchdog.has_expired() => {
                    return Err(self.address.explain(Error::Exit));
                }
                Role::Following(waiting, rest) => {
                    match waiting.recv_timeout(Stop::POLL.to_duration()) {
                        Ok(datagram) => *rest = Cursor::new(datagram),
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => self.role = Role::None,
                    }
                }
                Role::None => self.join()?,
            }
        }
    }
}

impl Seek for Datagrams {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl Drop for Datagrams {
    fn drop(&mut self) {
        // The port must be free before another tile is told to take it.
        if let Role::Receiving(connection) = std::mem::replace(&mut self.role, Role::None) {
            drop(connection);
            *lock(&self.followers) = None;
        }
    }
}
