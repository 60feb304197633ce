//! The packets of subtitles, which are passed on as they are.

use std::collections::VecDeque;

use crate::Timestamp;
use crate::container::{Packet, Stamp, SubtitleCoding};

/// The most subtitles that are kept while nobody takes them.
const MOST_WAITING: usize = 256;
const LARGEST: usize = 128 << 10;
const MOST_TRACKS: usize = 64;

/// A stream of subtitles.
#[derive(Debug, Clone)]
pub struct SubtitleTrack {
    /// The track's codec.
    pub coding: SubtitleCoding,
    /// The language as three letters, if a table gives it.
    pub language: Option<String>,
    stream: u16,
}

/// One whole subtitle.
#[derive(Debug, Clone)]
pub struct CodedSubtitle {
    /// The index of the subtitle's track.
    pub track: usize,
    /// When it is shown.
    pub time: Timestamp,
    /// A DVD's subpicture unit, or DVB's segments.
    pub data: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Subtitles {
    pub tracks: Vec<SubtitleTrack>,
    /// For each track, the part that has come of an unfinished subtitle.
    partial: Vec<Option<(Stamp, Vec<u8>)>>,
    pub whole: VecDeque<(usize, Stamp, Vec<u8>)>,
}

/// The subtitle in these bytes, once all of it is there.
fn whole(coding: SubtitleCoding, data: &[u8]) -> Option<&[u8]> {
    if coding == SubtitleCoding::Dvd {
        return data.get(..u16::from_be_bytes(*data.first_chunk()?).into());
    }
    let (segments, mut end) = (data.get(2..)?, 0);
    while let Some(&[0x0f, _, _, _, high, low, ..]) = segments.get(end..) {
        end += 6 + usize::from(u16::from_be_bytes([high, low]));
    }
    (*segments.get(end)? == 0xff).then(|| &segments[..end])
}

impl Subtitles {
    /// Adds a track, unless it is known or there are too many. Returns its index.
    pub fn list(
        &mut self,
        coding: SubtitleCoding,
        stream: u16,
        language: Option<&str>,
    ) -> Option<usize> {
        self.tracks.iter().position(|track| track.stream == stream).or_else(|| {
            (self.tracks.len() < MOST_TRACKS).then(|| {
                self.tracks.push(SubtitleTrack {
                    coding,
                    language: language.map(String::from),
                    stream,
                });
                self.partial.push(None);
                self.tracks.len() - 1
            })
        })
    }

    pub fn push(&mut self, coding: SubtitleCoding, packet: &Packet<'_>) {
        let Some(track) = self.list(coding, packet.stream, None) else { return };
        let partial = &mut self.partial[track];
        *partial = packet.stamp.map(|stamp| (stamp, Vec::new())).or(partial.take());
        let Some((stamp, data)) = partial else { return };
        data.extend_from_slice(packet.data);
        if let Some(subtitle) = whole(coding, data) {
            self.whole.drain(..self.whole.len().saturating_sub(MOST_WAITING));
            self.whole.push_back((track, *stamp, subtitle.into()));
            *partial = None;
        }
        partial.take_if(|(_, data)| data.len() > LARGEST);
    }

    /// Forgets all waiting and unfinished subtitles, after a seek.
    pub fn restart(&mut self) {
        self.partial.fill(None);
        self.whole.clear();
    }
}
