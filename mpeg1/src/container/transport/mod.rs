//! MPEG-2 transport streams. One program plays, with the streams that its table lists. Without
//! tables, streams are found from their packets and named from their content.

mod fields;
mod names;
mod programs;
mod sync;
mod tables;
mod watch;

use std::io::{self, Read};

pub use programs::Program;
use programs::{Programs, Route};
pub(super) use sync::find_with_counters;
use sync::{Synchroniser, TransportPacket};
pub use watch::TableWatch;

use super::input::Input;
use super::{Packet, Stamp, Step, StreamKind, pes};
use crate::Timestamp;
use crate::error::{Error, Result};

/// How much of the stream's start is searched for tables. They come at least twice a second.
const SURVEY_TIME: Timestamp = Timestamp::from_millis(1200);
const SURVEY_BYTES: usize = 6 << 20;
/// The most routes that are kept: more than a program has, with those of its earlier tables.
const MOST_ROUTES: usize = 256;

/// A stream that is being read.
struct Stream {
    route: Route,
    /// The last packet's continuity counter and payload, since the standard lets a packet be sent twice.
    last: Option<u8>,
    last_payload: Vec<u8>,
    /// The counter did not move between the last two different packets, so it tells nothing.
    is_counter_stuck: bool,
    /// The start of a PES header that goes on in the next packet.
    partial_header: Vec<u8>,
}

impl Stream {
    fn follows_a_gap(&self, packet: &TransportPacket<'_>) -> bool {
        self.last.is_some_and(|last| packet.counter.wrapping_sub(last) % 16 > 1)
    }

    fn new(route: Route) -> Self {
        Self {
            route,
            last: None,
            last_payload: Vec::new(),
            is_counter_stuck: false,
            partial_header: Vec::new(),
        }
    }

    /// Whether a packet duplicates the last one. A duplicate may differ in its clock reference.
    fn is_repeated(&mut self, packet: &TransportPacket<'_>) -> bool {
        let has_same_counter = self.last.replace(packet.counter) == Some(packet.counter);
        if has_same_counter && self.last_payload == packet.payload {
            return packet.starts_unit || !self.is_counter_stuck;
        }
        self.is_counter_stuck = has_same_counter;
        packet.payload.clone_into(&mut self.last_payload);
        false
    }

    /// A packet's elementary stream data, and the timestamp of any PES header before it.
    fn data<'a>(&mut self, packet: &TransportPacket<'a>) -> Option<(&'a [u8], Option<Stamp>)> {
        const LONGEST_HEADER: usize = 9 + 255;
        if packet.starts_unit {
            self.partial_header.clear();
        } else if self.partial_header.is_empty() {
            return Some((packet.payload, None));
        }
        let earlier = self.partial_header.len();
        self.partial_header.extend_from_slice(packet.payload);
        let is_pes =
            self.partial_header.iter().zip([0, 0, 1]).all(|(&byte, prefix)| byte == prefix);
        let header = pes::header(&self.partial_header).filter(|_| is_pes);
        if header.is_some() || !is_pes || self.partial_header.len() > LONGEST_HEADER {
            self.partial_header.clear();
        }
        header.and_then(|(start, stamp)| {
            Some((packet.payload.get(start.checked_sub(earlier)?..)?, stamp))
        })
    }
}

#[derive(Default)]
pub(super) struct Transport {
    synchroniser: Synchroniser,
    programs: Programs,
    /// The programs as they stand at the start of the stream.
    first_programs: Programs,
    streams: Vec<Stream>,
    /// Routes that newer tables have replaced. After a seek they hold until a table is met.
    past_routes: Vec<Route>,
    is_lost: bool,
    /// How often a continuity counter has jumped.
    pub losses: u64,
}

impl Transport {
    /// Looks ahead for the tables, and chooses a program unless `wanted` does.
    pub fn open<R: Read>(input: &mut Input<R>, wanted: Option<u16>) -> Result<Self> {
        let (mut programs, mut synchroniser) = (Programs::default(), Synchroniser::default());
        (programs.chosen, programs.is_fixed) = (wanted, wanted.is_some());
        let (mut at, mut first_stamp) = (0, None);
        while at < SURVEY_BYTES {
            let window = &input.window(at + synchroniser.wanted())?[at..];
            if window.len() < 4 {
                break;
            }
            let (length, is_packet) = synchroniser.next(window);
            at += length;
            let Some(packet) = TransportPacket::parse(window).filter(|_| is_packet) else {
                continue;
            };
            let stamp = pes::header(packet.payload)
                .filter(|_| packet.starts_unit && packet.payload.starts_with(&[0, 0, 1]));
            let is_overdue = stamp.and_then(|(_, stamp)| stamp).is_some_and(|stamp| {
                let (pid, first) = *first_stamp.get_or_insert((packet.pid, stamp));
                pid == packet.pid && stamp.since(first) > SURVEY_TIME
            });
            if (programs.push(packet) && programs.is_settled()) || is_overdue {
                break;
            }
        }
        programs.choose();
        if let Some(number) =
            wanted.filter(|&number| programs.list().iter().all(|program| program.number != number))
        {
            return Err(Error::NoProgram {
                number,
                programs: programs.list().iter().map(|program| program.number).collect(),
            });
        }
        if programs.is_scrambled() {
            return Err(Error::Scrambled);
        }
        let mut transport = Self { first_programs: programs, ..Self::default() };
        transport.restart(true);
        Ok(transport)
    }

    pub fn programs(&self) -> Vec<Program> {
        self.programs.list()
    }

    pub fn program(&self) -> Option<u16> {
        self.programs.chosen
    }

    /// The streams of the program, each with its place among those of its kind, and its language.
    pub fn tracks(&self) -> impl Iterator<Item = (StreamKind, u16, Option<&str>)> {
        self.streams
            .iter()
            .map(|Stream { route, .. }| (route.kind, route.track, route.language.as_deref()))
    }

    /// Resets the demuxer's state after a seek.
    pub fn restart(&mut self, is_at_beginning: bool) {
        if is_at_beginning {
            self.programs = self.first_programs.clone();
        }
        self.programs.tables.forget_partial();
        (self.synchroniser, self.is_lost) = (Synchroniser::default(), !is_at_beginning);
        self.reroute();
        self.streams = self.streams.drain(..).map(|stream| Stream::new(stream.route)).collect();
    }

    pub fn step<'a, R: Read>(&mut self, input: &'a mut Input<R>) -> io::Result<Step<'a>> {
        let offset = input.offset();
        let window = input.window(self.synchroniser.wanted())?;
        if window.len() < 4 {
            return Ok(Step::End);
        }
        let (length, is_packet) = self.synchroniser.next(window);
        let packet = TransportPacket::parse(input.take(length)).filter(|_| is_packet);
        Ok(packet
            .and_then(|packet| self.payload(packet, offset))
            .map_or(Step::Nothing, Step::Packet))
    }

    fn payload<'a>(&mut self, packet: TransportPacket<'a>, offset: u64) -> Option<Packet<'a>> {
        if self.programs.push(packet) {
            self.is_lost &= !self.programs.tables.carries(packet.pid);
            self.programs.choose();
            self.reroute();
        }
        let stream = self.streams.iter_mut().find(|stream| stream.route.pid == packet.pid)?;
        self.losses += u64::from(!packet.is_scrambled && stream.follows_a_gap(&packet));
        if packet.is_scrambled || stream.is_repeated(&packet) {
            return None;
        }
        let (data, stamp) = stream.data(&packet)?;
        Some(Packet {
            kind: stream.route.kind,
            stream: stream.route.track,
            stamp,
            offset,
            verbatim: false,
            data,
        })
    }

    fn reroute(&mut self) {
        let mut routes = self.programs.routes();
        self.past_routes.retain(|past| routes.iter().all(|route| route.pid != past.pid));
        self.past_routes.truncate(MOST_ROUTES);
        if self.is_lost {
            routes.extend(self.past_routes.iter().cloned());
        }
        let mut old = std::mem::take(&mut self.streams);
        for route in routes {
            let kept = old
                .iter()
                .position(|stream| stream.route.pid == route.pid)
                .map(|at| old.swap_remove(at));
            self.streams.push(kept.map_or_else(
                || Stream::new(route.clone()),
                |kept| Stream { route: route.clone(), ..kept },
            ));
        }
        self.past_routes.extend(old.into_iter().map(|stream| stream.route));
    }
}
