//! An input that is open, of whatever kind.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use acms_cli::text::named;
use acms_scale::Simd;
use acms_scheduler::Span;
use anyhow::{Error, Result, bail, ensure};

use super::choice;
use super::context::Context;
use super::decoders::{AnyAudio, AnyVideo};
use super::extent::Extent;
use super::format::{Access, Program, Selection, Streams};
use super::guess::first_entries;
use super::opened::Opened;
use super::packet::{Packet, PictureInfo, VideoPacket};
use super::pipe;
use super::sequence::{DEEPEST_LIST, RemoteList, Sequence, is_stray};
use super::subtitle::{SubtitleChoice, SubtitleEvent};
use super::subtitles::Subtitles;
use super::traits::{AudioDecoder, VideoDecoder};
use super::watchdog::Watchdog;
use crate::files::{Entry, Playlist, Version, is_pipe, scheme, version};

/// The period of a clip without pictures.
const NO_VIDEO: Span = Span::from_millis(40);
/// How an input is to be opened, each time that it is.
#[derive(Clone, Default)]
pub struct Request {
    pub selection: Selection,
    /// Pictures are to come at this rate.
    pub fps: Option<f64>,
    pub context: Context,
    /// If subtitles are wanted, the given subtitle files, which come before those beside the input.
    pub subtitle_files: Option<Vec<PathBuf>>,
}

pub struct Source {
    pub playlist: Arc<Playlist>,
    /// The playlist entry that the source started with.
    pub entry: usize,
    /// What is added to an entry's place in the list, to number its pictures' entry.
    pub entry_base: usize,
    is_silent: bool,
    opened: Opened,
    subtitles: Subtitles,
    /// With `--fps`, the time that each second of the input is to take.
    stretch: Option<f64>,
    /// A lone local file's version at the time it was opened.
    version: Option<Version>,
}

fn open_entry(entry: &Entry, selection: Selection, context: &Context) -> Result<Opened> {
    let (path, name) = (&entry.path, entry.name());
    let selection = selection.of(entry);
    if scheme(path).is_some() {
        #[cfg(feature = "ffmpeg")]
        return super::remote::open(entry, selection, context);
        #[cfg(not(feature = "ffmpeg"))]
        anyhow::bail!("{name}: this build opens no URL{}", choice::ADVICE);
    }
    let is_live = selection.is_live && is_pipe(path);
    let bytes = pipe::open(path, &context.stop).map_err(|error| named(&name, &error))?;
    let access = match bytes.is_seekable() {
        _ if is_live => Access::Live,
        true => Access::Seekable,
        false => Access::Sequential,
    };
    let demuxer = choice::demuxer(bytes, &name, Selection { is_live, ..selection })?;
    Ok(Opened::new(demuxer, access, &name, Watchdog::new(context)))
}

impl Source {
    /// Opens a playlist from its start, following any list that a server answers with.
    pub fn open(playlist: Arc<Playlist>, request: &Request) -> Result<Self> {
        Self::open_listed(playlist, |playlist| {
            Self::open_among(playlist.clone(), first_entries(&playlist, request.selection), request)
        })
    }

    /// Makes an `attempt`, and another with the list in place of a URL that has turned out to be one.
    pub fn open_listed(
        mut playlist: Arc<Playlist>,
        mut attempt: impl FnMut(Arc<Playlist>) -> Result<Self>,
    ) -> Result<Self> {
        for _ in 0..=DEEPEST_LIST {
            let RemoteList(entries) = match attempt(playlist.clone()) {
                Err(error) => error.downcast()?,
                opened => return opened,
            };
            let path = playlist.path.clone();
            playlist = Playlist { lists: vec![path.clone()], path, entries }.into();
        }
        bail!("{}: it includes itself, or too many other lists", playlist.name())
    }

    /// Opens a playlist from the first entry in `first` that can be opened. The error may be a
    /// [`RemoteList`].
    pub fn open_among(
        playlist: Arc<Playlist>,
        first: Range<usize>,
        request: &Request,
    ) -> Result<Self> {
        let (Request { selection, fps, context, subtitle_files }, name) =
            (request.clone(), playlist.name());
        playlist.require_entries()?;
        let version = version(&playlist.path).filter(|_| playlist.is_lone());
        let open = Box::new(move |entry: &Entry, selection| open_entry(entry, selection, &context));
        let (entry, opened) = Sequence::open(&playlist, first, open, selection)?;
        let Streams { video, audio_tracks, .. } = opened.demuxer.streams();
        let flag = if fps.is_some() { "at --fps" } else { "with --no-audio" };
        let is_silent = selection.is_silent;
        ensure!(!is_silent || video.is_some(), "{name}: it has no pictures to play {flag}");
        ensure!(
            !selection.needs_audio_track || selection.audio_track < audio_tracks,
            "{name}: there is no sound track {}; it has {audio_tracks}",
            selection.audio_track + 1
        );
        let stretch = fps.zip(video).map(|(fps, video)| video.pictures_a_second() / fps);
        let film = version.is_some().then_some(playlist.path.as_path());
        let subtitles =
            subtitle_files.map(|given| Subtitles::with_files(film, &given)).unwrap_or_default();
        Ok(Self { playlist, entry, entry_base: 0, is_silent, opened, subtitles, stretch, version })
    }

    /// Whether an entry is only a file of another kind that lies in a folder. It is opened to find out.
    pub fn is_stray(entry: &Entry) -> bool {
        let is_no_media = |error| is_stray(entry, &error);
        entry.is_found
            && open_entry(entry, Selection::default(), &Context::default()).is_err_and(is_no_media)
    }

    /// The source's name in messages. A feed goes by its own entry, whatever list that is in.
    pub fn name(&self) -> String {
        match self.access().is_live() {
            true => self.playlist.entries[self.entry].name(),
            false => self.playlist.name(),
        }
    }

    pub fn access(&self) -> Access {
        self.opened.access
    }

    /// Whether the source starts with a URL.
    pub fn is_remote(&self) -> bool {
        scheme(&self.playlist.entries[self.entry].path).is_some()
    }

    /// Whether reading the source may wait for a sender.
    pub fn may_run_dry(&self) -> bool {
        self.access() != Access::Seekable || self.is_remote()
    }

    /// Whether the source is a pipe, so that what has been read is gone for good.
    pub fn is_pipe(&self) -> bool {
        self.access() != Access::Seekable && !self.is_remote()
    }

    /// Whether seeking to its start gives all that opening it again would. A list, a folder or a
    /// server may have something new.
    pub fn can_rewind(&self) -> bool {
        let is_unchanged = version(&self.playlist.path) == self.version;
        self.playlist.is_lone() && !self.may_run_dry() && is_unchanged
    }

    pub fn container(&self) -> String {
        self.opened.demuxer.container()
    }

    pub fn programs(&self) -> Vec<Program> {
        self.opened.demuxer.programs()
    }

    pub fn audio_language(&self, track: usize) -> Option<String> {
        self.opened.demuxer.audio_language(track)
    }

    pub fn streams(&self) -> Streams {
        let streams = self.opened.demuxer.streams();
        let silent = Streams {
            audio: None,
            audio_tracks: 0,
            undecodable_audio: None,
            may_gain_audio: false,
            start: Span::ZERO,
            ..streams
        };
        if self.is_silent { silent } else { streams }
    }

    /// How long a picture usually lasts.
    pub fn period(&self) -> Span {
        self.streams().video.map_or(NO_VIDEO, |video| self.stretched(video.period))
    }

    /// The next packet, or `None` at the end. It may block.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        loop {
            let packet = self.opened.read()?;
            self.subtitles.follow(&mut *self.opened.demuxer, packet.as_ref());
            match packet {
                Some(Packet::Audio(_)) if self.is_silent => {}
                Some(Packet::Video(mut packet)) => {
                    let PictureInfo { time, duration, deadline, entry, .. } = &mut packet.info;
                    [time, duration, deadline].into_iter().for_each(|at| *at = self.stretched(*at));
                    let place = if self.access().is_live() { 0 } else { *entry };
                    *entry = self.entry_base + place.max(self.entry).min(self.last_entry());
                    return Ok(Some(Packet::Video(packet)));
                }
                other => return Ok(other),
            }
        }
    }

    /// The errors of the entries and subtitle files that have been passed over since the last call.
    pub fn take_failures(&mut self) -> Vec<Error> {
        self.subtitles.failures.drain(..).chain(self.opened.demuxer.take_failures()).collect()
    }

    /// Copies of the next pictures, for a trial. There are fewer if they are far away.
    pub fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        self.opened.demuxer.peek_video(count)
    }

    /// Takes back a packet, so that reading need not allocate for a later one.
    pub fn recycle(&mut self, packet: VideoPacket) {
        self.opened.demuxer.recycle(packet);
    }

    /// Goes to shortly before `time`, or to the very start.
    pub fn seek(&mut self, time: Span) -> Result<()> {
        let time = self.stretch.map_or(time, |stretch| time * stretch.recip());
        self.subtitles.seek(&mut *self.opened.demuxer, time)
    }

    /// The input's duration. Seek afterwards, to read on.
    pub fn duration(&mut self) -> Result<Span> {
        self.opened.demuxer.duration().map(|end| self.stretched(end))
    }

    /// When each entry of a list starts. Seek afterwards, to read on.
    pub fn entry_starts(&mut self) -> Vec<Span> {
        self.opened.demuxer.entry_starts().into_iter().map(|start| self.stretched(start)).collect()
    }

    /// The extent of the whole input. Seek afterwards, to read on.
    pub fn extent(&mut self) -> Result<Extent> {
        let extent = self.opened.demuxer.extent()?;
        let audio = if self.is_silent { Span::ZERO } else { extent.audio };
        Ok(Extent { video: self.stretched(extent.video), audio, ..extent })
    }

    pub fn select_audio_track(&mut self, track: usize) {
        self.opened.demuxer.select_audio_track(track);
    }

    /// The sizes in which a stream of segments is offered, from the smallest up.
    pub fn renditions(&self) -> Vec<(usize, usize)> {
        self.opened.demuxer.renditions()
    }

    /// If a feed has a better rendition for this room, the feed ends before its next keyframe.
    pub fn select_rendition(&mut self, room: (usize, usize)) {
        self.opened.demuxer.select_rendition(room);
    }

    /// The room to open the feed again for, if it has ended to switch rendition. It then goes on from the
    /// keyframe at which it ended.
    pub fn next_rendition(&self) -> Option<(usize, usize)> {
        self.opened.demuxer.next_rendition()
    }

    /// Changes the subtitle track, from what is read next.
    pub fn select_subtitle(&mut self, choice: SubtitleChoice) {
        self.subtitles.choice = choice;
    }

    pub fn subtitle_choice(&self) -> SubtitleChoice {
        self.subtitles.choice
    }

    /// The subtitle track that is read, and how many there are so far.
    pub fn subtitle_track(&self) -> (Option<usize>, usize) {
        self.subtitles.track(&*self.opened.demuxer)
    }

    /// A description of each subtitle track.
    pub fn subtitle_tracks(&self) -> Vec<String> {
        self.subtitles.names(&*self.opened.demuxer)
    }

    /// The next of the subtitles that reading has met.
    pub fn take_subtitle(&mut self) -> Option<SubtitleEvent> {
        let event = self.subtitles.events.pop_front()?;
        Some(SubtitleEvent {
            start: self.stretched(event.start),
            end: self.stretched(event.end),
            ..event
        })
    }

    pub fn video_decoder(&self, simd: Simd) -> Box<dyn VideoDecoder> {
        Box::new(AnyVideo::new(self.opened.demuxer.video_coding(), simd))
    }

    pub fn audio_decoder(&self) -> Box<dyn AudioDecoder> {
        Box::<AnyAudio>::default()
    }

    /// The playlist's last index. A server's list has entries of its own, which all count as the one that
    /// names it.
    fn last_entry(&self) -> usize {
        self.playlist.entries.len() - 1
    }

    fn stretched(&self, time: Span) -> Span {
        self.stretch.map_or(time, |stretch| time * stretch)
    }
}
