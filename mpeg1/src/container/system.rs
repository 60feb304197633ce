//! MPEG-1 system streams and MPEG-2 program streams.
//!
//! Streams are found from their packets, since system headers lie. Pack headers tell a player
//! nothing, so they are passed over like junk.

use std::io::{self, Read};

use super::input::Input;
use super::{Packet, Step, StreamKind, foreign, pes};
use crate::video::find_start_code;

const PACK: &[u8] = &[0, 0, 1, 0xba];
const FIRST_WITH_LENGTH: u8 = 0xbb;
const PRIVATE_1: u8 = 0xbd;

pub(super) fn step<R: Read>(input: &mut Input<R>) -> io::Result<Step<'_>> {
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
        // Perhaps it was cut short, or its length is damaged. Then the next pack starts inside it.
        let pack = memchr::memmem::find(&window[3..], PACK);
        length = pack.map_or(length, |at| at + 3);
    }
    let packet = input.take(length);
    let Some((start, stamp)) = pes::header(packet) else { return Ok(Step::Nothing) };
    let data = &packet[start..];
    let kind = match StreamKind::of(id) {
        Some(StreamKind::Video) if pes::is_scrambled(packet) => Some(StreamKind::Scrambled),
        None if id == PRIVATE_1 => foreign::private_substream(data),
        kind => kind,
    };
    Ok(kind.map_or(Step::Nothing, |kind| {
        Step::Packet(Packet { kind, stream: id.into(), stamp, offset, verbatim: false, data })
    }))
}
