//! Packet timestamps, and which picture or sound frame each belongs to.

use std::collections::VecDeque;
use std::ops::Range;

use super::Packet;
use crate::Timestamp;

/// A reading of the stream's 33-bit, 90 kHz clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp(pub u64);

impl Stamp {
    /// The shorter way round the clock from `earlier`.
    pub fn since(self, earlier: Self) -> Timestamp {
        Timestamp::from_ratio((self.0.wrapping_sub(earlier.0) << 31) as i64 >> 31, 90_000)
    }
}

/// More packets than the largest picture takes in a transport stream. Further ones go unmarked.
const MOST_MARKS: usize = 1 << 18;

#[derive(Clone, Copy, Default)]
struct Mark {
    /// Where the packet's payload starts in its elementary stream.
    position: u64,
    offset: u64,
    verbatim: bool,
    stamp: Option<Stamp>,
}

/// A packet's timestamp belongs to the first picture or frame that starts in or after it.
#[derive(Default)]
pub(crate) struct Stamps {
    current: Mark,
    later: VecDeque<Mark>,
}

impl Stamps {
    /// Notes a packet that follows the part of its stream that is `buffered`.
    pub fn note(&mut self, buffered: Range<u64>, packet: &Packet<'_>) {
        self.advance(buffered.start);
        let &Packet { offset, verbatim, stamp, .. } = packet;
        if self.later.len() < MOST_MARKS {
            self.later.push_back(Mark { position: buffered.end, offset, verbatim, stamp });
        }
    }

    /// For a unit that starts at `position`: where in the source to read from so as to meet it, and
    /// its timestamp.
    pub fn claim(&mut self, position: u64) -> (u64, Option<Stamp>) {
        self.advance(position);
        let mark = &mut self.current;
        (mark.offset + if mark.verbatim { position - mark.position } else { 0 }, mark.stamp.take())
    }

    fn advance(&mut self, position: u64) {
        while let Some(&mark) = self.later.front().filter(|mark| mark.position <= position) {
            self.current = Mark { stamp: mark.stamp.or(self.current.stamp), ..mark };
            self.later.pop_front();
        }
    }
}
