//! Cuts a video stream into pictures at its start codes, and works out what each is predicted from.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use memchr::memmem::Finder;

use super::header::{PictureHeader, PictureType, Sequence};
use super::picture::CodedPicture;
use crate::Timestamp;
use crate::bits::PADDING;
use crate::container::{Packet, Stamp, Stamps};
use crate::error::{Error, Result};
use crate::limits;

const PICTURE: u8 = 0x00;
const USER_DATA: u8 = 0xb2;
const SEQUENCE_HEADER: u8 = 0xb3;
const EXTENSION: u8 = 0xb5;
const SEQUENCE_END: u8 = 0xb7;
const GROUP: u8 = 0xb8;
pub(super) const SLICES: std::ops::RangeInclusive<u8> = 0x01..=0xaf;

/// How many spent buffers are kept for later pictures.
const SPARE_BUFFERS: usize = 32;

/// The offset and the last byte of the first whole start code at or after `from`.
pub(crate) fn find_start_code(data: &[u8], from: usize) -> Option<(usize, u8)> {
    static PREFIX: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0, 1]));
    let at = from + PREFIX.find(data.get(from..)?)?;
    Some((at, *data.get(at + 3)?))
}

/// The header or picture whose end is being looked for.
#[derive(Clone, Copy)]
struct Unit {
    code: u8,
    /// Where its start code is in the buffer.
    start: usize,
    has_slices: bool,
}

/// Takes a video stream in pieces of any size, and gives its pictures without their times.
#[derive(Default)]
pub(crate) struct Scanner {
    buffer: Vec<u8>,
    /// How many bytes of the stream lie before `buffer`.
    passed: u64,
    searched: usize,
    unit: Option<Unit>,
    stamps: Stamps,
    sequence: Option<Arc<Sequence>>,
    /// The last two reference pictures, the newer last.
    references: [Option<u64>; 2],
    /// The newest group says that its leading B pictures need nothing before it.
    closed_group: bool,
    spare: VecDeque<Vec<u8>>,
}

impl Scanner {
    /// Forgets the stream so far, as after a seek to where `sequence` is in force.
    pub fn restart(&mut self, sequence: Option<Arc<Sequence>>) {
        *self = Self { sequence, spare: std::mem::take(&mut self.spare), ..Self::default() };
    }

    pub fn push(&mut self, packet: &Packet<'_>) {
        let spent = self.unit.map_or(self.searched, |unit| unit.start);
        self.buffer.drain(..spent);
        self.passed += spent as u64;
        self.searched -= spent;
        if let Some(unit) = &mut self.unit {
            unit.start = 0;
        }
        self.stamps.note(self.passed..self.passed + self.buffer.len() as u64, packet);
        self.buffer.extend_from_slice(packet.data);
    }

    /// The next whole picture, and its timestamp if it has one.
    pub fn pull(&mut self, at_end: bool) -> Result<Option<(CodedPicture, Option<Stamp>)>> {
        while let Some((at, code)) = find_start_code(&self.buffer, self.searched) {
            self.searched = at + 3;
            if let Some(unit) = &mut self.unit
                && unit.code == PICTURE
                && !matches!(code, PICTURE | SEQUENCE_HEADER | SEQUENCE_END | GROUP)
            {
                unit.has_slices |= SLICES.contains(&code);
                continue;
            }
            self.searched = at + 4;
            let next = matches!(code, PICTURE | SEQUENCE_HEADER | SEQUENCE_END | GROUP)
                .then_some(Unit { code, start: at, has_slices: false });
            if let Some(unit) = std::mem::replace(&mut self.unit, next)
                && let Some(found) = self.finish(unit, at, code)?
            {
                return Ok(Some(found));
            }
        }
        self.searched = self.searched.max(self.buffer.len().saturating_sub(3));
        match self.unit {
            Some(unit) if at_end => {
                self.unit = None;
                self.finish(unit, self.buffer.len(), SEQUENCE_END)
            }
            Some(unit) => Self::check_size(self.buffer.len() - unit.start).map(|()| None),
            None => Ok(None),
        }
    }

    /// Keeps a picture's buffer for a later picture.
    pub fn recycle(&mut self, picture: CodedPicture) {
        if self.spare.len() == SPARE_BUFFERS {
            self.spare.pop_front();
        }
        self.spare.push_back(picture.data);
    }

    fn check_size(bytes: usize) -> Result<()> {
        limits::check(bytes, limits::PICTURE_BYTES, "a coded picture")
    }

    fn finish(
        &mut self,
        unit: Unit,
        end: usize,
        next_code: u8,
    ) -> Result<Option<(CodedPicture, Option<Stamp>)>> {
        Self::check_size(end - unit.start)?;
        let body = &self.buffer[unit.start + 4..end];
        match unit.code {
            PICTURE if unit.has_slices => return Ok(self.picture(unit.start, end)),
            SEQUENCE_HEADER => match (Sequence::parse(body), next_code) {
                (Some(_), EXTENSION) => return Err(Error::Unsupported("MPEG-2 video")),
                (Some(sequence), GROUP | USER_DATA | PICTURE) => self.begin_sequence(sequence),
                _ => {}
            },
            GROUP if body.len() >= 4 && matches!(next_code, PICTURE | USER_DATA | EXTENSION) => {
                self.closed_group = body[3] & 0x40 != 0;
                let broken_link = body[3] & 0x20 != 0;
                if broken_link {
                    self.references = [None; 2];
                }
            }
            // Damage can look like an end code, but then no sequence header follows it.
            SEQUENCE_END if next_code == SEQUENCE_HEADER => self.references = [None; 2],
            _ => {}
        }
        Ok(None)
    }

    fn begin_sequence(&mut self, sequence: Sequence) {
        let old = self.sequence.as_deref();
        if old.is_none_or(|old| old.format.macroblocks() != sequence.format.macroblocks()) {
            self.references = [None; 2];
        }
        if old != Some(&sequence) {
            self.sequence = Some(Arc::new(sequence));
        }
    }

    fn picture(&mut self, start: usize, end: usize) -> Option<(CodedPicture, Option<Stamp>)> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (offset, stamp) = self.stamps.claim(self.passed + start as u64);
        let body = &self.buffer[start + 4..end];
        let header = PictureHeader::parse(body)?;
        let sequence = self.sequence.clone()?;
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let [older, newer] = self.references;
        let (references, decodable) = match header.kind {
            PictureType::I | PictureType::D => ([None; 2], true),
            PictureType::P => ([newer, None], newer.is_some()),
            PictureType::B => {
                ([older, newer], newer.is_some() && (older.is_some() || self.closed_group))
            }
        };
        if header.kind != PictureType::B {
            self.references = [newer, decodable.then_some(id)];
        }

        let size = body.len() + PADDING;
        let fits = |spare: &Vec<u8>| (size..=2 * size).contains(&spare.capacity());
        let spare = self.spare.iter().rposition(fits).and_then(|at| self.spare.remove(at));
        let mut data = spare.unwrap_or_else(|| Vec::with_capacity(size + size / 4));
        data.clear();
        data.extend_from_slice(body);
        data.extend_from_slice(&[0; PADDING]);
        let picture = CodedPicture {
            header,
            sequence,
            data,
            id,
            references,
            decodable,
            ends_run: false,
            index: 0,
            time: Timestamp::ZERO,
            decode_time: Timestamp::ZERO,
            offset,
        };
        Some((picture, stamp))
    }
}
