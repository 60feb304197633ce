//! The packets kept of a stream that is read but not decoded: those since the last keyframe or the last
//! decoded picture, so that the stream can be shown a moment after it is wanted.

use acms_scheduler::Span;

use crate::source::{Role, VideoPacket};

/// The limits of a group that is kept. Nothing is kept of a larger one, and the tile waits for the next
/// keyframe. More would also take too long to decode.
const MOST_BYTES: usize = 8 << 20;
const MOST_PICTURES: usize = 300;
/// This many pictures are kept however large they are: a still image on screen, and those that follow it.
const FEWEST_PICTURES: usize = 3;
const SAMPLING: Span = Span::from_millis(4000);

#[derive(Default)]
pub(super) struct Standby {
    packets: Vec<VideoPacket>,
    bytes: usize,
    /// Pictures before `packets` have been left out, so `packets` starts with a keyframe or is empty.
    pub follows_gap: bool,
    /// The playing time at which a keyframe was last sampled for the alarms.
    last_sample: Option<Span>,
}

impl Standby {
    /// Keeps a packet. It may come long before it is due, so a group is discarded only once the next keyframe
    /// is due.
    pub fn keep(&mut self, packet: VideoPacket, now: Span) {
        let most = if self.bytes > MOST_BYTES { FEWEST_PICTURES } else { MOST_PICTURES };
        if self.packets.len() >= most {
            self.clear();
        }
        if packet.info.role == Role::Key || !self.follows_gap || !self.packets.is_empty() {
            self.bytes += packet.info.bytes;
            self.packets.push(packet);
        }
        let is_due_key = |it: &VideoPacket| it.info.role == Role::Key && it.info.time <= now;
        if let Some(key) = self.packets.iter().rposition(is_due_key).filter(|&key| key > 0) {
            self.bytes -= self.packets.drain(..key).map(|it| it.info.bytes).sum::<usize>();
            self.follows_gap = true;
        }
    }

    /// Returns a hidden copy of a keyframe for the alarms, at most once in each `SAMPLING`. Returns `None`
    /// while the decoder could still resume from where it is.
    pub fn sample(&mut self, packet: &VideoPacket, now: Span) -> Option<VideoPacket> {
        let is_due = self.last_sample.is_none_or(|last| now > last + SAMPLING);
        (is_due && self.follows_gap && packet.info.role == Role::Key).then(|| {
            self.last_sample = Some(now);
            let mut key = packet.clone();
            (key.info.is_hidden, key.info.follows_gap) = (true, true);
            key
        })
    }

    pub fn clear(&mut self) {
        self.packets.clear();
        (self.bytes, self.follows_gap) = (0, true);
    }

    /// The packets needed to show the picture that is due `now`, and all after it. Earlier ones are hidden.
    pub fn into_packets(mut self, now: Span) -> Vec<VideoPacket> {
        let due = self.packets.iter().rposition(|it| it.info.deadline <= now);
        let shown = self.packets.split_off(due.unwrap_or(0));
        self.packets.retain(|it| it.info.role != Role::Disposable);
        self.packets.iter_mut().for_each(|packet| packet.info.is_hidden = true);
        self.packets.extend(shown);
        self.packets
            .iter_mut()
            .take(1)
            .for_each(|first| first.info.follows_gap |= self.follows_gap);
        self.packets
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::{Entry, Playlist};
    use crate::source::Source;

    const PERIOD: Span = Span::from_millis(40);

    /// Keeps `count` pictures that each come `ahead` periods early. Returns the indices of those given back,
    /// and how many are hidden.
    fn kept(count: u64, group: u64, ahead: u64) -> (Vec<u64>, usize) {
        let clip = Entry::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/life.mpg"));
        let mut source =
            Source::open(Playlist::read(clip).unwrap().into(), &Default::default()).unwrap();
        let (mut packet, mut standby) = (source.peek_video(1).remove(0), Standby::default());
        let now = |index| PERIOD * (index as f64 - ahead as f64);
        for index in 1..=count {
            let (info, time) = (&mut packet.info, PERIOD * index as f64);
            info.role = if index % group == 0 { Role::Key } else { Role::Reference };
            (info.index, info.time, info.deadline, info.bytes) = (index, time, time, 1000);
            standby.keep(packet.clone(), now(index));
        }
        let packets = standby.into_packets(now(count));
        (
            packets.iter().map(|it| it.info.index).collect(),
            packets.iter().filter(|it| it.info.is_hidden).count(),
        )
    }

    #[test]
    fn it_goes_on_from_the_last_decoded_picture_or_the_last_key_that_is_due_within_a_limit() {
        assert_eq!(kept(4, 50, 0), (vec![1, 2, 3, 4], 3));
        assert_eq!(kept(102, 50, 0), (vec![100, 101, 102], 2));
        assert_eq!(kept(102, 50, 40), (Vec::from_iter(50..=102), 12));
        assert_eq!([kept(1499, 1500, 0).0, kept(1501, 1500, 0).0], [vec![], vec![1500, 1501]]);
    }
}
