//! Pictures on their way from a reading thread to its decoding thread.

use std::collections::VecDeque;

use super::link::{Message, ReadLink};
use crate::source::VideoPacket;

#[derive(Default)]
pub(super) struct Outbox {
    /// What the ring has had no room for.
    pub waiting: VecDeque<Message>,
    /// In `waiting`, or with the decoding thread.
    pub bytes: usize,
    /// The decoding thread has not been woken since something was read for it.
    pub has_news: bool,
}

impl Outbox {
    pub fn push(&mut self, packet: VideoPacket) {
        self.bytes += packet.info.bytes;
        self.waiting.push_back(Message::Packet(packet));
    }

    /// A packet that the decoding thread is done with.
    pub fn take_back(&mut self, link: &mut ReadLink) -> Option<VideoPacket> {
        link.used.pop().ok().inspect(|packet| self.bytes -= packet.info.bytes)
    }

    pub fn clear(&mut self) {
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
