//! MPEG-2 transport streams, with packets of 188, 192 or 204 bytes.
//!
//! Streams are found from their packets and named from their content, so a recording that lacks
//! its program tables plays.

use std::io::{self, Read};

use super::input::Input;
use super::{Packet, Step, StreamKind, foreign, pes};

const SYNC: u8 = 0x47;
const PACKET: usize = 188;
/// Packets follow one another directly, or with a timecode or error correction between.
const SPACINGS: [usize; 3] = [PACKET, 192, 204];
/// So many packets in a row are no accident.
const CONVINCING: usize = 5;
const MOST_STREAMS: usize = 64;

/// The spacing of the packets that `bytes` starts with. `whole` says that the file ends there.
fn spacing(bytes: &[u8], whole: bool) -> Option<usize> {
    SPACINGS.into_iter().find(|&spacing| {
        let is_packet =
            |packet: &&[u8]| matches!(packet, [SYNC, _, _, flags, ..] if flags & 0x30 != 0);
        let count = bytes.chunks(spacing).take(CONVINCING).take_while(is_packet).count();
        count == CONVINCING || (whole && count >= 2 && count * spacing >= bytes.len())
    })
}

/// Where packets start in `window`.
fn find(window: &[u8], whole: bool) -> Option<usize> {
    memchr::memchr_iter(SYNC, window).find(|&at| spacing(&window[at..], whole).is_some())
}

/// The same, with more evidence: frames of sound can be a packet long and repeat a byte. In real
/// packets, each stream's counter counts.
pub(super) fn find_with_counters(window: &[u8], whole: bool) -> Option<usize> {
    const LOOKED_AT: usize = 16;
    let at = find(window, whole)?;
    let packets =
        window[at..].chunks(spacing(&window[at..], whole)?).filter_map(<[u8]>::first_chunk);
    let packets: Vec<&[u8; 4]> =
        packets.take(LOOKED_AT).take_while(|packet| packet[0] == SYNC).collect();
    let counts_on = |a: &[u8; 4], b: &[u8; 4]| {
        (a[1] ^ b[1]) & 0x1f == 0 && a[2] == b[2] && b[3].wrapping_sub(a[3]) % 16 == 1
    };
    let steps = (1..packets.len())
        .filter(|&later| packets[..later].iter().any(|a| counts_on(a, packets[later])));
    (packets.len() < LOOKED_AT || steps.count() >= LOOKED_AT / 4).then_some(at)
}

struct Stream {
    pid: u16,
    kind: StreamKind,
    /// Its last packet, since the standard lets a packet be sent twice.
    last: [u8; PACKET],
}

#[derive(Default)]
pub(super) struct Transport {
    /// Known while in step with the packets.
    spacing: Option<usize>,
    streams: Vec<Stream>,
}

impl Transport {
    pub fn lose_step(&mut self) {
        self.spacing = None;
        self.streams.iter_mut().for_each(|stream| stream.last = [0; PACKET]);
    }

    pub fn step<'a, R: Read>(&mut self, input: &'a mut Input<R>) -> io::Result<Step<'a>> {
        const SEARCH: usize = 4096;
        let offset = input.offset();
        let window = input.window(self.spacing.unwrap_or(SEARCH))?;
        match self.spacing {
            _ if window.len() < 4 => return Ok(Step::End),
            Some(_) if window[0] == SYNC => {
                let length = window.len();
                let packet = &input.take(length)[..length.min(PACKET)];
                return Ok(self.payload(packet, offset).map_or(Step::Nothing, Step::Packet));
            }
            Some(_) => self.spacing = None,
            None => {
                let whole = window.len() < SEARCH;
                let found = find(window, whole);
                self.spacing = found.and_then(|at| spacing(&window[at..], whole));
                let junk = found.unwrap_or(if whole { window.len() } else { SEARCH * 3 / 4 });
                input.take(junk);
            }
        }
        Ok(Step::Nothing)
    }

    fn payload<'a>(&mut self, packet: &'a [u8], offset: u64) -> Option<Packet<'a>> {
        let pid = u16::from_be_bytes([packet[1] & 0x1f, packet[2]]);
        let starts_unit = packet[1] & 0x40 != 0;
        let mut data = match packet[3] >> 4 {
            1 => &packet[4..],
            3 => packet.get(5 + usize::from(*packet.get(4)?)..)?,
            _ => return None, // Scrambled, or without payload.
        };
        let mut stamp = None;
        if starts_unit {
            let [0, 0, 1, id, ..] = *data else { return None };
            let (start, found) = pes::header(data)?;
            (data, stamp) = (&data[start..], found);
            if self.streams.len() < MOST_STREAMS && self.streams.iter().all(|s| s.pid != pid) {
                let kind = match (StreamKind::of(id), foreign::sound(data)) {
                    (Some(StreamKind::Video), _) => StreamKind::Video,
                    (_, Some(name)) => StreamKind::ForeignSound(name),
                    (kind, None) => kind?,
                };
                self.streams.push(Stream { pid, kind, last: [0; PACKET] });
            }
        }
        let stream = self.streams.iter_mut().find(|stream| stream.pid == pid)?;
        if stream.last == packet {
            return None;
        }
        stream.last[..packet.len()].copy_from_slice(packet);
        Some(Packet { kind: stream.kind, stream: pid, stamp, offset, verbatim: false, data })
    }
}
