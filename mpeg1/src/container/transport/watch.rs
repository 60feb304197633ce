//! Following the tables of a transport stream that another demuxer reads.

use std::collections::BTreeMap;

use super::sync::{Synchroniser, TransportPacket};
use super::tables::{Entry, Tables};
use crate::container::StreamKind;

/// What a table says of a stream: its type, its kind, and whether its program has sound.
type Listing = (u8, Option<StreamKind>, bool);

/// Tells whether a stream is still what the tables first said. Bytes of another container change nothing.
#[derive(Default)]
pub struct TableWatch {
    unread: Vec<u8>,
    synchroniser: Synchroniser,
    tables: Tables,
    /// By PID.
    first: BTreeMap<u16, Listing>,
    latest: BTreeMap<u16, Listing>,
}

impl TableWatch {
    /// Takes the next bytes, however they are cut.
    pub fn push(&mut self, bytes: &[u8]) {
        let (mut unread, mut at) = (std::mem::take(&mut self.unread), 0);
        unread.extend_from_slice(bytes);
        while let Some(window) = unread.get(at..at + self.synchroniser.wanted()) {
            let (used, is_packet) = self.synchroniser.next(window);
            if let Some(packet) = TransportPacket::parse(window).filter(|_| is_packet)
                && self.tables.carries(packet.pid)
                && self.tables.push(packet)
            {
                self.list();
            }
            at += used;
        }
        unread.drain(..at);
        self.unread = unread;
    }

    /// Whether the stream with this PID has another codec or has gone, or its program has gained or
    /// lost all its sound.
    pub fn has_changed(&self, pid: u16) -> bool {
        self.first.get(&pid) != self.latest.get(&pid)
    }

    fn list(&mut self) {
        let is_sound = |entry: &Entry| {
            matches!(entry.kind, Some(StreamKind::Sound(_) | StreamKind::ForeignSound(_)))
        };
        self.latest.clear();
        for entries in self.tables.programs.iter().filter_map(|program| program.entries.as_ref()) {
            let has_sound = entries.iter().any(is_sound);
            for entry in entries {
                let listing = (entry.stream_type, entry.kind, has_sound);
                self.first.entry(entry.pid).or_insert(listing);
                self.latest.entry(entry.pid).or_insert(listing);
            }
        }
    }
}
