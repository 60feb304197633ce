//! The entries of a list, one after another on one timeline.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use acms_scheduler::Span;
use anyhow::{Error, Result, anyhow};

use super::coding::VideoCoding;
use super::extent::Extent;
use super::format::{Access, NotMedia, Program, Selection, Streams};
use super::guess::is_named_as_media;
use super::opened::Opened;
use super::packet::{Packet, VideoPacket};
use super::subtitle::{SubtitlePacket, SubtitleTrack};
use super::traits::Demuxer;
use crate::files::{Entry, Playlist, scheme};

/// Sound that starts at most this long before an entry's pictures does not delay them.
const LARGEST_OVERLAP: Span = Span::from_millis(250);
/// So many entries are looked at for pictures, if the first has none.
const LOOKED_AT: usize = 8;

pub type Opener = Box<dyn Fn(&Entry, Selection) -> Result<Opened> + Send>;

/// How deeply remote lists may be nested.
pub const DEEPEST_LIST: usize = 3;

/// The error for a URL that is its tile's only entry, and turns out to be a list of these entries.
#[derive(Debug, thiserror::Error)]
#[error("it is a list")]
pub struct RemoteList(pub Vec<Entry>);

/// What an entry takes of the timeline.
#[derive(Clone, Copy, Default)]
struct Length {
    time: Span,
    pictures: u64,
}

pub struct Sequence {
    entries: Vec<Entry>,
    open: Opener,
    selection: Selection,
    /// Each entry's length, once it is known.
    lengths: Vec<Option<Length>>,
    has_failed: Vec<bool>,
    /// The entry that is read, and the total length of those before it.
    at: usize,
    before: Length,
    current: Option<Opened>,
    /// The extent of what has been read of the current entry, or `None` if reading did not begin at its
    /// start.
    reach: Option<Extent>,
    last_deadline: Option<Span>,
    /// The container's name, the streams and the coding, as the first entries have them.
    first: (String, Streams, Arc<VideoCoding>),
    failures: Vec<Error>,
}

/// How long after an entry's start its first picture comes.
fn lead_in(opened: &Opened) -> Span {
    Some(-opened.demuxer.streams().start).filter(|&time| time > LARGEST_OVERLAP).unwrap_or_default()
}

/// Whether a failed entry is only a file of another kind that lies in a folder, or an empty one, as when
/// a copy has just begun.
pub fn is_stray(entry: &Entry, error: &Error) -> bool {
    let is_other_kind = error.is::<NotMedia>() && !is_named_as_media(&entry.path);
    entry.is_found && (is_other_kind || entry.path.metadata().is_ok_and(|it| it.len() == 0))
}

impl Sequence {
    /// Plays the list from the first of the `tried` entries that can be opened, whose index it returns. If
    /// that entry is live, it plays alone. If none can be opened, the error has a line for each.
    pub fn open(
        playlist: &Playlist,
        tried: Range<usize>,
        open: Opener,
        mut selection: Selection,
    ) -> Result<(usize, Opened)> {
        let (entries, mut failures) = (&playlist.entries[..], Vec::new());
        selection.is_in_list |= entries.len() > 1;
        let attempt = |at: usize| {
            let entry = entries.get(at)?;
            let note = |error| failures.extend((!is_stray(entry, &error)).then_some(error));
            open(entry, selection).map_err(note).ok().map(|opened| (at, opened))
        };
        let Some((at, first)) = tried.into_iter().find_map(attempt) else {
            let lines: Vec<_> = failures.iter().map(Error::to_string).collect();
            return Err(match failures.pop() {
                None => anyhow!("{}: it has no file to play", playlist.name()),
                Some(only) if failures.is_empty() => only,
                Some(_) => anyhow!(lines.join("\n")),
            });
        };
        if first.access.is_live() || entries.len() == 1 {
            return Ok((at, first));
        }
        let demuxer = &first.demuxer;
        let mut later = entries[at + 1..].iter().take(LOOKED_AT);
        let video = demuxer.streams().video.or_else(|| {
            later.find_map(|entry| open(entry, selection).ok()?.demuxer.streams().video)
        });
        let streams =
            Streams { video, may_gain_audio: true, start: Span::ZERO, ..demuxer.streams() };
        let sequence = Self {
            first: (demuxer.container(), streams, demuxer.video_coding()),
            lengths: (0..entries.len()).map(|other| (other < at).then(Length::default)).collect(),
            has_failed: (0..entries.len()).map(|other| other < at).collect(),
            entries: entries.into(),
            open,
            selection,
            at,
            before: Length::default(),
            current: Some(first),
            reach: Some(Extent::default()),
            last_deadline: None,
            failures,
        };
        Ok((at, Opened::new(Box::new(sequence), Access::Seekable, "", Arc::default())))
    }

    /// Takes the outcome of a call on an entry. Each entry's failure is reported once.
    fn attempt<T>(&mut self, at: usize, outcome: Result<T>) -> Option<T> {
        let has_failed = outcome.as_ref().is_err_and(|error| !is_stray(&self.entries[at], error));
        let is_new = has_failed && !std::mem::replace(&mut self.has_failed[at], true);
        outcome.map_err(|error| self.failures.extend(is_new.then_some(error))).ok()
    }

    fn open_entry(&mut self, at: usize) -> Option<Opened> {
        let entry = self.entries.get(at).filter(|entry| !entry.is_found || entry.path.exists())?;
        let opened = (self.open)(entry, self.selection);
        self.attempt(at, opened)
    }

    /// An entry's length. One that cannot seek counts as empty, unless it has been played through.
    fn length(&mut self, at: usize) -> Length {
        let length = self.lengths[at].unwrap_or_else(|| {
            let opened = self.open_entry(at).filter(|opened| opened.access == Access::Seekable);
            opened.map_or(Length::default(), |mut opened| {
                let extent = opened.demuxer.extent().unwrap_or_default();
                Length { time: lead_in(&opened) + extent.length(), pictures: extent.pictures }
            })
        });
        *self.lengths[at].insert(length)
    }

    fn pass(&mut self, length: Length) {
        self.before.time += length.time;
        self.before.pictures += length.pictures;
        self.at += 1;
    }

    fn place(&mut self, packet: Packet, start: Span) -> Packet {
        self.reach.iter_mut().for_each(|reach| reach.add(&packet));
        let mut packet = packet.moved(start);
        if let Packet::Video(VideoPacket { info, .. }) = &mut packet {
            (info.index, info.entry) = (info.index + self.before.pictures, self.at);
            info.deadline = info.deadline.max(self.last_deadline.unwrap_or(info.deadline));
            self.last_deadline = Some(info.deadline);
        }
        packet
    }
}

impl Demuxer for Sequence {
    fn container(&self) -> String {
        self.first.0.clone()
    }

    fn streams(&self) -> Streams {
        let first = self.first.1;
        let now = self.current.as_ref().map_or(first, |opened| opened.demuxer.streams());
        Streams { audio: now.audio, audio_tracks: now.audio_tracks, ..first }
    }

    fn programs(&self) -> Vec<Program> {
        Vec::new()
    }

    fn audio_language(&self, track: usize) -> Option<String> {
        self.current.as_ref()?.demuxer.audio_language(track)
    }

    fn read(&mut self) -> Result<Option<Packet>> {
        while self.at < self.entries.len() {
            let (at, mut lead) = (self.at, Span::ZERO);
            if let Some(opened) = &mut self.current {
                lead = lead_in(opened);
                let read = opened.read();
                if let Some(packet) = self.attempt(at, read).flatten() {
                    return Ok(Some(self.place(packet, self.before.time + lead)));
                }
            }
            if let Some(reach) = self.reach {
                self.lengths[at] =
                    Some(Length { time: lead + reach.length(), pictures: reach.pictures });
            }
            let length = self.length(at);
            self.pass(length);
            (self.current, self.reach) = (self.open_entry(self.at), Some(Extent::default()));
        }
        Ok(None)
    }

    fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        self.current.as_mut().map_or(Vec::new(), |opened| opened.demuxer.peek_video(count))
    }

    fn recycle(&mut self, packet: VideoPacket) {
        if let Some(opened) = &mut self.current {
            opened.demuxer.recycle(packet);
        }
    }

    fn seek(&mut self, time: Span) -> Result<()> {
        (self.at, self.before, self.last_deadline) = Default::default();
        while time > Span::ZERO && self.at + 1 < self.entries.len() {
            let length = self.length(self.at);
            if self.before.time + length.time > time {
                break;
            }
            self.pass(length);
        }
        (self.current, self.reach) = (self.open_entry(self.at), Some(Extent::default()));
        if let Some(opened) = &mut self.current
            && let within = time - self.before.time - lead_in(opened)
            && within > Span::ZERO
            && opened.access == Access::Seekable
        {
            let moved = opened.demuxer.seek(within);
            self.reach = None;
            self.attempt(self.at, moved);
        }
        Ok(())
    }

    fn duration(&mut self) -> Result<Span> {
        Ok((0..self.entries.len()).map(|at| self.length(at).time).sum())
    }

    fn film(&self) -> Option<(&Path, Span)> {
        let path =
            self.entries.get(self.at).map(|entry| &entry.path).filter(|it| scheme(it).is_none())?;
        Some((path, self.before.time + lead_in(self.current.as_ref()?)))
    }

    fn subtitle_tracks(&self) -> &[SubtitleTrack] {
        self.current.as_ref().map_or(&[], |opened| opened.demuxer.subtitle_tracks())
    }

    fn take_subtitle(&mut self) -> Option<SubtitlePacket> {
        let opened = self.current.as_mut()?;
        let packet = opened.demuxer.take_subtitle()?;
        Some(SubtitlePacket { time: packet.time + self.before.time + lead_in(opened), ..packet })
    }

    fn entry_starts(&mut self) -> Vec<Span> {
        let lengths = (0..self.entries.len()).map(|at| self.length(at).time);
        let start = |end: &mut Span, length| Some(std::mem::replace(end, *end + length));
        lengths.filter(|&length| length > Span::ZERO).scan(Span::ZERO, start).collect()
    }

    fn select_audio_track(&mut self, track: usize) {
        self.selection.audio_track = track;
        self.current.iter_mut().for_each(|opened| opened.demuxer.select_audio_track(track));
    }

    fn video_coding(&self) -> Arc<VideoCoding> {
        self.first.2.clone()
    }

    fn take_failures(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.failures)
    }
}
