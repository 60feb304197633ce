//! What a clip plays, of whatever kind.

use std::path::Path;
use std::sync::Arc;

use acms_cli::text::named;
use acms_scale::Simd;
use acms_scheduler::Span;
use anyhow::{Error, Result, ensure};

use super::bytes::Bytes;
use super::choice;
use super::decoders::{AnyAudio, AnyVideo};
use super::extent::Extent;
use super::format::{Access, Program, Selection, Streams};
use super::opened::Opened;
use super::packet::{Packet, PictureInfo, VideoPacket};
use super::sequence::Sequence;
use super::traits::{AudioDecoder, VideoDecoder};
use crate::files::{Entry, Playlist, is_standard, open_input, scheme};

/// The period of a clip without pictures.
const NO_VIDEO: Span = Span::from_millis(40);

pub struct Source {
    pub playlist: Arc<Playlist>,
    /// It is the one that `--focus` names.
    pub has_focus: bool,
    selection: Selection,
    /// There is none while a feed is down.
    opened: Option<Opened>,
    /// The entry that a feed has, or tries next.
    entry: usize,
    /// With `--fps`, the time that each second of the input is to take.
    stretch: Option<f64>,
}

fn open_entry(entry: &Entry, selection: Selection) -> Result<Opened> {
    let (path, name) = (&entry.path, entry.name());
    if scheme(path).is_some() {
        #[cfg(feature = "ffmpeg")]
        return super::remote::open(entry, selection);
        #[cfg(not(feature = "ffmpeg"))]
        anyhow::bail!("{name}: this build opens no URL{}", choice::ADVICE);
    }
    let is_live = selection.is_live && is_pipe(path);
    let bytes = Bytes::new(open_input(path).map_err(|error| named(&name, &error))?);
    let access = match bytes.is_seekable() {
        _ if is_live => Access::Live,
        true => Access::Seekable,
        false => Access::Sequential,
    };
    let demuxer = choice::demuxer(bytes, &name, Selection { is_live, ..selection })?;
    Ok(Opened::new(demuxer, access, &name, Arc::default()))
}

fn is_pipe(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    let found = if is_standard(path) {
        open_input(path).and_then(|file| file.metadata())
    } else {
        path.metadata()
    };
    found.is_ok_and(|found| found.file_type().is_fifo() || found.file_type().is_socket())
}

impl Source {
    pub fn open(playlist: Arc<Playlist>, selection: Selection, fps: Option<f64>) -> Result<Self> {
        let (name, audio_track) = (playlist.name(), selection.audio_track);
        let opened = Sequence::open(&playlist.entries, Box::new(open_entry), selection)?;
        let Streams { video, audio_tracks, .. } = opened.demuxer.streams();
        let flag = if fps.is_some() { "at --fps" } else { "with --no-audio" };
        ensure!(
            !selection.is_silent || video.is_some(),
            "{name}: it has no pictures to play {flag}"
        );
        ensure!(
            !selection.needs_audio_track || audio_track < audio_tracks,
            "{name}: there is no sound track {}; it has {audio_tracks}",
            audio_track + 1
        );
        let stretch = fps.zip(video).map(|(fps, video)| video.pictures_a_second() / fps);
        Ok(Self { playlist, has_focus: false, selection, opened: Some(opened), entry: 0, stretch })
    }

    /// The same, but what may be a feed is left to [`connect`](Self::connect), so that it delays nothing.
    pub fn prepare(
        playlist: Arc<Playlist>,
        selection: Selection,
        fps: Option<f64>,
    ) -> Result<Self> {
        let first = &playlist.entries[0].path;
        let may_be_feed = match scheme(first) {
            Some(scheme) => choice::SCHEMES.contains(&scheme.as_str()),
            None => selection.is_live && is_pipe(first),
        };
        if !may_be_feed || fps.is_some() {
            return Self::open(playlist, selection, fps);
        }
        Ok(Self { playlist, has_focus: false, selection, opened: None, entry: 0, stretch: None })
    }

    pub fn name(&self) -> String {
        self.playlist.name()
    }

    /// It is taken to be live until it is open.
    pub fn access(&self) -> Access {
        self.opened.as_ref().map_or(Access::Live, |opened| opened.access)
    }

    /// Whether reading it may wait for a sender.
    pub fn may_run_dry(&self) -> bool {
        self.access() != Access::Seekable
            || scheme(&self.playlist.entries[self.entry].path).is_some()
    }

    pub fn is_open(&self) -> bool {
        self.opened.is_some()
    }

    /// Opens a feed that is not open. If it is a list's, each failure moves on to the next entry.
    /// One that turns out to be a file is no feed, and the whole list then plays as files do.
    pub fn connect(&mut self) -> Result<()> {
        let entries = &self.playlist.entries;
        match open_entry(&entries[self.entry], self.selection) {
            Ok(opened) if opened.access.is_live() || entries.len() == 1 => {
                self.opened = Some(opened)
            }
            Ok(_) => {
                self.opened = Some(Sequence::open(entries, Box::new(open_entry), self.selection)?)
            }
            Err(error) => {
                self.disconnect();
                return Err(error);
            }
        }
        Ok(())
    }

    pub fn disconnect(&mut self) {
        (self.opened, self.entry) = (None, (self.entry + 1) % self.playlist.entries.len());
    }

    /// Whether it is standard input, which is over once it has ended.
    pub fn is_standard(&self) -> bool {
        is_standard(&self.playlist.path)
    }

    pub fn container(&self) -> String {
        self.opened.as_ref().map(|opened| opened.demuxer.container()).unwrap_or_default()
    }

    pub fn programs(&self) -> Vec<Program> {
        self.opened.as_ref().map(|opened| opened.demuxer.programs()).unwrap_or_default()
    }

    pub fn audio_language(&self, track: usize) -> Option<String> {
        self.opened.as_ref()?.demuxer.audio_language(track)
    }

    pub fn streams(&self) -> Streams {
        let streams =
            self.opened.as_ref().map_or(Streams::ASSUMED, |opened| opened.demuxer.streams());
        let silent = Streams {
            audio: None,
            audio_tracks: 0,
            undecodable_audio: None,
            may_gain_audio: false,
            start: Span::ZERO,
            ..streams
        };
        if self.selection.is_silent { silent } else { streams }
    }

    /// How long a picture usually lasts.
    pub fn period(&self) -> Span {
        self.streams().video.map_or(NO_VIDEO, |video| self.stretched(video.period))
    }

    /// The next packet, or `None` at the end. It may block.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        loop {
            let Some(opened) = &mut self.opened else { return Ok(None) };
            let is_live = opened.access.is_live();
            match opened.read()? {
                Some(Packet::Audio(_)) if self.selection.is_silent => {}
                Some(Packet::Video(mut packet)) => {
                    let PictureInfo { time, duration, deadline, entry, .. } = &mut packet.info;
                    [time, duration, deadline].into_iter().for_each(|at| *at = self.stretched(*at));
                    *entry = if is_live { self.entry } else { *entry };
                    return Ok(Some(Packet::Video(packet)));
                }
                other => return Ok(other),
            }
        }
    }

    /// The entries that have been passed over since the last call.
    pub fn take_failures(&mut self) -> Vec<Error> {
        self.opened.as_mut().map(|opened| opened.demuxer.take_failures()).unwrap_or_default()
    }

    /// Copies of the next pictures, for a trial. There are fewer if they are far away.
    pub fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        self.opened.as_mut().map(|opened| opened.demuxer.peek_video(count)).unwrap_or_default()
    }

    /// Takes back a packet, so that reading need not allocate for a later one.
    pub fn recycle(&mut self, packet: VideoPacket) {
        if let Some(opened) = &mut self.opened {
            opened.demuxer.recycle(packet);
        }
    }

    /// Goes to shortly before `time`, or to the very start.
    pub fn seek(&mut self, time: Span) -> Result<()> {
        let time = self.stretch.map_or(time, |stretch| time * stretch.recip());
        self.opened.as_mut().map_or(Ok(()), |opened| opened.demuxer.seek(time))
    }

    /// Seek afterwards, to read on.
    pub fn duration(&mut self) -> Result<Span> {
        let end = self.opened.as_mut().map(|opened| opened.demuxer.duration()).transpose()?;
        Ok(self.stretched(end.unwrap_or_default()))
    }

    /// Of the whole input. Seek afterwards, to read on.
    pub fn extent(&mut self) -> Result<Extent> {
        let extent = self.opened.as_mut().map(|opened| opened.demuxer.extent()).transpose()?;
        let extent = extent.unwrap_or_default();
        let audio = if self.selection.is_silent { Span::ZERO } else { extent.audio };
        Ok(Extent { video: self.stretched(extent.video), audio, ..extent })
    }

    pub fn select_audio_track(&mut self, track: usize) {
        self.selection.audio_track = track;
        self.opened.iter_mut().for_each(|opened| opened.demuxer.select_audio_track(track));
    }

    pub fn video_decoder(&self, simd: Simd) -> Box<dyn VideoDecoder> {
        let coding =
            self.opened.as_ref().map_or_else(Arc::default, |opened| opened.demuxer.video_coding());
        Box::new(AnyVideo::new(coding, simd))
    }

    pub fn audio_decoder(&self) -> Box<dyn AudioDecoder> {
        Box::<AnyAudio>::default()
    }

    fn stretched(&self, time: Span) -> Span {
        self.stretch.map_or(time, |stretch| time * stretch)
    }
}
