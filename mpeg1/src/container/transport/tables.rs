//! The program association table and the program map tables (13818-1, 2.4.4).

use std::collections::BTreeMap;

use crc::{CRC_32_MPEG_2, Crc};

use super::fields::{counted, descriptors};
use super::names::{self, NAME_PIDS};
use super::sync::TransportPacket;
use crate::container::{SoundCoding, StreamKind, SubtitleCoding};

const ASSOCIATION_PID: u16 = 0;
const ASSOCIATION: u8 = 0;
const PROGRAM_MAP: u8 = 2;
const MOST_PROGRAMS: usize = 256;
static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_MPEG_2);

/// An elementary stream, as its program's table has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Entry {
    pub pid: u16,
    pub stream_type: u8,
    /// The stream's kind, unless only its content can tell.
    pub kind: Option<StreamKind>,
    /// The stream is known to be neither video nor sound.
    pub is_data: bool,
    pub language: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct ProgramMap {
    pub number: u16,
    pid: u16,
    /// The section of the association table that lists this program.
    section: u8,
    /// The program's streams, once its table has been met.
    pub entries: Option<Vec<Entry>>,
}

/// The tables in force. They are followed by their content, since joined files repeat version numbers.
#[derive(Default, Clone)]
pub(super) struct Tables {
    /// The programs, in the order of the association table.
    pub programs: Vec<ProgramMap>,
    /// The programs' names, by program number.
    pub names: BTreeMap<u16, Vec<u8>>,
    /// The starts of sections that go on in later packets.
    partial: BTreeMap<u16, Vec<u8>>,
}

impl Tables {
    pub fn carries(&self, pid: u16) -> bool {
        pid == ASSOCIATION_PID
            || NAME_PIDS.contains(&pid)
            || self.programs.iter().any(|program| program.pid == pid)
    }

    pub fn forget_partial(&mut self) {
        self.partial.clear();
    }

    /// Takes a packet of a PID that it `carries`. Returns whether a table has changed.
    pub fn push(&mut self, packet: TransportPacket<'_>) -> bool {
        let (mut bytes, mut has_changed) =
            (self.partial.remove(&packet.pid).unwrap_or_default(), false);
        let (rest, new) = match packet.payload.split_first() {
            Some((&pointer, after)) if packet.starts_unit => {
                after.split_at(after.len().min(pointer.into()))
            }
            _ => (packet.payload, &[][..]),
        };
        if !bytes.is_empty() {
            bytes.extend_from_slice(rest);
            has_changed = self.take_sections(packet.pid, &mut bytes);
        }
        if packet.starts_unit {
            bytes = new.to_vec();
            has_changed |= self.take_sections(packet.pid, &mut bytes);
        }
        if !bytes.is_empty() && self.carries(packet.pid) {
            self.partial.insert(packet.pid, bytes);
        }
        has_changed
    }

    /// Reads the whole sections at the start of `bytes`, and leaves one that is cut.
    fn take_sections(&mut self, pid: u16, bytes: &mut Vec<u8>) -> bool {
        let mut has_changed = false;
        while let [id, high, low, ..] = bytes[..] {
            let length = 3 + usize::from(u16::from_be_bytes([high & 15, low]));
            match bytes.get(..length) {
                _ if id == 0xff => bytes.clear(),
                Some(section) => {
                    has_changed |= self.read_section(pid, section) == Some(true);
                    bytes.drain(..length);
                }
                None => break,
            }
        }
        has_changed
    }

    fn read_section(&mut self, pid: u16, section: &[u8]) -> Option<bool> {
        let (&[id, _, _, high, low, version, number, last], rest) = section.split_first_chunk()?;
        let body = &rest[..rest.len().checked_sub(4)?];
        let is_in_force = version & 1 == 1 && CRC.checksum(section) == 0;
        match (id, pid == ASSOCIATION_PID) {
            (ASSOCIATION, true) if is_in_force => Some(self.associate(body, number, last)),
            (PROGRAM_MAP, false) if is_in_force => {
                let key = (u16::from_be_bytes([high, low]), pid);
                let program = self
                    .programs
                    .iter_mut()
                    .find(|program| (program.number, program.pid) == key)?;
                let entries = Some(entries(body)?);
                Some(std::mem::replace(&mut program.entries, entries) != program.entries)
            }
            _ => {
                let is_listed =
                    |(number, _): &(u16, _)| self.programs.iter().any(|it| it.number == *number);
                let found = names::of_section(id, body).into_iter().filter(|_| is_in_force);
                self.names.extend(found.filter(is_listed));
                None
            }
        }
    }

    fn associate(&mut self, body: &[u8], section: u8, last_section: u8) -> bool {
        let listed = body.as_chunks().0.iter().map(|&[a, b, c, d]| {
            let (number, pid) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c & 0x1f, d]));
            // The streams stand until their own table says otherwise.
            let old = self.programs.iter().find(|old| old.number == number);
            ProgramMap { number, pid, section, entries: old.and_then(|old| old.entries.clone()) }
        });
        let others = self
            .programs
            .iter()
            .filter(|old| old.section != section && old.section <= last_section);
        // Program 0 stands for the network's own table.
        let mut programs: Vec<_> = others
            .cloned()
            .chain(listed.filter(|new| new.number != 0))
            .take(MOST_PROGRAMS)
            .collect();
        programs.sort_by_key(|program| program.section);
        let has_changed = std::mem::replace(&mut self.programs, programs) != self.programs;
        if has_changed {
            self.partial.clear();
            self.names.retain(|number, _| self.programs.iter().any(|it| it.number == *number));
        }
        has_changed
    }
}

fn entries(body: &[u8]) -> Option<Vec<Entry>> {
    let ((_, mut rest), mut entries) = (counted(body.get(2..)?)?, Vec::new());
    while let Some((&[stream_type, high, low], after)) = rest.split_first_chunk()
        && let Some((listed, after)) = counted(after)
    {
        entries.push(entry(stream_type, u16::from_be_bytes([high & 0x1f, low]), listed));
        rest = after;
    }
    Some(entries)
}

fn entry(stream_type: u8, pid: u16, listed: &[u8]) -> Entry {
    use StreamKind::{ForeignSound, ForeignVideo, Sound, Video};
    let kind = match stream_type {
        0x01 | 0x02 => Some(Video),
        0x03 | 0x04 => Some(Sound(SoundCoding::Mpeg)),
        0x0f | 0x11 => Some(ForeignSound("AAC sound")),
        0x10 => Some(ForeignVideo("MPEG-4 video")),
        0x1b => Some(ForeignVideo("H.264 video")),
        0x24 => Some(ForeignVideo("HEVC video")),
        0x81 => Some(Sound(SoundCoding::Ac3)),
        0x87 => Some(ForeignSound("E-AC-3 sound")),
        0xea => Some(ForeignVideo("VC-1 video")),
        _ => None,
    };
    let mut entry = Entry {
        pid,
        stream_type,
        kind,
        is_data: matches!(stream_type, 0x05 | 0x0a..=0x0d | 0x15),
        language: None,
    };
    for descriptor in descriptors(listed) {
        if descriptor.0 == 0x59 {
            entry.kind = entry.kind.or(Some(StreamKind::Subtitle(SubtitleCoding::Dvb)));
        }
        match descriptor {
            (0x0a | 0x59, [a, b, c, ..])
                if [a, b, c].iter().all(|letter| letter.is_ascii_alphabetic()) =>
            {
                entry.language = Some(
                    [a, b, c]
                        .map(|letter| char::from(letter.to_ascii_lowercase()))
                        .iter()
                        .collect(),
                );
            }
            // Teletext.
            (0x45 | 0x46 | 0x56, _) => entry.is_data = entry.kind.is_none(),
            (0x6a, _) | (0x05, b"AC-3") => {
                entry.kind = entry.kind.or(Some(Sound(SoundCoding::Ac3)))
            }
            (0x7a, _) | (0x05, b"EAC3") => {
                entry.kind = entry.kind.or(Some(ForeignSound("E-AC-3 sound")))
            }
            _ => {}
        }
    }
    entry
}
