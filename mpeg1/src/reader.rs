//! From bytes to coded pictures and sound, on one timeline.

use std::collections::VecDeque;
use std::io::Read;

use crate::audio::{CodedSound, Framer, SoundFormat};
use crate::container::{Container, Demuxer, Program, Step, StreamKind, foreign};
use crate::error::{Error, Result};
use crate::seek::{Bookmarks, SeekTarget};
use crate::subtitles::{CodedSubtitle, SubtitleTrack, Subtitles};
use crate::timeline::{Timeline, Track};
use crate::video::{CodedPicture, Order, Scanner, VideoFormat};
use crate::{Timestamp, limits};

/// On opening, sound is looked for through this much video, and video through this much sound.
const SOUND_WAIT: Timestamp = Timestamp::from_millis(1500);
const VIDEO_WAIT: Timestamp = Timestamp::from_millis(10_000);
/// A picture ends where the next starts. If so much sound passes without one, it has ended anyway.
const VIDEO_GAP: Timestamp = Timestamp::from_millis(2000);
/// How far the reader reads ahead, on opening or for a look at the next pictures.
const AHEAD_BYTES: u64 = 8 << 20;

/// The next thing in a stream.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Item {
    /// A picture of the first video stream.
    Picture(CodedPicture),
    /// A frame of the chosen sound track.
    Sound(CodedSound),
}

impl Item {
    /// When the item is shown or heard.
    pub fn time(&self) -> Timestamp {
        match self {
            Self::Picture(picture) => picture.time,
            Self::Sound(sound) => sound.time,
        }
    }

    /// When the item ends.
    pub fn end(&self) -> Timestamp {
        match self {
            Self::Picture(picture) => picture.time + picture.duration(),
            Self::Sound(sound) => sound.time + sound.duration(),
        }
    }

    fn count_from(&mut self, zero: Timestamp) {
        match self {
            Self::Picture(picture) => {
                picture.time += -zero;
                picture.decode_time += -zero;
            }
            Self::Sound(sound) => sound.time += -zero,
        }
    }
}

/// What to play of a stream that holds more than one thing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// A transport stream's program, by its number. Without one it is the first whose pictures are
    /// there and not scrambled.
    pub program: Option<u16>,
    /// The sound track, from 0: in the order of the program's table, or else of first appearance.
    pub sound_track: usize,
    /// The source comes as it is sent, so its first picture waits for no sound. A transport stream's tables
    /// are believed, so that opening waits for no stream that they lack, and video that cannot be decoded is
    /// an error at once. While its rate is steady, no picture waits for the B pictures that are shown before
    /// it.
    pub is_live: bool,
}

/// What is thrown away when the reader moves in its source.
#[derive(Default)]
pub(crate) struct Progress {
    pub framer: Framer,
    pub order: Order,
    pub timeline: Timeline,
    /// The items that have been read but not yet handed out.
    pub ready: VecDeque<Item>,
    /// Where in the source the last picture or frame was found.
    pub last_find: u64,
    /// How much sound has been read since the last packet of video.
    pub lull: Timestamp,
    pub ended: bool,
    /// Why reading ended, if not at the end of the source.
    pub failure: Option<Error>,
    pub landing: Option<SeekTarget>,
}

impl Progress {
    fn wants(&self, item: &Item) -> bool {
        self.landing.is_none_or(|landing| landing.wants(item))
    }

    /// The pictures that will be handed out, from a place in `ready` on.
    fn pictures_from(&self, place: usize) -> impl Iterator<Item = &CodedPicture> {
        self.ready.range(place..).filter(|item| self.wants(item)).filter_map(|item| match item {
            Item::Picture(picture) => Some(picture),
            Item::Sound(_) => None,
        })
    }
}

/// Reads any supported container, told from its bytes, in bounded memory.
pub struct Reader<R> {
    pub(crate) demuxer: Demuxer<R>,
    pub(crate) scanner: Scanner,
    pub(crate) progress: Progress,
    pub(crate) bookmarks: Bookmarks,
    pub(crate) subtitles: Subtitles,
    /// The time of the first picture that can be shown, or of the first sound if there is none.
    pub(crate) zero: Timestamp,
    pub(crate) video_stream: Option<u16>,
    pub(crate) sound_streams: Vec<u16>,
    pub(crate) sound_track: usize,
    start: Timestamp,
    video: Option<VideoFormat>,
    sound: Option<SoundFormat>,
    foreign_video: Option<&'static str>,
    foreign_sound: Option<&'static str>,
    /// How many packets of video have been clear, and how many scrambled.
    clear_packets: u64,
    scrambled_packets: u64,
    /// The source is live, and has a program map table.
    trusts_tables: bool,
    is_live: bool,
}

impl<R: Read> Reader<R> {
    /// Reads as far as the first picture and the first sound.
    pub fn new(source: R) -> Result<Self> {
        Self::with_sound_track(source, 0)
    }

    /// Like [`new`](Self::new), for another sound track than the first. Tracks count from 0.
    pub fn with_sound_track(source: R, sound_track: usize) -> Result<Self> {
        Self::with_selection(source, Selection { sound_track, ..Selection::default() })
    }

    /// Like [`new`](Self::new), for any program and sound track.
    pub fn with_selection(
        source: R,
        Selection { program, sound_track, is_live }: Selection,
    ) -> Result<Self> {
        let demuxer = Demuxer::new(source, program)?;
        let trusts_tables = is_live && demuxer.program().is_some();
        let order = Order::new(trusts_tables);
        let mut reader = Self {
            trusts_tables,
            is_live,
            progress: Progress { order, last_find: demuxer.beginning, ..Progress::default() },
            demuxer,
            scanner: Scanner::default(),
            bookmarks: Bookmarks::default(),
            subtitles: Subtitles::default(),
            zero: Timestamp::ZERO,
            video_stream: None,
            sound_streams: Vec::new(),
            sound_track,
            start: Timestamp::ZERO,
            video: None,
            sound: None,
            foreign_video: None,
            foreign_sound: None,
            clear_packets: 0,
            scrambled_packets: 0,
        };
        reader.list_tracks();
        reader.open()?;
        Ok(reader)
    }

    /// How the file holds its streams.
    pub fn container(&self) -> Container {
        self.demuxer.container
    }

    /// The format of the first picture.
    pub fn video(&self) -> Option<&VideoFormat> {
        self.video.as_ref()
    }

    /// The format of the first sound frame, once one has been met.
    pub fn sound(&self) -> Option<SoundFormat> {
        self.sound
    }

    /// The time of the first picture or sound: zero, or less.
    pub fn start(&self) -> Timestamp {
        self.start
    }

    /// The programs of a transport stream whose tables have been met so far.
    pub fn programs(&self) -> Vec<Program> {
        self.demuxer.programs()
    }

    /// The number of the program that is being read.
    pub fn program(&self) -> Option<u16> {
        self.demuxer.program()
    }

    /// A sound track's language as three letters, if a table gives it.
    pub fn sound_language(&self, track: usize) -> Option<&str> {
        let stream = *self.sound_streams.get(track)?;
        let is_track =
            |&(kind, id, _): &(_, _, _)| matches!(kind, StreamKind::Sound(_)) && id == stream;
        self.demuxer.listed_streams().find(is_track)?.2
    }

    /// How many sound tracks that can be decoded have been listed or met so far.
    pub fn sound_tracks(&self) -> usize {
        self.sound_streams.len()
    }

    /// The name of a sound track that has been met and cannot be decoded.
    pub fn foreign_sound(&self) -> Option<&'static str> {
        self.foreign_sound
    }

    /// The subtitle tracks that have been listed or met so far.
    #[doc(hidden)]
    pub fn subtitle_tracks(&self) -> &[SubtitleTrack] {
        &self.subtitles.tracks
    }

    /// The next of the subtitles that reading has met.
    #[doc(hidden)]
    pub fn take_subtitle(&mut self) -> Option<CodedSubtitle> {
        let anchor = self.progress.timeline.anchor(Track::Video)?;
        let (track, stamp, data) = self.subtitles.whole.pop_front()?;
        Some(CodedSubtitle { track, time: anchor.time_of(stamp) - self.zero, data })
    }

    /// How often a transport stream's continuity counters have shown packets to be missing.
    pub fn losses(&self) -> u64 {
        self.demuxer.losses()
    }

    /// Changes the sound track, from what is read next. Seek to have it from an earlier time.
    pub fn select_sound_track(&mut self, track: usize) {
        if std::mem::replace(&mut self.sound_track, track) != track {
            self.progress.framer = Framer::default();
        }
    }

    /// The next picture or sound frame, or `None` at the end. An error also ends the stream.
    pub fn read(&mut self) -> Result<Option<Item>> {
        loop {
            let Some(item) = self.progress.ready.pop_front() else {
                if self.progress.ended {
                    return self.progress.failure.take().map_or(Ok(None), Err);
                }
                self.advance();
                continue;
            };
            if self.progress.wants(&item) {
                return Ok(Some(item));
            }
            self.recycle(item);
        }
    }

    /// The next `count` pictures, which [`read`](Self::read) will still give. There are fewer if the
    /// stream ends, if they are more than 8 MiB away, or if two seconds of sound come without any.
    pub fn peek_pictures(&mut self, count: usize) -> impl Iterator<Item = &CodedPicture> {
        let furthest = self.demuxer.offset() + AHEAD_BYTES;
        let (mut seen, mut found) = (0, 0);
        loop {
            let progress = &self.progress;
            found += progress.pictures_from(seen).count();
            seen = progress.ready.len();
            let is_far = progress.lull > VIDEO_GAP || self.demuxer.offset() > furthest;
            if found >= count || progress.ended || is_far {
                break;
            }
            self.advance();
        }
        self.progress.pictures_from(0).take(count)
    }

    /// Takes back an item that is done with, so that reading need not allocate for a later picture.
    pub fn recycle(&mut self, item: Item) {
        if let Item::Picture(picture) = item {
            self.scanner.recycle(picture);
        }
    }

    /// Takes the streams of the program's table, in its order.
    fn list_tracks(&mut self) {
        for (kind, stream, language) in self.demuxer.listed_streams() {
            match kind {
                StreamKind::Video => _ = self.video_stream.get_or_insert(stream),
                StreamKind::Sound(_) => self.sound_streams.push(stream),
                StreamKind::ForeignSound(name) => _ = self.foreign_sound.get_or_insert(name),
                StreamKind::Subtitle(coding) => _ = self.subtitles.list(coding, stream, language),
                StreamKind::ForeignVideo(_) | StreamKind::Scrambled => {}
            }
        }
    }

    fn open(&mut self) -> Result<()> {
        let (mut first_picture, mut first_sound) = (None::<Timestamp>, None::<Timestamp>);
        let (mut seen, mut waited) = (0, false);
        let is_video = |kind| matches!(kind, StreamKind::Video | StreamKind::ForeignVideo(_));
        let lists_video = self.demuxer.listed_streams().any(|(kind, ..)| is_video(kind));
        while !(self.progress.ended || waited) {
            self.advance();
            for item in self.progress.ready.range(seen..) {
                match item {
                    Item::Picture(picture) => {
                        self.video.get_or_insert(*picture.format());
                        let time = picture.time;
                        if picture.is_decodable() {
                            first_picture =
                                Some(first_picture.map_or(time, |first| first.min(time)));
                        }
                    }
                    Item::Sound(sound) => drop(first_sound.get_or_insert(sound.time)),
                }
                waited |= match (first_picture, first_sound) {
                    (Some(_), Some(_)) => true,
                    (None, None) => false,
                    _ if !self.container().is_multiplex() => true,
                    (Some(_), None) if self.is_live => true,
                    (None, Some(_)) if self.trusts_tables => !lists_video,
                    (Some(first), None) => item.time() - first > SOUND_WAIT,
                    (None, Some(first)) => {
                        item.time() - first > VIDEO_WAIT && self.video_stream.is_none()
                    }
                };
            }
            seen = self.progress.ready.len();
            let far = self.demuxer.offset() - self.demuxer.beginning > AHEAD_BYTES;
            let has_found_any =
                seen > 0 || self.foreign_video.is_some() || self.scrambled_packets > 0;
            waited |= far && has_found_any;
        }
        // A disc leaves some packets clear, and damage makes a few look scrambled.
        if self.scrambled_packets > 3 + self.clear_packets / 4 {
            return Err(Error::Scrambled);
        }
        if self.video.is_none() {
            if let Some(failure @ Error::Unsupported(_)) =
                self.progress.failure.take_if(|e| matches!(e, Error::Unsupported(_)))
            {
                return Err(failure);
            }
            if let Some(name) = self.foreign_video {
                return Err(Error::Unsupported(name));
            }
        }
        let Some(first) = self.progress.ready.front() else {
            let nothing =
                Error::Malformed("the stream holds no picture and no sound that can be played");
            let foreign = self.foreign_sound.map(Error::Unsupported);
            return Err(self.progress.failure.take().or(foreign).unwrap_or(nothing));
        };
        self.zero = first_picture.or(first_sound).unwrap_or(first.time());
        self.start =
            first_sound.map_or(Timestamp::ZERO, |first| (first - self.zero).min(Timestamp::ZERO));
        self.bookmarks.begin(&self.progress, self.zero);
        self.progress.ready.iter_mut().for_each(|item| item.count_from(self.zero));
        Ok(())
    }

    /// Reads a bounded amount.
    fn advance(&mut self) {
        let (before, losses) = (self.progress.ready.len(), self.losses());
        let at_end = self.demultiplex();
        if self.losses() != losses {
            self.progress.order.note_loss();
        }
        let progress = at_end.and_then(|at_end| self.collect(at_end).map(|()| at_end));
        let Progress { order, timeline, ready, ended, failure, .. } = &mut self.progress;
        if !matches!(progress, Ok(false)) {
            (*ended, *failure) = (true, progress.err());
            order.flush(timeline, |picture| ready.push_back(Item::Picture(picture)));
        }
        for item in ready.range_mut(before..) {
            self.bookmarks.note(item, timeline, self.video_stream.is_some());
            item.count_from(self.zero);
        }
    }

    /// Hands one packet to the layer that wants it. Returns true at the end of the source.
    fn demultiplex(&mut self) -> Result<bool> {
        let junk = self.demuxer.offset().saturating_sub(self.progress.last_find);
        limits::check(junk as usize, limits::JUNK_BYTES, "a stretch without pictures or sound")?;
        let packet = match self.demuxer.step()? {
            Step::Packet(packet) => packet,
            Step::Nothing => return Ok(false),
            Step::End => return Ok(true),
        };
        match packet.kind {
            StreamKind::Video
                if *self.video_stream.get_or_insert(packet.stream) == packet.stream =>
            {
                if self.video.is_none() && packet.stamp.is_some() {
                    self.foreign_video = self.foreign_video.or(foreign::video(packet.data));
                }
                self.scanner.push(&packet);
                self.progress.lull = Timestamp::ZERO;
                self.clear_packets += 1;
            }
            StreamKind::Video => {}
            StreamKind::Subtitle(coding) => self.subtitles.push(coding, &packet),
            StreamKind::Scrambled => self.scrambled_packets += 1,
            StreamKind::ForeignVideo(name)
                if self.trusts_tables
                    && self.video_stream.is_none_or(|own| own == packet.stream) =>
            {
                return Err(Error::Unsupported(name));
            }
            StreamKind::ForeignVideo(name) => self.foreign_video = Some(name),
            StreamKind::Sound(_) => {
                if !self.sound_streams.contains(&packet.stream) {
                    self.sound_streams.push(packet.stream);
                }
                if self.sound_streams.get(self.sound_track) == Some(&packet.stream) {
                    self.progress.framer.push(&packet);
                }
            }
            StreamKind::ForeignSound(name) => {
                self.foreign_sound = self.foreign_sound.or(Some(name))
            }
        }
        Ok(false)
    }

    /// Gives whole pictures and frames their times, and makes them ready.
    fn collect(&mut self, at_end: bool) -> Result<()> {
        let Progress { framer, order, timeline, ready, last_find, lull, .. } = &mut self.progress;
        while let Some(found) = self.scanner.pull(at_end || *lull > VIDEO_GAP)? {
            *last_find = self.demuxer.offset();
            order.push(found, timeline, |picture| ready.push_back(Item::Picture(picture)))?;
        }
        if *lull > VIDEO_GAP {
            order.flush(timeline, |picture| ready.push_back(Item::Picture(picture)));
        }
        while let Some((mut sound, stamp)) = framer.pull(at_end) {
            *lull += sound.duration();
            *last_find = self.demuxer.offset();
            self.sound.get_or_insert(sound.format());
            if let Some(time) = timeline.place_sound(stamp, sound.duration()) {
                sound.time = time;
                ready.push_back(Item::Sound(sound));
            }
        }
        Ok(())
    }
}
