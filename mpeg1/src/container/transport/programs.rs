//! Which streams a transport stream holds, by its tables and by their content, and which of them play.

use std::collections::BTreeMap;

use super::sync::TransportPacket;
use super::tables::{Entry, ProgramMap, Tables};
use crate::container::{SoundCoding, StreamKind, foreign, pes};

const MOST_STREAMS: usize = 512;

/// A channel of a transport stream.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Program {
    /// The program number, by which it is chosen.
    pub number: u16,
    /// The service name, once a table has given it. It is coded as in annex A of EN 300 468.
    pub name: Option<Vec<u8>>,
    /// The name of the video codec, if the program has video.
    pub video: Option<&'static str>,
    /// Each sound track's codec, and its language as three letters.
    pub sound: Vec<(&'static str, Option<String>)>,
    /// Whether the program needs a descrambling key.
    pub is_scrambled: bool,
    /// Whether any packet of it has been met. A recording often lists programs that it leaves out.
    pub is_present: bool,
}

/// What a stream's packets have shown.
#[derive(Clone, Copy)]
struct Content {
    pid: u16,
    kind: Option<StreamKind>,
    is_scrambled: bool,
}

/// A stream that plays, or might.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Route {
    pub pid: u16,
    pub kind: StreamKind,
    /// The stream's index among the program's streams of its kind. It outlasts a change of PID.
    pub track: u16,
    pub language: Option<String>,
}

#[derive(Default, Clone)]
pub(super) struct Programs {
    pub tables: Tables,
    /// The streams that have been met, in the order in which they first appeared.
    contents: Vec<Content>,
    places: BTreeMap<u16, usize>,
    /// The number of the program that plays. Without one, streams are taken as they come.
    pub chosen: Option<u16>,
    /// The user has chosen the program.
    pub is_fixed: bool,
}

fn is_video(kind: StreamKind) -> bool {
    matches!(kind, StreamKind::Video | StreamKind::ForeignVideo(_))
}

/// What a stream is, from the start of one of its PES packets.
fn kind_of(payload: &[u8]) -> Option<StreamKind> {
    let [0, 0, 1, id, ..] = *payload else { return None };
    let data = pes::header(payload).map_or(&[][..], |(start, _)| &payload[start..]);
    match StreamKind::of(id) {
        Some(StreamKind::Video) => Some(StreamKind::Video),
        by_id => foreign::sound_kind(data).or(by_id),
    }
}

impl Programs {
    /// Learns from a packet. Returns whether the routes may have changed.
    pub fn push(&mut self, packet: TransportPacket<'_>) -> bool {
        if self.tables.carries(packet.pid) && !packet.payload.starts_with(&[0, 0, 1]) {
            return !packet.is_scrambled && self.tables.push(packet);
        }
        if !packet.starts_unit {
            return false;
        }
        let (pid, is_scrambled) =
            (packet.pid, packet.is_scrambled || pes::is_scrambled(packet.payload));
        let kind = kind_of(packet.payload).filter(|_| !packet.is_scrambled);
        match self.places.get(&pid).map(|&at| &mut self.contents[at]) {
            Some(known) => {
                known.is_scrambled &= is_scrambled;
                known.kind.is_none() && std::mem::replace(&mut known.kind, kind) != kind
            }
            None if self.places.len() < MOST_STREAMS => {
                self.places.insert(pid, self.contents.len());
                self.contents.push(Content { pid, kind, is_scrambled });
                true
            }
            None => false,
        }
    }

    /// The programs whose tables have been met, in the order of the association table.
    pub fn list(&self) -> Vec<Program> {
        self.tables.programs.iter().filter_map(|program| self.describe(program)).collect()
    }

    /// Whether reading on could not change the choice of program, or the order of its tracks.
    pub fn is_settled(&self) -> bool {
        let is_known = |entry: &Entry| {
            entry.is_data
                || self.content(entry.pid).is_some()
                || entry.kind.is_some_and(|kind| !is_video(kind))
        };
        for map in self
            .tables
            .programs
            .iter()
            .filter(|map| !self.is_fixed || Some(map.number) == self.chosen)
        {
            let Some(program) =
                self.describe(map).filter(|_| map.entries.iter().flatten().all(is_known))
            else {
                return false;
            };
            if self.is_fixed || (program.video.is_some() && !program.is_scrambled) {
                return true;
            }
        }
        self.list().iter().any(|program| program.is_present) && !self.is_fixed
    }

    /// Takes the first program with pictures that can be seen, unless one is chosen and still listed.
    pub fn choose(&mut self) {
        if self.is_fixed
            || self.tables.programs.iter().any(|program| Some(program.number) == self.chosen)
        {
            return;
        }
        let programs = self.list();
        // The tables at the start may be left over from another stream. Later ones come before their streams.
        let candidates =
            programs.iter().filter(|program| program.is_present || self.chosen.is_some());
        let best = candidates.min_by_key(|program| (program.video.is_none(), program.is_scrambled));
        self.chosen = best.map(|program| program.number).or(self.chosen);
    }

    /// Whether all that could play is scrambled.
    pub fn is_scrambled(&self) -> bool {
        match self.chosen {
            Some(number) => {
                self.list().iter().any(|program| program.number == number && program.is_scrambled)
            }
            None => {
                self.contents.iter().any(|stream| stream.is_scrambled) && self.routes().is_empty()
            }
        }
    }

    /// The chosen program's streams, in the order of its table.
    pub fn routes(&self) -> Vec<Route> {
        let found: Vec<_> = match self.chosen {
            Some(number) => {
                let maps = self.tables.programs.iter().filter(|map| map.number == number);
                let entries = maps.flat_map(|map| map.entries.iter().flatten());
                entries
                    .filter_map(|entry| {
                        Some((entry.pid, self.kind(entry)?, entry.language.clone()))
                    })
                    .collect()
            }
            None => self
                .contents
                .iter()
                .filter_map(|stream| Some((stream.pid, stream.kind?, None)))
                .collect(),
        };
        let mut counts = [0; 3];
        let route = |(pid, kind, language)| {
            let count = &mut counts[if is_video(kind) {
                0
            } else {
                1 + usize::from(!matches!(kind, StreamKind::Sound(_)))
            }];
            *count += 1;
            Route { pid, kind, track: *count - 1, language }
        };
        found.into_iter().map(route).collect()
    }

    fn content(&self, pid: u16) -> Option<Content> {
        self.places.get(&pid).map(|&at| self.contents[at])
    }

    /// A stream's kind, by its table entry and its content. Tables misname sound more often than its first
    /// bytes mislead.
    fn kind(&self, entry: &Entry) -> Option<StreamKind> {
        let seen =
            self.content(entry.pid).and_then(|content| content.kind).filter(|_| !entry.is_data);
        match (entry.kind, seen) {
            (
                Some(StreamKind::Sound(_)),
                Some(StreamKind::ForeignSound(_) | StreamKind::Sound(SoundCoding::Ac3)),
            ) => seen,
            (listed, _) => listed.or(seen),
        }
    }

    fn describe(&self, map: &ProgramMap) -> Option<Program> {
        let streams =
            || map.entries.iter().flatten().filter_map(|entry| Some((entry, self.kind(entry)?)));
        let video = streams().find(|&(_, kind)| is_video(kind));
        let sound = streams()
            .filter(|&(_, kind)| !is_video(kind) && !matches!(kind, StreamKind::Subtitle(_)));
        let leading =
            video.or_else(|| streams().find(|(entry, _)| self.content(entry.pid).is_some()));
        let content = leading.and_then(|(entry, _)| self.content(entry.pid));
        map.entries.as_ref().map(|_| Program {
            number: map.number,
            name: self.tables.names.get(&map.number).cloned(),
            video: video.map(|(_, kind)| kind.name()),
            sound: sound.map(|(entry, kind)| (kind.name(), entry.language.clone())).collect(),
            is_scrambled: content.is_some_and(|content| content.is_scrambled),
            is_present: content.is_some(),
        })
    }
}
