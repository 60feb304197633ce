//! Cuts a sound stream into frames.

use super::header::{Header, LOOKAHEAD, SoundFormat};
use crate::Timestamp;
use crate::container::{Packet, Stamp, Stamps};

/// A frame of sound that has been found but not decoded.
#[derive(Debug, Clone)]
pub struct CodedSound {
    pub(super) header: Header,
    pub(super) data: Vec<u8>,
    /// Samples at its start that are only the encoder's delay.
    pub(super) delay: usize,
    pub(crate) time: Timestamp,
    /// Where in the source to start reading so as to meet this frame.
    pub(crate) offset: u64,
}

impl CodedSound {
    /// Its layer, rate and channels.
    pub fn format(&self) -> SoundFormat {
        self.header.format
    }

    /// Its coded size in bytes.
    pub fn size(&self) -> usize {
        self.data.len()
    }

    /// When its first sample is heard.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// How long it lasts.
    pub fn duration(&self) -> Timestamp {
        let samples = self.header.samples() - self.delay;
        Timestamp::from_ratio(samples as i64, self.header.format.rate.into())
    }
}

/// Takes a sound stream in pieces of any size, and gives its frames without their times.
#[derive(Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// How many bytes of the stream lie before `buffer`.
    passed: u64,
    start: usize,
    stamps: Stamps,
    /// The last frame and its length without padding, if it ended at `start`.
    previous: Option<(Header, usize)>,
    delay: usize,
}

impl Framer {
    pub fn push(&mut self, packet: &Packet<'_>) {
        self.buffer.drain(..self.start);
        self.passed += std::mem::take(&mut self.start) as u64;
        self.stamps.note(self.passed..self.passed + self.buffer.len() as u64, packet);
        self.buffer.extend_from_slice(packet.data);
    }

    /// The next whole frame, and its timestamp if it has one.
    pub fn pull(&mut self, at_end: bool) -> Option<(CodedSound, Option<Stamp>)> {
        loop {
            let (header, length) = self.find(at_end)?;
            let data = self.buffer.get(self.start..self.start + length + header.padding)?;
            let (offset, stamp) = self.stamps.claim(self.passed + self.start as u64);
            self.start += data.len();
            self.previous = Some((header, length));
            if let Some(delay) = header.tag_delay(data) {
                self.delay = delay;
                continue;
            }
            let delay = self.delay.min(header.samples());
            self.delay -= delay;
            let time = Timestamp::ZERO;
            return Some((CodedSound { header, data: data.to_vec(), delay, time, offset }, stamp));
        }
    }

    /// Moves to the next frame. Out of step, a header counts only if another follows it.
    fn find(&mut self, at_end: bool) -> Option<(Header, usize)> {
        loop {
            let rest = &self.buffer[self.start..];
            if rest.len() < 4 {
                return None;
            }
            if let Some(header) = Header::parse(rest) {
                if let Some((previous, length)) = self.previous
                    && previous.matches(&header)
                {
                    return Some((header, header.stated_length().unwrap_or(length)));
                }
                if let Some(length) = header.confirmed_length(rest, 1, at_end) {
                    return Some((header, length));
                }
                if rest.len() < LOOKAHEAD && !at_end {
                    return None;
                }
            }
            self.previous = None;
            self.start += memchr::memchr(0xff, &rest[1..]).map_or(rest.len(), |at| at + 1);
        }
    }
}
