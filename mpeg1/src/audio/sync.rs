//! Tells the header of a frame of MPEG sound or AC-3 from junk, by what follows it.
//!
//! Some multiplexers and cameras put stuffing between frames: any number of 0x00 or 0xff bytes.

use super::ac3;
use super::frame::Syntax;
use super::header::{Header, LONGEST_FREE_FRAME};
use crate::container::SoundCoding;

/// Evidence for a header: a like one just where its frame ends; a like one after stuffing, which
/// junk has more often; and its frame's checksum.
pub(super) const ADJACENT: usize = 2;
const AFTER_STUFFING: usize = 1;
const CHECKSUM: usize = 2 * ADJACENT;
/// The evidence that makes a file a sound stream.
const STREAM: usize = 3 * ADJACENT;

/// The bytes so far do not tell, and more may follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Undecided;

/// What comes after the bytes that are judged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum InputEnd {
    More,
    /// Nothing. Frames that reach the end need no other evidence, unless there is only one and it
    /// is followed by stuffing.
    End,
    /// Nothing, and a frame is expected here, so even that one counts.
    EndOfExpected,
}

pub(super) fn is_stuffing(byte: u8) -> bool {
    matches!(byte, 0 | 0xff)
}

/// What may be the start of a frame.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub syntax: Syntax,
    /// Without padding. Zero in free format, until it is known.
    length: usize,
    padding: usize,
}

impl Candidate {
    /// How many bytes `parse` needs, and what the first must be.
    pub fn signature(coding: SoundCoding) -> (usize, u8) {
        match coding {
            SoundCoding::Ac3 => (ac3::Header::BYTES, ac3::Header::SYNC[0]),
            _ => (4, 0xff),
        }
    }

    pub fn parse(coding: SoundCoding, bytes: &[u8]) -> Option<Self> {
        Some(if coding == SoundCoding::Ac3 {
            let header = ac3::Header::parse(bytes)?;
            Self { syntax: Syntax::Ac3(header), length: header.length, padding: 0 }
        } else {
            let header = Header::parse(bytes)?;
            let length = header.stated_length().unwrap_or(0);
            Self { syntax: Syntax::Mpeg(header), length, padding: header.padding }
        })
    }

    /// The frame's, in bytes.
    pub fn size(&self) -> usize {
        self.length + self.padding
    }

    /// The same for a frame that is cut short.
    pub fn cut_to(self, length: usize) -> Self {
        Self { length, padding: 0, ..self }
    }

    fn coding(&self) -> SoundCoding {
        if matches!(self.syntax, Syntax::Ac3(_)) { SoundCoding::Ac3 } else { SoundCoding::Mpeg }
    }

    /// Whether `bytes` hold the frame, and a checksum of all of it proves so.
    pub fn is_intact(&self, bytes: &[u8]) -> bool {
        matches!(self.syntax, Syntax::Ac3(header) if header.is_intact(bytes))
    }

    /// The frame at the start of `bytes`, if it can be of the same stream.
    pub fn like(&self, bytes: &[u8]) -> Option<Self> {
        let next = Self::parse(self.coding(), bytes)?;
        let matches = match (self.syntax, next.syntax) {
            (Syntax::Mpeg(own), Syntax::Mpeg(other)) => own.matches(&other),
            (Syntax::Ac3(own), Syntax::Ac3(other)) => own.matches(&other),
            _ => false,
        };
        matches.then_some(if next.length == 0 {
            Self { length: self.length, ..next }
        } else {
            next
        })
    }

    /// A stricter likeness, for headers with stuffing between them. Where a run of 0xff ends, almost
    /// any junk makes a header of Layer I.
    fn has_settings_of(&self, other: &Self) -> bool {
        match (self.syntax, other.syntax) {
            (Syntax::Mpeg(own), Syntax::Mpeg(other)) => own.settings() == other.settings(),
            _ => true,
        }
    }

    /// The frame at the start of `bytes`, with its length, if there is the `wanted` evidence for it.
    pub fn confirm(
        mut self,
        bytes: &[u8],
        mut wanted: usize,
        input_end: InputEnd,
    ) -> Result<Option<Self>, Undecided> {
        let out_of_bytes = if input_end == InputEnd::More { Err(Undecided) } else { Ok(None) };
        // Stuffing would hide a free-format frame's length. And 0xff before a header can look like
        // a header too.
        let allows_stuffing = self.length > 0 && Self::parse(self.coding(), &bytes[1..]).is_none();
        if self.length == 0 {
            let places = memchr::memchr_iter(0xff, &bytes[..bytes.len().min(LONGEST_FREE_FRAME)]);
            match places.filter(|&at| at >= 24).find(|&at| self.like(&bytes[at..]).is_some()) {
                Some(at) => (self.length, wanted) = (at - self.padding, wanted + ADJACENT),
                None if bytes.len() < LONGEST_FREE_FRAME + 4 => return out_of_bytes,
                None => return Ok(None),
            }
        }
        let mut evidence = if self.is_intact(bytes) { CHECKSUM } else { 0 };
        let (mut end, header_bytes) = (self.size(), Self::signature(self.coding()).0);
        while evidence < wanted {
            let Some(rest) = bytes.get(end..) else { return out_of_bytes };
            let stuffing = if allows_stuffing { stuffing_in(rest) } else { 0 };
            // The first two bytes of a header can be 0xff themselves.
            let mut places = stuffing.saturating_sub(2)..=stuffing;
            let next_at = |at: usize| {
                let next = self.like(&rest[at..])?;
                (at == 0 || self.has_settings_of(&next)).then_some((at, next))
            };
            if let Some((at, next)) = places.find_map(next_at) {
                evidence += if at == 0 { ADJACENT } else { AFTER_STUFFING };
                end += at + next.size();
            } else if rest.len() >= stuffing + header_bytes {
                return Ok(None);
            } else {
                let is_lone = evidence == 0 && stuffing > 0 && input_end != InputEnd::EndOfExpected;
                let reaches_end = input_end != InputEnd::More && rest.len() == stuffing;
                return if reaches_end && !is_lone { Ok(Some(self)) } else { out_of_bytes };
            }
        }
        Ok(Some(self))
    }
}

/// How many bytes of stuffing `bytes` start with.
pub(super) fn stuffing_in(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| is_stuffing(byte)).count()
}

/// Where in `window` the first stream in this coding starts, or may start if that is [`Undecided`].
/// `whole` says that the file ends with the window.
pub(crate) fn find_stream(
    coding: SoundCoding,
    window: &[u8],
    whole: bool,
) -> Option<(usize, Result<(), Undecided>)> {
    let leading = stuffing_in(window);
    memchr::memchr_iter(Candidate::signature(coding).1, window).find_map(|at| {
        // Junk can end in a frame or two by chance, so only a file's first bytes may rest on its end.
        let input_end = if whole && at <= leading { InputEnd::End } else { InputEnd::More };
        match Candidate::parse(coding, &window[at..])?.confirm(&window[at..], STREAM, input_end) {
            Ok(found) => found.map(|_| (at, Ok(()))),
            Err(Undecided) => (!whole).then_some((at, Err(Undecided))),
        }
    })
}
