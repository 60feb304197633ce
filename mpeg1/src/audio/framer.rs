//! Cuts a sound stream into frames.

use super::frame::{CodedSound, Syntax};
use super::sync::{ADJACENT, Candidate, InputEnd, Undecided, is_stuffing, stuffing_in};
use super::{ac3, lpcm};
use crate::container::{Packet, SoundCoding, Stamp, Stamps, StreamKind};

/// How much is held back for the sake of one doubtful header. Then it is judged as at the end.
const LONGEST_WAIT: usize = 1 << 20;

/// Takes a sound stream in pieces of any size, and gives its frames without their times.
#[derive(Default)]
pub(crate) struct Framer {
    coding: Option<SoundCoding>,
    lpcm: lpcm::Framer,
    buffer: Vec<u8>,
    /// How many bytes of the stream lie before `buffer`.
    passed: u64,
    start: usize,
    stamps: Stamps,
    /// The last frame that was not damaged.
    previous: Option<Candidate>,
    /// There has been more than stuffing since the last frame, or since the beginning.
    is_out_of_step: bool,
    /// The header at `start` is undecided, and more stuffing will not change that.
    is_in_stuffing: bool,
    delay: usize,
}

impl Framer {
    pub fn push(&mut self, packet: &Packet<'_>) {
        let StreamKind::Sound(coding) = packet.kind else { return };
        if self.coding != Some(coding) {
            *self = Self { coding: Some(coding), ..Self::default() };
        }
        if coding == SoundCoding::Lpcm {
            return self.lpcm.push(packet);
        }
        self.buffer.drain(..self.start);
        self.passed += std::mem::take(&mut self.start) as u64;
        self.stamps.note(self.passed..self.passed + self.buffer.len() as u64, packet);
        self.buffer.extend_from_slice(packet.data);
        self.is_in_stuffing = self.is_in_stuffing && stuffing_in(packet.data) == packet.data.len();
    }

    /// The next whole frame, and its timestamp if it has one.
    pub fn pull(&mut self, at_end: bool) -> Option<(CodedSound, Option<Stamp>)> {
        let coding = self.coding?;
        if coding == SoundCoding::Lpcm {
            return self.lpcm.pull();
        }
        loop {
            let frame = self.find(coding, at_end)?;
            let data = self.buffer.get(self.start..self.start + frame.size())?;
            let (offset, stamp) = self.stamps.claim(self.passed + self.start as u64);
            self.start += data.len();
            self.is_out_of_step = false;
            if let Syntax::Mpeg(header) = frame.syntax
                && let Some(delay) = header.tag_delay(data)
            {
                self.delay = delay;
                continue;
            }
            let mut sound = CodedSound::new(frame.syntax, data.to_vec(), offset);
            sound.delay = self.delay.min(sound.samples());
            self.delay -= sound.delay;
            return Some((sound, stamp));
        }
    }

    /// Moves to the next frame.
    fn find(&mut self, coding: SoundCoding, at_end: bool) -> Option<Candidate> {
        let (header_bytes, first_byte) = Candidate::signature(coding);
        loop {
            let length = self.buffer.len() - self.start;
            let is_last = at_end || length > LONGEST_WAIT;
            if length < header_bytes || (self.is_in_stuffing && !is_last) {
                return None;
            }
            self.is_in_stuffing = false;
            let verdict = self.judge(coding, is_last);
            let rest = &self.buffer[self.start..];
            match verdict {
                Ok(Some(frame)) => return Some(frame),
                Ok(None) => {}
                Err(Undecided) => {
                    // No frame is this long, so it is not waiting for the end of one.
                    let tail = rest.last_chunk::<4096>();
                    self.is_in_stuffing = tail.is_some_and(|tail| stuffing_in(tail) == tail.len());
                    return None;
                }
            }
            let next = memchr::memchr(first_byte, &rest[1..]).map_or(rest.len(), |at| at + 1);
            self.is_out_of_step |= !rest[..next].iter().copied().all(is_stuffing);
            self.start += next;
        }
    }

    /// The frame at `start`, if there is one. In step, it need only be like the last.
    fn judge(
        &mut self,
        coding: SoundCoding,
        is_last: bool,
    ) -> Result<Option<Candidate>, Undecided> {
        let rest = &self.buffer[self.start..];
        let like_previous = self.previous.and_then(|previous| previous.like(rest));
        let input_end = match (is_last, !self.is_out_of_step || like_previous.is_some()) {
            (false, _) => InputEnd::More,
            (true, false) => InputEnd::End,
            (true, true) => InputEnd::EndOfExpected,
        };
        let found = match Candidate::parse(coding, rest) {
            Some(_) if like_previous.is_some() && !self.is_out_of_step => like_previous,
            Some(candidate) => candidate.confirm(rest, ADJACENT, input_end)?,
            None => None,
        };
        if coding == SoundCoding::Ac3
            && let Some(previous) = self.previous
            && !found.is_some_and(|frame| frame.is_intact(rest))
        {
            let is_due = !self.is_out_of_step && rest.starts_with(&ac3::Header::SYNC);
            if found.is_some() || (is_due && !ac3::is_enhanced(rest)) {
                return damaged_frame(previous, rest, is_last);
            }
        }
        self.previous = found.or(self.previous);
        Ok(found)
    }
}

/// An AC-3 frame that fails its checksum, whose header may be wrong too. It is taken to be like the
/// one before, and to end early if bytes have been lost and the next one starts.
fn damaged_frame(
    previous: Candidate,
    bytes: &[u8],
    is_last: bool,
) -> Result<Option<Candidate>, Undecided> {
    // Padding can make it a word longer.
    let longest = previous.size() + 2;
    if bytes.len() < longest + ac3::Header::BYTES && !is_last {
        return Err(Undecided);
    }
    let next = (1..=longest.min(bytes.len())).find(|&at| previous.like(&bytes[at..]).is_some());
    let own = previous.like(bytes).unwrap_or(previous).size();
    Ok(Some(previous.cut_to(next.unwrap_or(own))))
}
