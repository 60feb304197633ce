//! An open input, of whatever kind.

use std::path::{Path, PathBuf};

use acms_scale::Simd;
use acms_scheduler::Span;
use acms_scheduler::text::named;
use anyhow::{Result, ensure};

use super::bytes::Bytes;
use super::choice;
use super::extent::Extent;
use super::format::{Program, Selection, Streams};
use super::packet::{Packet, PictureInfo, VideoPacket};
use super::seam::{AudioDecoder, Demuxer, VideoDecoder};
use crate::files::{open_input, shown};

/// The period of a clip without pictures.
const NO_VIDEO: Span = Span::from_millis(40);
/// The last picture and the last sound are looked for in so much of the end.
const TAIL: Span = Span::from_millis(500);

pub struct Source {
    pub path: PathBuf,
    pub is_seekable: bool,
    /// It is the one that `--focus` names.
    pub has_focus: bool,
    demuxer: Box<dyn Demuxer>,
    /// With `--fps`, the time that each second of the input is to take. There is no sound then.
    stretch: Option<f64>,
}

impl Source {
    pub fn open(path: &Path, selection: Selection, fps: Option<f64>) -> Result<Self> {
        let name = shown(path);
        let bytes = Bytes::new(open_input(path).map_err(|error| named(&name, &error))?);
        let is_seekable = bytes.is_seekable();
        let demuxer = choice::open(bytes, &name, selection)?;
        let audio_track = selection.audio_track;
        let Streams { video, audio_tracks, .. } = demuxer.streams();
        ensure!(fps.is_none() || video.is_some(), "{name}: it has no pictures to play at --fps");
        ensure!(
            audio_track == 0 || audio_track < audio_tracks,
            "{name}: there is no sound track {}; it has {audio_tracks}",
            audio_track + 1
        );
        let stretch = fps.zip(video).map(|(fps, video)| video.pictures_a_second() / fps);
        Ok(Self { path: path.into(), is_seekable, has_focus: false, demuxer, stretch })
    }

    pub fn container(&self) -> String {
        self.demuxer.container()
    }

    pub fn programs(&self) -> Vec<Program> {
        self.demuxer.programs()
    }

    pub fn audio_language(&self, track: usize) -> Option<String> {
        self.demuxer.audio_language(track)
    }

    pub fn streams(&self) -> Streams {
        let streams = self.demuxer.streams();
        match self.stretch {
            Some(_) => Streams { audio: None, may_gain_audio: false, start: Span::ZERO, ..streams },
            None => streams,
        }
    }

    /// How long a picture usually lasts.
    pub fn period(&self) -> Span {
        self.streams().video.map_or(NO_VIDEO, |video| self.stretched(video.period))
    }

    /// The next packet, or `None` at the end. It may block.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        loop {
            match self.demuxer.read()? {
                Some(Packet::Audio(_)) if self.stretch.is_some() => {}
                Some(Packet::Video(mut packet)) => {
                    let PictureInfo { time, duration, deadline, .. } = &mut packet.info;
                    [time, duration, deadline].into_iter().for_each(|at| *at = self.stretched(*at));
                    return Ok(Some(Packet::Video(packet)));
                }
                other => return Ok(other),
            }
        }
    }

    /// Copies of the next pictures, for a trial. There are fewer if they are far away.
    pub fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        self.demuxer.peek_video(count)
    }

    /// Takes back a packet, so that reading need not allocate for a later one.
    pub fn recycle(&mut self, packet: VideoPacket) {
        self.demuxer.recycle(packet);
    }

    /// Goes to shortly before `time`, or to the very start.
    pub fn seek(&mut self, time: Span) -> Result<()> {
        self.demuxer.seek(self.stretch.map_or(time, |stretch| time * stretch.recip()))
    }

    /// Seek afterwards, to read on.
    pub fn duration(&mut self) -> Result<Span> {
        self.demuxer.duration().map(|end| self.stretched(end))
    }

    /// Of the whole input. Seek afterwards, to read on.
    pub fn extent(&mut self) -> Result<Extent> {
        let (end, mut extent) = (self.duration()?, Extent::default());
        self.seek(end - TAIL)?;
        while let Some(packet) = self.read()? {
            extent.add(&packet);
        }
        Ok(extent)
    }

    pub fn select_audio_track(&mut self, track: usize) {
        self.demuxer.select_audio_track(track);
    }

    pub fn video_decoder(&self, simd: Simd) -> Box<dyn VideoDecoder> {
        self.demuxer.video_decoder(simd)
    }

    pub fn audio_decoder(&self) -> Box<dyn AudioDecoder> {
        self.demuxer.audio_decoder()
    }

    fn stretched(&self, time: Span) -> Span {
        self.stretch.map_or(time, |stretch| time * stretch)
    }
}
