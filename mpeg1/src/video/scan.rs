//! Cuts a video stream into pictures at its start codes, and works out what each is predicted from.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::header::{PictureHeader, PictureType};
use super::picture::{CodedPicture, SecondField};
use super::sequence::{Sequence, VideoFormat};
use super::start_code::{
    EXTENSION, GROUP, PICTURE, SEQUENCE_END, SEQUENCE_HEADER, SLICES, USER_DATA, find_start_code,
};
use crate::Timestamp;
use crate::bits::PADDING;
use crate::container::{Packet, Stamp, Stamps};
use crate::error::{Error, Result};
use crate::limits;

/// How many spent buffers are kept for later pictures.
const SPARE_BUFFERS: usize = 32;

/// A picture, and its timestamp if it has one.
type Found = (CodedPicture, Option<Stamp>);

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
    /// A header that no picture has followed yet.
    next_sequence: Option<Sequence>,
    saw_unsupported: bool,
    /// A field picture that waits for the other field of its frame.
    first_field: Option<Found>,
    first_field_is_sure: bool,
    numbers_each_field: bool,
    found: VecDeque<Found>,
    /// The last two reference pictures, the newer last.
    references: [Option<u64>; 2],
    /// The newest group says that its leading B pictures need nothing before it.
    closed_group: bool,
    spare: VecDeque<Vec<u8>>,
}

impl Scanner {
    /// Forgets the stream so far, as after a seek to where `sequence` is in force.
    pub fn restart(&mut self, sequence: Option<Arc<Sequence>>) {
        *self = Self {
            sequence,
            numbers_each_field: self.numbers_each_field,
            spare: std::mem::take(&mut self.spare),
            ..Self::default()
        };
    }

    /// The one in force.
    pub fn sequence(&self) -> Option<Arc<Sequence>> {
        self.sequence.clone()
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

    /// The next whole picture.
    pub fn pull(&mut self, at_end: bool) -> Result<Option<Found>> {
        while self.found.is_empty()
            && let Some((at, code)) = find_start_code(&self.buffer, self.searched)
        {
            let starts_unit = matches!(code, PICTURE | SEQUENCE_HEADER | SEQUENCE_END | GROUP);
            self.searched = at + 3;
            match &mut self.unit {
                Some(unit) if unit.code == PICTURE && !starts_unit => {
                    unit.has_slices |= SLICES.contains(&code)
                }
                Some(unit)
                    if unit.code == SEQUENCE_HEADER && matches!(code, EXTENSION | USER_DATA) => {}
                unit => {
                    self.searched = at + 4;
                    let next = starts_unit.then_some(Unit { code, start: at, has_slices: false });
                    std::mem::replace(unit, next)
                        .map(|unit| self.finish(unit, at, code))
                        .transpose()?;
                }
            }
        }
        if self.found.is_empty() {
            self.searched = self.searched.max(self.buffer.len().saturating_sub(3));
            self.unit.map(|unit| Self::check_size(self.buffer.len() - unit.start)).transpose()?;
            if at_end {
                self.unit
                    .take()
                    .map(|unit| self.finish(unit, self.buffer.len(), SEQUENCE_END))
                    .transpose()?;
                self.found.extend(self.first_field.take());
            }
        }
        Ok(self.found.pop_front())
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

    fn finish(&mut self, unit: Unit, end: usize, next_code: u8) -> Result<()> {
        Self::check_size(end - unit.start)?;
        let body = &self.buffer[unit.start + 4..end];
        match unit.code {
            PICTURE if unit.has_slices => _ = self.picture(unit.start, end),
            SEQUENCE_HEADER if matches!(next_code, GROUP | PICTURE) => {
                Sequence::parse(body).map(|sequence| self.begin_sequence(sequence)).transpose()?;
            }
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
        Ok(())
    }

    fn begin_sequence(&mut self, sequence: Sequence) -> Result<()> {
        let was_unsupported =
            std::mem::replace(&mut self.saw_unsupported, sequence.unsupported.is_some());
        if let Some(name) = sequence.unsupported {
            // One such header among others is damage.
            return if was_unsupported || self.sequence.is_none() {
                Err(Error::Unsupported(name))
            } else {
                Ok(())
            };
        }
        self.found.extend(self.first_field.take());
        self.next_sequence = Some(sequence);
        Ok(())
    }

    /// The sequence of a picture with this header, unless one of the two is damaged.
    fn sequence_of(&mut self, header: &PictureHeader, body: &[u8]) -> Option<Arc<Sequence>> {
        let (old, is_mpeg2) = (self.sequence.as_deref(), header.coding.is_some());
        // A header that has lost its extension would pass for MPEG-1's.
        let is_whole = |new: &Sequence| {
            new.format.is_mpeg2 || !is_mpeg2 || old.is_none_or(|old| !old.format.is_mpeg2)
        };
        let mut new = self.next_sequence.take().filter(is_whole);
        let current = new.as_ref().or(old)?;
        if is_mpeg2 && let Some(matrices) = PictureHeader::matrices(body, current.matrices) {
            new = Some(Sequence { matrices, ..current.clone() });
        }
        if let Some(new) = new.filter(|new| old != Some(new)) {
            if old.is_none_or(|old| old.format.macroblocks() != new.format.macroblocks()) {
                self.references = [None; 2];
            }
            self.sequence = Some(Arc::new(new));
        }
        self.sequence.clone().filter(|sequence| is_mpeg2 || !sequence.format.is_mpeg2)
    }

    fn picture(&mut self, start: usize, end: usize) -> Option<()> {
        let (offset, stamp) = self.stamps.claim(self.passed + start as u64);
        let buffer = std::mem::take(&mut self.buffer);
        let added = self.add_picture(&buffer[start + 4..end], offset, stamp);
        self.buffer = buffer;
        added
    }

    fn add_picture(&mut self, body: &[u8], offset: u64, stamp: Option<Stamp>) -> Option<()> {
        let follows_header = self.next_sequence.is_some();
        let header = PictureHeader::parse(body)?;
        let sequence = self.sequence_of(&header, body)?;
        if let Some((mut first, stamp)) = self.first_field.take() {
            // Right after a sequence header a field is surely a first one. If the next has another
            // number even then, this encoder's numbers do not tell which fields belong together.
            let is_numbered_alike = first.header.temporal_reference == header.temporal_reference;
            let are_pair = first.header.pairs_with(&header);
            self.numbers_each_field |= are_pair && !is_numbered_alike && self.first_field_is_sure;
            let are_pair = are_pair && (is_numbered_alike || self.numbers_each_field);
            if are_pair {
                let start = first.data.len();
                first.data.extend(body.iter().chain(&[0; PADDING]));
                first.second_field =
                    Some(SecondField { header, sequence: sequence.clone(), start });
            }
            self.found.push_back((first, stamp));
            if are_pair {
                return Some(());
            }
        }
        let found = (self.new_picture(header, sequence, body, offset), stamp);
        if header.parity().is_some() {
            (self.first_field, self.first_field_is_sure) = (Some(found), follows_header);
        } else {
            self.found.push_back(found);
        }
        Some(())
    }

    fn new_picture(
        &mut self,
        header: PictureHeader,
        sequence: Arc<Sequence>,
        body: &[u8],
        offset: u64,
    ) -> CodedPicture {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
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

        let size = (body.len() << usize::from(header.parity().is_some())) + PADDING;
        let fits = |spare: &Vec<u8>| (size..=2 * size).contains(&spare.capacity());
        let spare = self.spare.iter().rposition(fits).and_then(|at| self.spare.remove(at));
        let mut data = spare.unwrap_or_else(|| Vec::with_capacity(size + size / 4));
        data.clear();
        data.extend_from_slice(body);
        data.extend_from_slice(&[0; PADDING]);
        CodedPicture {
            duration: sequence
                .format
                .period()
                .times(fields_shown(&header, &sequence.format))
                .half(),
            header,
            sequence,
            second_field: None,
            data,
            id,
            references,
            decodable,
            ends_run: false,
            is_stamped: false,
            index: 0,
            time: Timestamp::ZERO,
            decode_time: Timestamp::ZERO,
            run: Default::default(),
            offset,
        }
    }
}

/// For how many half periods a picture is shown (6.3.10).
fn fields_shown(header: &PictureHeader, format: &VideoFormat) -> i64 {
    match header.coding.filter(|coding| coding.repeats_first_field) {
        Some(coding) if !format.is_interlaced => {
            if coding.top_field_first {
                6
            } else {
                4
            }
        }
        Some(coding) if coding.is_progressive => 3,
        _ => 2,
    }
}
