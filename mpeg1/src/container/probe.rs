//! Tells the container from the bytes, and finds where it starts.

use std::io::Read;

use super::input::Input;
use super::sectors::{SECTOR, SYNC};
use super::{Container, SoundCoding, foreign, pes, transport};
use crate::audio::{Undecided, find_stream};
use crate::error::{Error, Result, UNKNOWN_FORMAT};
use crate::limits::LEADING_JUNK_BYTES;
use crate::video::{Sequence, find_start_code};

/// Enough to be sure of any signature, so a live stream need not wait for more.
const PROBE_BYTES: usize = 8 << 10;
/// More than the longest packet, so an elementary stream's signature inside one does not mislead.
const WINDOW: usize = 96 << 10;

/// Leaves `input` at the start of the stream.
pub(super) fn probe<R: Read>(input: &mut Input<R>) -> Result<Container> {
    if input.window(1)?.is_empty() {
        return Err(Error::Malformed("the file is empty"));
    }
    skip_tags(input)?;
    let head = input.window(PROBE_BYTES)?;
    if let Some(name) = foreign::file(head) {
        return Err(Error::Unsupported(name));
    }
    if head.starts_with(b"RIFF") && head.get(8..12) == Some(b"CDXA") {
        return Ok(Container::VideoCd);
    }
    if let Some((0, Ok(container))) = find(head, head.len() < PROBE_BYTES) {
        return Ok(container);
    }
    let guess = foreign::video(head).or(foreign::sound(head));
    let mut size = WINDOW;
    while input.offset() <= LEADING_JUNK_BYTES as u64 {
        let window = input.window(size)?;
        let whole = window.len() < size;
        let passed = match find(window, whole) {
            Some((at, Ok(container))) if whole || at <= PROBE_BYTES => {
                input.take(at);
                return Ok(container);
            }
            // Only a long run of stuffing leaves a header so near the front in doubt.
            Some((..=PROBE_BYTES, _)) if size < LEADING_JUNK_BYTES => {
                size *= 2;
                continue;
            }
            Some((..=PROBE_BYTES, _)) => size - PROBE_BYTES,
            // Look again with the find near the front: something better may have been cut off.
            Some((at, _)) => at - PROBE_BYTES,
            None if whole => {
                let unknown = Error::Malformed(UNKNOWN_FORMAT);
                return Err(guess.map_or(unknown, Error::Unsupported));
            }
            None => size - PROBE_BYTES,
        };
        input.take(passed);
        size = WINDOW;
    }
    let what = "this is not an MPEG-1 or MPEG-2 file, or the junk before its stream";
    Err(guess.map_or(Error::OverLimit { what, limit: LEADING_JUNK_BYTES }, Error::Unsupported))
}

/// The coding of the elementary sound stream that starts so.
pub(super) fn sound_coding(head: &[u8]) -> SoundCoding {
    if head.starts_with(&[0xff]) { SoundCoding::Mpeg } else { SoundCoding::Ac3 }
}

/// Skips ID3v2 tags by their stated length, since cover art can look like anything.
fn skip_tags<R: Read>(input: &mut Input<R>) -> Result<()> {
    while let [b'I', b'D', b'3', 2..=4, _, _, size @ ..] = input.window(10)?
        && size.len() == 4
        && size.is_ascii()
    {
        let mut left = 10 + size.iter().fold(0, |sum, &byte| sum << 7 | usize::from(byte));
        let end = input.offset() as usize + left;
        crate::limits::check(end, LEADING_JUNK_BYTES, "the tag before the stream")?;
        while let count @ 1.. = input.window(left.min(WINDOW))?.len() {
            input.take(count);
            left -= count;
        }
    }
    Ok(())
}

/// The first multiplex in `window`, or else the first elementary stream. `whole` says that the file
/// ends with the window.
fn find(window: &[u8], whole: bool) -> Option<(usize, std::result::Result<Container, Undecided>)> {
    let next = |&(at, _): &(usize, u8)| find_start_code(window, at + 3);
    let start_codes = || std::iter::successors(find_start_code(window, 0), next);
    let sectors = memchr::memmem::find_iter(window, SYNC)
        .find(|at| window.get(at + SECTOR..).is_some_and(|next| next.starts_with(SYNC)))
        .map(|at| (at, Container::VideoCd));
    let sound = || {
        let [ac3, mpeg] =
            [SoundCoding::Ac3, SoundCoding::Mpeg].map(|coding| find_stream(coding, window, whole));
        // Like frames of AC-3 can pass for MPEG sound in free format, but not the other way round.
        let sure = [ac3, mpeg].into_iter().flatten().find(|(_, verdict)| verdict.is_ok());
        sure.or(ac3.into_iter().chain(mpeg).min_by_key(|&(at, _)| at))
    };
    let packets = transport::find_with_counters(window, whole)
        .filter(|&at| at == 0 || sound() != Some((0, Ok(()))))
        .map(|at| (at, Container::Transport));
    let system = || {
        start_codes().find_map(|(at, code)| match (code, window.get(at + 4..at + 9)?) {
            (0xba, &[a, _, b, _, c]) if a & 0xf1 == 0x21 && b & c & 1 == 1 => {
                Some((at, Container::System))
            }
            (0xba, &[a, _, b, _, c]) if a & 0xc4 == 0x44 && b & c & 4 == 4 => {
                Some((at, Container::Program))
            }
            (0xc0..=0xef, _) => {
                let next = window.get(at + pes::length(&window[at..])?..)?;
                matches!(next, [0, 0, 1, 0xb9..=0xff, ..]).then_some((at, Container::System))
            }
            _ => None,
        })
    };
    let video = || {
        let is_header =
            |&(at, code): &_| code == 0xb3 && Sequence::parse(&window[at + 4..]).is_some();
        start_codes().find(is_header).map(|(at, _)| (at, Container::Video))
    };
    let other = sectors.or(packets).or_else(system).or_else(video);
    other
        .map(|(at, container)| (at, Ok(container)))
        .or_else(|| sound().map(|(at, verdict)| (at, verdict.map(|()| Container::Sound))))
}
