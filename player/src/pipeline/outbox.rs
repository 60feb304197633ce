//! Pictures on their way from a reading thread to its decoding thread.

use std::collections::VecDeque;

use acms_scheduler::Span;

use super::link::{Message, ReadLink};
use super::standby::Standby;
use crate::playback::Control;
use crate::source::VideoPacket;

#[derive(Default)]
pub(super) struct Outbox {
    /// Messages that the ring buffer has had no room for.
    pub waiting: VecDeque<Message>,
    /// The size of the packets in `waiting` or with the decoding thread.
    pub bytes: usize,
    /// The decoding thread has not been woken since something was read for it.
    pub has_news: bool,
    /// The packets kept while the stream is read but not decoded.
    pub standby: Option<Standby>,
    /// Some keyframes are decoded even in standby, for the alarms.
    samples_keys: bool,
}

impl Outbox {
    /// Queues a packet for the decoder, or keeps it in standby. `now` is the playing time.
    pub fn push(&mut self, packet: VideoPacket, now: Span) {
        let Some(standby) = &mut self.standby else { return self.pass_on(packet) };
        let sample = self.samples_keys.then(|| standby.sample(&packet, now)).flatten();
        standby.keep(packet, now);
        if let Some(key) = sample {
            self.pass_on(key);
            self.waiting.push_back(Message::Break);
        }
    }

    fn pass_on(&mut self, packet: VideoPacket) {
        self.bytes += packet.info.bytes;
        self.waiting.push_back(Message::Packet(packet));
    }

    /// Enters standby, or leaves it and passes on the pictures that lead up to `now`. Returns whether the
    /// next picture follows a gap.
    pub fn follow_standby(
        &mut self,
        &Control { is_standing_by, checks_pictures, .. }: &Control,
        now: Span,
    ) -> bool {
        self.samples_keys = checks_pictures;
        if is_standing_by {
            self.standby.get_or_insert_default();
        }
        let Some(standby) = self.standby.take_if(|_| !is_standing_by) else { return false };
        let (follows_gap, packets) = (standby.follows_gap, standby.into_packets(now));
        let count = packets.len();
        self.waiting.push_back(Message::CatchUp { count, follows_gap });
        packets.into_iter().for_each(|packet| self.pass_on(packet));
        follows_gap && count == 0
    }

    /// A packet that the decoding thread is done with.
    pub fn take_back(&mut self, link: &mut ReadLink) -> Option<VideoPacket> {
        link.used.pop().ok().inspect(|packet| self.bytes -= packet.info.bytes)
    }

    /// Leaves standby and discards the waiting messages, as at a seek.
    pub fn clear(&mut self) {
        self.standby = None;
        for message in self.waiting.drain(..) {
            if let Message::Packet(packet) = message {
                self.bytes -= packet.info.bytes;
            }
        }
    }

    pub fn deliver(&mut self, link: &mut ReadLink, epoch: u32) {
        while !link.messages.is_full()
            && let Some(message) = self.waiting.pop_front()
        {
            let _ = link.messages.push((epoch, message));
            self.has_news = true;
        }
    }

    pub fn announce(&mut self, link: &ReadLink) {
        if std::mem::take(&mut self.has_news) {
            link.common.decoder.wake();
        }
    }
}
