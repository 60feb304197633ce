//! MPEG-1 system streams and MPEG-2 program streams.
//!
//! Streams are found from their packets, since system headers lie. Pack headers tell a player
//! nothing, so they are passed over like junk.

use std::io::{self, Read};

use super::input::Input;
use super::{Packet, SoundCoding, Step, StreamKind, SubtitleCoding, foreign, pes};
use crate::video::find_start_code;

const PACK: &[u8] = &[0, 0, 1, 0xba];
const FIRST_WITH_LENGTH: u8 = 0xbb;
const STREAM_MAP: u8 = 0xbc;
const PRIVATE_1: u8 = 0xbd;

/// What earlier packets have told of the streams.
#[derive(Default)]
pub(super) struct Streams {
    /// Private stream 1 is one stream of AC-3, as some television recorders write it. On a DVD each of
    /// its packets starts with the number of a substream.
    is_bare: bool,
    /// The ids of MPEG sound under which a camera's recorder sends G.711.
    g711: Vec<u8>,
}

impl Streams {
    /// Reads a program stream map (13818-1, 2.5.4), from its start code on.
    fn read_map(&mut self, packet: &[u8]) -> Option<()> {
        fn after_descriptors(bytes: &[u8]) -> Option<&[u8]> {
            let (length, rest) = bytes.split_first_chunk()?;
            rest.get(u16::from_be_bytes(*length).into()..)
        }
        let (length, rest) = after_descriptors(packet.get(8..)?)?.split_first_chunk()?;
        let mut entries = rest.get(..u16::from_be_bytes(*length).into())?;
        self.g711.clear();
        while let [kind, id, rest @ ..] = entries {
            // A-law and mu-law, as GB/T 28181 and Hikvision number them.
            self.g711.extend(matches!(kind, 0x90 | 0x91).then_some(id));
            entries = after_descriptors(rest)?;
        }
        Some(())
    }

    /// What a packet of private stream 1 holds, its substream, and its data.
    fn open_private<'a>(&mut self, payload: &'a [u8]) -> Option<(StreamKind, u8, &'a [u8])> {
        const AC3: StreamKind = StreamKind::Sound(SoundCoding::Ac3);
        self.is_bare |= foreign::sound_kind(payload) == Some(AC3);
        Some(match *payload {
            _ if self.is_bare => (AC3, 0, payload),
            [number @ 0x20..=0x3f, ref data @ ..] => {
                (StreamKind::Subtitle(SubtitleCoding::Dvd), number, data)
            }
            // Skips a count of frames and a pointer to the first, which sync words make needless.
            [number @ 0x80..=0x87, _, _, _, ref data @ ..] => (AC3, number, data),
            [number @ 0xa0..=0xaf, ref data @ ..] => {
                (StreamKind::Sound(SoundCoding::Lpcm), number, data)
            }
            _ => (StreamKind::ForeignSound(foreign::private_substream(payload)?), 0, payload),
        })
    }
}

pub(super) fn step<'a, R: Read>(
    input: &'a mut Input<R>,
    streams: &mut Streams,
) -> io::Result<Step<'a>> {
    let ahead = input.peek(pes::PREFIX)?;
    if ahead.len() < pes::PREFIX {
        return Ok(Step::End);
    }
    let (id, stated) = match (find_start_code(ahead, 0), pes::length(ahead)) {
        (Some((0, id @ FIRST_WITH_LENGTH..)), Some(stated)) => (id, stated),
        (found, _) => {
            let junk = found.map_or(ahead.len() - 3, |(at, _)| if at == 0 { 3 } else { at });
            input.take(junk);
            return Ok(Step::Nothing);
        }
    };

    let offset = input.offset();
    let window = input.window(stated + 3)?;
    let mut length = stated.min(window.len());
    if window[length..] != [0, 0, 1] {
        // The packet may be cut short, or have a damaged length. Then the next pack starts inside it.
        let pack = memchr::memmem::find(&window[3..], PACK);
        length = pack.map_or(length, |at| at + 3);
    }
    let packet = input.take(length);
    if id == STREAM_MAP {
        streams.read_map(packet);
    }
    let Some((start, stamp)) = pes::header(packet) else { return Ok(Step::Nothing) };
    let data = &packet[start..];
    let found = match StreamKind::of(id) {
        Some(StreamKind::Video) if pes::is_scrambled(packet) => {
            Some((StreamKind::Scrambled, 0, data))
        }
        Some(StreamKind::Sound(_)) if streams.g711.contains(&id) => {
            Some((StreamKind::ForeignSound("G.711 sound"), 0, data))
        }
        None if id == PRIVATE_1 && !pes::is_scrambled(packet) => streams.open_private(data),
        kind => kind.map(|kind| (kind, 0, data)),
    };
    Ok(found.map_or(Step::Nothing, |(kind, substream, data)| {
        let stream = u16::from_be_bytes([substream, id]);
        Step::Packet(Packet { kind, stream, stamp, offset, verbatim: false, data })
    }))
}
