//! Closed captions, which ATSC's A/53 and A/72 put in each picture's headers in the same way.

use acms_scheduler::Span;
use memchr::memmem;

use crate::source::packet::VideoPacket;
use crate::source::subtitle::SubtitlePacket;

const SIGNATURE: &[u8] = b"GA94\x03";
/// Captions come before a picture's slices, and so within this many bytes.
const HEAD: usize = 4096;
/// The most caption packets that wait: more than any decoder reorders.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub struct Captions {
    /// Some picture has had captions.
    pub exist: bool,
    /// The captions that are not yet due, in the order of their times.
    waiting: Vec<SubtitlePacket>,
}

/// A picture's caption data, in groups of three bytes.
fn find(picture: &[u8]) -> Option<&[u8]> {
    let at = memmem::find(&picture[..picture.len().min(HEAD)], SIGNATURE)?;
    let [flags, _, rest @ ..] = &picture[at + SIGNATURE.len()..] else { return None };
    rest.get(..3 * usize::from(flags & 31)).filter(|_| flags & 0x40 != 0)
}

impl Captions {
    /// Takes each picture in coded order. Returns the captions that are next in display order, if they are
    /// wanted.
    pub fn take(
        &mut self,
        VideoPacket { info, data, .. }: &VideoPacket,
        are_wanted: bool,
    ) -> Vec<SubtitlePacket> {
        let found = (are_wanted || !self.exist).then(|| find(data.bytes())).flatten();
        self.exist |= found.is_some();
        if let Some(data) = found.filter(|_| are_wanted) {
            let at = self.waiting.partition_point(|packet| packet.time <= info.time);
            self.waiting.insert(
                at,
                SubtitlePacket { track: 0, time: info.time, duration: None, data: data.into() },
            );
        }
        let due = self
            .waiting
            .partition_point(|packet| packet.time <= info.deadline + Span::from_millis(1));
        self.waiting.drain(..due.max(self.waiting.len().saturating_sub(MOST_WAITING))).collect()
    }

    pub fn restart(&mut self) {
        self.waiting.clear();
    }
}
