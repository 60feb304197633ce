//! What is kept of a feed that is received and not decoded: its pictures since the last key or the last
//! that was decoded, so that it can be live a moment after it is wanted.

use crate::source::{Role, VideoPacket};

/// Of a longer group nothing is kept, and the tile waits for the next key. More would also take too long
/// to decode.
const MOST_BYTES: usize = 8 << 20;
const MOST_PICTURES: usize = 300;

#[derive(Default)]
pub(super) struct Standby {
    packets: Vec<VideoPacket>,
    bytes: usize,
    /// Pictures before these have been left out, so these start with a key or there are none.
    pub follows_gap: bool,
}

impl Standby {
    pub fn keep(&mut self, mut packet: VideoPacket) {
        let is_key = packet.info.role == Role::Key;
        let is_full = self.bytes > MOST_BYTES || self.packets.len() == MOST_PICTURES;
        if is_key || is_full || packet.info.follows_gap {
            self.clear();
        }
        if is_key || !self.follows_gap || !self.packets.is_empty() {
            packet.info.follows_gap |= is_key;
            self.bytes += packet.info.bytes;
            self.packets.push(packet);
        }
    }

    pub fn clear(&mut self) {
        self.packets.clear();
        (self.bytes, self.follows_gap) = (0, true);
    }

    /// What must be decoded to show the newest picture. The others are hidden.
    pub fn into_packets(mut self) -> Vec<VideoPacket> {
        let newest = self.packets.pop();
        self.packets.retain(|it| it.info.role != Role::Disposable);
        self.packets.iter_mut().for_each(|packet| packet.info.is_hidden = true);
        self.packets.extend(newest);
        self.packets
    }
}
