//! What each user, and all together, may ask of the daemon: connections, tasks, messages and unread replies.

use std::collections::HashMap;
use std::io;

use super::peer::{Peer, Peers};
use crate::channel::MOST_BACKLOG;
use crate::machine::TICK;
use crate::protocol::Request;

const MOST_CONNECTIONS: usize = 256;
/// The limits for all users together. They keep the daemon well within its systemd unit's memory.
const MOST_CONNECTIONS_IN_ALL: usize = 1024;
const MOST_TASKS_IN_ALL: usize = 8192;
const MOST_BACKLOG_IN_ALL: usize = 32 << 20;
/// What a status request and a connection count for, in messages.
const STATUS_COST: f64 = 200.0;
const CONNECTION_COST: f64 = 20.0;

pub(super) struct Limits {
    most_tasks: usize,
    /// The most that one user may send, in messages a second.
    most_traffic: f64,
    /// For each user, the recent traffic of connections that have closed.
    past_traffic: HashMap<u32, f64>,
}

fn of_user(peers: &Peers, uid: u32) -> impl Iterator<Item = (u64, &Peer)> {
    peers.iter().filter(move |(_, peer)| peer.uid == uid).map(|(&key, peer)| (key, peer))
}

fn too_many_messages() -> io::Error {
    io::Error::other("too many messages from this user")
}

/// The heaviest connection of the heaviest user, and that user's whole weight. Closing it hurts
/// nobody who asks for little.
fn heaviest(peers: &Peers, weight: impl Fn(&Peer) -> usize) -> Option<(u64, usize)> {
    let mut users = HashMap::<u32, usize>::new();
    for peer in peers.values().filter(|peer| weight(peer) > 0) {
        *users.entry(peer.uid).or_default() += weight(peer);
    }
    let (uid, total) = users.into_iter().max_by_key(|&(_, total)| total)?;
    of_user(peers, uid).max_by_key(|(_, peer)| weight(peer)).map(|(key, _)| (key, total))
}

/// A connection to close, if one user or all together have left too much unread.
pub(super) fn surplus_backlog(peers: &Peers) -> Option<(u64, io::Error)> {
    let held = |peer: &Peer| peer.channel.extra_memory();
    let (key, users) = heaviest(peers, held)?;
    (users > MOST_BACKLOG || peers.values().map(held).sum::<usize>() > MOST_BACKLOG_IN_ALL)
        .then(|| (key, io::Error::other("too many replies are unread")))
}

/// A connection to close, if all users together have too many.
pub(super) fn surplus_connection(peers: &Peers) -> Option<(u64, io::Error)> {
    let (key, _) = (peers.len() > MOST_CONNECTIONS_IN_ALL).then(|| heaviest(peers, |_| 1))??;
    Some((
        key,
        io::Error::other(format!(
            "all users together may have {MOST_CONNECTIONS_IN_ALL} connections"
        )),
    ))
}

impl Limits {
    /// Sets each user's limits: the most tasks, and the most messages a second.
    pub fn new(most_tasks: usize, most_traffic: f64) -> Self {
        Self { most_tasks, most_traffic, past_traffic: HashMap::new() }
    }

    /// Whether a user may have another connection.
    pub fn lets_in(&self, peers: &Peers, uid: u32) -> bool {
        self.past_traffic.get(&uid).is_none_or(|&past| past < self.most_traffic)
            && of_user(peers, uid).count() < MOST_CONNECTIONS
    }

    /// Counts a request, or refuses it.
    pub fn charge(&self, peers: &mut Peers, key: u64, request: &Request) -> io::Result<()> {
        let Some(uid) = peers.get(&key).map(|peer| peer.uid) else { return Ok(()) };
        let tasks = || of_user(peers, uid).map(|(_, peer)| peer.tasks.len()).sum::<usize>();
        let cost = match request {
            Request::Join { .. } if tasks() >= self.most_tasks => {
                return Err(io::Error::other(format!("a user may have {} tasks", self.most_tasks)));
            }
            Request::Status {} => STATUS_COST,
            _ => 1.0,
        };
        let Some(peer) = peers.get_mut(&key) else { return Ok(()) };
        peer.traffic += cost;
        if peer.traffic > self.most_traffic { Err(too_many_messages()) } else { Ok(()) }
    }

    /// A connection to close, if `tasks` are too many for all users together.
    pub fn surplus_tasks(&self, peers: &Peers, tasks: usize) -> Option<(u64, io::Error)> {
        let most = MOST_TASKS_IN_ALL.max(self.most_tasks);
        let (key, _) = (tasks > most).then(|| heaviest(peers, |peer| peer.tasks.len()))??;
        Some((key, io::Error::other(format!("all users together may have {most} tasks"))))
    }

    /// A user's busiest connection, if together they send too much.
    pub fn surplus_traffic(&self, peers: &Peers, uid: u32) -> Option<(u64, io::Error)> {
        let traffic: f64 = of_user(peers, uid).map(|(_, peer)| peer.traffic).sum();
        let busiest =
            || of_user(peers, uid).max_by(|(_, a), (_, b)| a.traffic.total_cmp(&b.traffic));
        (traffic > self.most_traffic).then(busiest)?.map(|(key, _)| (key, too_many_messages()))
    }

    /// Keeps a closed connection's traffic, since closing must not wipe what its user has sent.
    pub fn note_closed(&mut self, peer: &Peer) {
        *self.past_traffic.entry(peer.uid).or_default() += peer.traffic + CONNECTION_COST;
    }

    /// Fades the counts of traffic by one tick.
    pub fn fade(&mut self, peers: &mut Peers) {
        let kept = 1.0 - TICK.as_secs_f64();
        self.past_traffic.retain(|_, past| {
            *past *= kept;
            *past > 1.0
        });
        peers.values_mut().for_each(|peer| peer.traffic *= kept);
    }
}
