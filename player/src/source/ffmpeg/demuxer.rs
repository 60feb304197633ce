//! The containers of libavformat: their packets on one timeline, and exact seeks.

use std::collections::VecDeque;
use std::sync::Arc;

use acms_mpeg1::limits::BUFFERED_BYTES;
use acms_scale::Orientation;
use acms_scheduler::{Span, Time};
use anyhow::{Result, anyhow, bail, ensure};
use ffmpeg_next::ffi;

use super::address::Address;
use super::audio::layout;
use super::coded::CodedAudio;
use super::container::{Container, Origin, span};
use super::joins::MediaType;
use super::pictures::{Pictures, Stamps};
use super::stamps::{Timestamps, repair_index};
use super::subtitles::packet_of;
use super::sys;
use super::tracks::{Track, Tracks};
use crate::source::bytes::Bytes;
use crate::source::coding::VideoCoding;
use crate::source::extent::Extent;
use crate::source::format::{
    AudioFormat, Program, RATE_SAMPLE, Selection, Streams, playable_track,
};
use crate::source::packet::{AudioData, AudioPacket, Packet, Role, VideoData, VideoPacket};
use crate::source::played::ReplayFilter;
use crate::source::subtitle::{SubtitlePacket, SubtitleTrack};
use crate::source::traits::Demuxer;

/// How far apart in a file pictures and sound of one moment may be.
const INTERLEAVE: Span = Span::from_millis(2500);
/// Sound is decoded from so long before a seek's target, since each packet overlaps the last.
const PREROLL: Span = Span::from_millis(200);
/// A time later than any file's end.
const FAR: Span = Span::from_millis(1 << 36);
/// How many bytes are read ahead on opening to measure the rate, once there is a picture.
const AHEAD_BYTES: usize = 8 << 20;
/// The most subtitle packets that wait to be taken, over all tracks.
const MOST_SUBTITLES: usize = 1024;

struct LibraryDemuxer {
    /// What messages call the input.
    name: String,
    source: Origin,
    is_live: bool,
    container: Container,
    tracks: Tracks,
    pictures: Option<Pictures>,
    audio_track: usize,
    /// When the last packet of sound is over, and how long it lasts.
    last_audio: (Span, Span),
    /// Leaves out segments that have been played. Only a live, segmented stream has this filter.
    replays: Option<ReplayFilter>,
    /// The room that calls for another rendition, and whether the keyframe at which that takes over has come.
    switch: Option<((usize, usize), bool)>,
    timestamps: Timestamps,
    /// Whether a seek can go by timestamps, once that is known. If not, it reads from the start.
    can_jump: Option<bool>,
    /// The container's time of the first picture that can be shown, or else of the first sound.
    origin: Span,
    start: Span,
    /// Packets that are read but not yet handed out, with the container's times.
    ready: VecDeque<Packet>,
    ready_bytes: usize,
    subtitles: VecDeque<SubtitlePacket>,
    has_ended: bool,
    losses: u64,
}

/// Opens a demuxer on bytes, of this format if that is known. The error is the cause, without the input's
/// name.
pub fn open_bytes(
    bytes: Bytes,
    format: Option<String>,
    name: &str,
    selection: Selection,
) -> Result<Box<dyn Demuxer>> {
    open_turned(Origin::Bytes(bytes, format), Orientation::default(), name, selection)
}

/// Like [`open_bytes`], for pictures that `orientation` puts upright.
pub fn open_turned(
    source: Origin,
    orientation: Orientation,
    name: &str,
    selection: Selection,
) -> Result<Box<dyn Demuxer>> {
    let container = Container::open(&source, selection, name)?;
    let tracks = Tracks::choose(&container.input, selection, orientation)?;
    open((container, tracks), source, name, selection, None)
}

/// Opens a demuxer on a URL. It also returns whether the stream has a duration.
pub fn open_url(
    address: Arc<Address>,
    name: &str,
    selection: Selection,
) -> Result<(Box<dyn Demuxer>, bool)> {
    let (played, is_segmented) =
        (address.watchdog.context.played.clone(), address.url().scheme.starts_with("http"));
    let source = Origin::Url(address);
    let container = Container::open(&source, selection, name)?;
    let has_length = container.input.duration() > 0;
    if has_length {
        played.forget();
    }
    let replays = (is_segmented && !has_length).then(|| played.filter());
    let selection = Selection { is_live: !has_length, ..selection };
    let tracks = Tracks::choose(&container.input, selection, Orientation::default())?;
    Ok((open((container, tracks), source, name, selection, replays)?, has_length))
}

fn open(
    (container, tracks): (Container, Tracks),
    source: Origin,
    name: &str,
    selection: Selection,
    replays: Option<ReplayFilter>,
) -> Result<Box<dyn Demuxer>> {
    let mut pictures =
        tracks.video.clone().map(|(track, format, shown)| Pictures::new(track, format, shown));
    pictures.iter_mut().filter(|_| selection.is_live).for_each(Pictures::set_live);
    let mut demuxer = LibraryDemuxer {
        name: name.into(),
        can_jump: (!container.may_have_joins() || matches!(source, Origin::Url(_)))
            .then_some(!container.is_elementary() || pictures.is_none()),
        source,
        is_live: selection.is_live,
        audio_track: playable_track(selection.audio_track, tracks.audio.len()),
        timestamps: Timestamps::new(&container, selection.is_live, true),
        replays,
        switch: None,
        container,
        tracks,
        pictures,
        last_audio: Default::default(),
        origin: Span::ZERO,
        start: Span::ZERO,
        ready: VecDeque::new(),
        ready_bytes: 0,
        subtitles: VecDeque::new(),
        has_ended: false,
        losses: 0,
    };
    demuxer.prepare_container();
    demuxer.find_origin()?;
    demuxer.measure_rate();
    Ok(Box::new(demuxer))
}

fn audio_format(track: &Track) -> AudioFormat {
    let header = &track.header;
    layout(track.codec, header.sample_rate, (header.channels, header.channel_mask)).0
}

impl LibraryDemuxer {
    fn prepare_container(&mut self) {
        if self.container.is_mov() {
            repair_index(&mut self.container);
        }
        let input = &mut self.container.input;
        let others = (0..input.nb_streams() as usize).filter(|&stream| !self.tracks.holds(stream));
        others.for_each(|stream| sys::discard(input, stream));
    }

    /// The sound track that plays. A feed's track is known only once its packets have come.
    fn played_audio(&self) -> Option<&Arc<Track>> {
        self.tracks
            .audio
            .get(self.audio_track)
            .filter(|it| !self.is_live || it.packet_time.is_some())
    }

    fn ready_video(&self) -> impl Iterator<Item = &VideoPacket> {
        self.ready.iter().filter_map(Packet::video)
    }

    fn find_origin(&mut self) -> Result<()> {
        let is_shown = |packet: &&VideoPacket| packet.info.is_decodable && !packet.info.is_hidden;
        let (mut found, wanted) = (0, if self.is_live { 1 } else { RATE_SAMPLE });
        while found < wanted && !self.has_ended && self.ready_bytes < BUFFERED_BYTES {
            let seen = self.ready.len();
            self.advance()?;
            let new = self.ready.range(seen..);
            found += match self.pictures {
                Some(_) => new.filter_map(Packet::video).filter(is_shown).count(),
                None => new.count(),
            };
            // Once there is a picture, the rest only tell the rate.
            if found > 0 && self.ready_bytes > AHEAD_BYTES {
                break;
            }
        }
        let is_mov_on_pipe = self.container.is_mov() && self.source.is_pipe();
        ensure!(
            found > 0 || !is_mov_on_pipe,
            "its index is at its end, so it cannot be played from a pipe, or from a server without ranges"
        );
        ensure!(found > 0 || !self.is_live, "it has ended before its first keyframe");
        ensure!(found > 0, "it holds no picture and no sound that can be played");
        let first_picture =
            self.ready_video().filter(is_shown).map(|packet| packet.info.time).min();
        let track = self.tracks.audio.get(self.audio_track);
        let stream = track.and_then(|track| self.container.input.stream(track.index));
        // A stream's start leaves out the encoder's priming samples, which its packets hold.
        let first_sound = stream
            .filter(|stream| stream.start_time() != ffi::AV_NOPTS_VALUE)
            .map(|stream| span(stream.start_time(), stream.time_base()));
        let first_packet = self.ready.front().map(Packet::time);
        self.origin = first_picture.or(first_sound).or(first_packet).unwrap_or_default();
        self.start = first_sound.map_or(Span::ZERO, |first| (first - self.origin).min(Span::ZERO));
        Ok(())
    }

    /// Measures the frame rate. Containers round their timestamps, so the stated rate stands unless it is far
    /// out.
    fn measure_rate(&mut self) {
        let shown = self.ready_video().filter(|packet| !packet.info.is_hidden);
        let durations: Vec<_> = shown.map(|packet| packet.info.duration).collect();
        if let Some(Pictures { format, .. }) = &mut self.pictures {
            format.measure_rate(durations.into_iter(), 0.25);
        }
    }

    /// Reads one packet of the container.
    fn advance(&mut self) -> Result<()> {
        let read = self.container.read().and_then(|packet| match packet {
            Some(packet) => self.take(packet).map(|()| self.next_rendition().is_none()),
            None => Ok(false),
        });
        self.has_ended = !matches!(read, Ok(true));
        if self.has_ended {
            self.timestamps.finish();
        }
        let read = self.place_checked().and(read);
        self.has_ended |= read.is_err();
        if let Some(pictures) = &mut self.pictures {
            let finished = if self.has_ended { pictures.finish() } else { Ok(()) };
            while let Some(packet) = pictures.pop() {
                self.ready_bytes += packet.info.bytes;
                self.ready.push_back(Packet::Video(packet));
            }
            finished?;
        }
        read.map(drop)
    }

    fn take(&mut self, packet: ffmpeg_next::Packet) -> Result<()> {
        if self.is_live {
            self.tracks.learn_sound(&mut self.container.input, &packet);
        }
        if let Some(stream) = self.container.input.stream(packet.stream())
            && let Some(track) = self.tracks.subtitle_place(&stream)
            && let Some(subtitle) = packet_of(&packet, &stream, track)
        {
            self.subtitles.drain(..self.subtitles.len().saturating_sub(MOST_SUBTITLES));
            self.subtitles.push_back(SubtitlePacket {
                time: subtitle.time + self.timestamps.offset(),
                ..subtitle
            });
        }
        let is_its = |track: &&Arc<Track>| track.index == packet.stream() && packet.size() > 0;
        let video = self.pictures.as_ref().map(|pictures| &pictures.track).filter(is_its);
        let audio = self.played_audio().filter(is_its);
        let (kind, Some(track)) = (
            if video.is_some() { MediaType::Video } else { MediaType::Audio },
            video.or(audio).cloned(),
        ) else {
            return Ok(());
        };
        self.container.note_find();
        self.losses += u64::from(packet.is_corrupt());
        ensure!(!(self.is_live && self.has_changed(kind, &packet)), "its codec has changed");
        if let Some(size) = track.oversize().filter(|_| self.is_live) {
            bail!(size);
        }
        let leads = kind == MediaType::Video || self.pictures.is_none();
        let time = packet.pts().map(|pts| span(pts, track.unit));
        let key = (leads && packet.is_key()).then(|| (time, packet.size()));
        if let Some(((_, has_come), replays)) = self.switch.as_mut().zip(self.replays.as_ref())
            && let Some((Some(time), _)) = key
        {
            replays.hand_over(time);
            *has_come = true;
        } else if self.replays.as_mut().is_none_or(|replays| replays.is_new(Time::now(), key)) {
            self.timestamps.push(kind, &track, packet);
        }
        Ok(())
    }

    /// Goes on with the packets whose timestamps have been checked.
    fn place_checked(&mut self) -> Result<()> {
        while let Some((kind, packet, stamps)) = self.timestamps.pop() {
            self.place(kind, packet, stamps)?;
        }
        Ok(())
    }

    fn place(
        &mut self,
        kind: MediaType,
        packet: ffmpeg_next::Packet,
        stamps: Stamps,
    ) -> Result<()> {
        if let Some(pictures) = self.pictures.as_mut().filter(|_| kind == MediaType::Video) {
            return pictures.push(packet, stamps);
        }
        let track = self.tracks.audio.iter().find(|track| track.index == packet.stream());
        let Some(track) = track.cloned() else { return Ok(()) };
        let (end, last_duration) = self.last_audio;
        let time = stamps.pts.unwrap_or(end);
        let step =
            Some(time - end + last_duration).filter(|step| (Span::ZERO..=PREROLL).contains(step));
        let duration = stamps.duration.or(track.packet_time).or(step).unwrap_or(last_duration);
        self.last_audio = (time + duration, duration);
        self.pictures.iter_mut().for_each(|pictures| pictures.reorder.settle(time - INTERLEAVE));
        let (format, bytes) = (audio_format(&track), packet.size());
        let data = AudioData::Library(CodedAudio { packet, track });
        self.ready_bytes += bytes;
        self.ready.push_back(Packet::Audio(AudioPacket { format, bytes, time, duration, data }));
        Ok(())
    }

    /// Whether a played track's codec has changed. Where libavformat makes the connections, the tables cannot
    /// be seen, and only a packet tells.
    fn has_changed(&self, kind: MediaType, packet: &ffmpeg_next::Packet) -> bool {
        let video = self.pictures.as_ref();
        let mut played =
            video.map(|pictures| &pictures.track).into_iter().chain(self.played_audio());
        played.any(|track| self.container.has_changed(track))
            || video.is_some_and(|pictures| kind == MediaType::Video && pictures.is_foreign(packet))
    }

    /// Goes to the keyframe at or before the container's `time` if it can, and else to the start. Returns
    /// whether it is at the start.
    fn move_to(&mut self, time: Span) -> Result<bool> {
        let stream = self.pictures.as_ref().map(|pictures| &pictures.track);
        let stream =
            stream.or(self.tracks.audio.get(self.audio_track)).map_or(0, |track| track.index);
        if self.timestamps.has_met_join() {
            self.can_jump = Some(false);
        }
        let container = &mut self.container;
        let has_jumped = time > self.origin
            && *self.can_jump.get_or_insert_with(|| container.is_worth_bisecting(stream))
            && container.seek(stream, time);
        if !has_jumped {
            // No seek of libavformat's is sure to come back to the very first packets.
            self.container = Container::open(&self.source, Selection::default(), &self.name)?;
            self.prepare_container();
        }
        self.pictures
            .iter_mut()
            .for_each(|pictures| pictures.restart(has_jumped.then_some(self.origin)));
        self.timestamps = Timestamps::new(&self.container, self.is_live, !has_jumped);
        (self.last_audio, self.ready, self.ready_bytes, self.subtitles, self.has_ended) =
            Default::default();
        Ok(!has_jumped)
    }

    /// Reads on to the container's `time`, and keeps what playing from there needs. Returns whether
    /// that starts early enough.
    fn scan_to(&mut self, time: Span) -> Result<bool> {
        let (mut is_early, mut is_past, mut kept) = (false, false, VecDeque::new());
        let (has_video, mut bytes) = (self.pictures.is_some(), 0);
        while !is_past
            && bytes < BUFFERED_BYTES
            && let Some(packet) = self.next()?
        {
            let is_start = packet.time() <= time
                && packet.video().map_or(!has_video, |packet| packet.info.role == Role::Key);
            if is_start && has_video {
                kept.retain(|packet: &Packet| packet.video().is_none());
                bytes = 0;
            }
            is_early |= is_start;
            let is_needed = match &packet {
                Packet::Video(packet) => {
                    is_past = packet.info.deadline > time;
                    packet.info.is_decodable || is_past
                }
                Packet::Audio(packet) => {
                    is_past = packet.time > time + if has_video { INTERLEAVE } else { Span::ZERO };
                    packet.time + packet.duration > time - PREROLL
                }
            };
            if is_needed {
                bytes += packet.bytes();
                kept.push_back(packet);
            }
        }
        self.ready_bytes += kept.iter().map(Packet::bytes).sum::<usize>();
        kept.append(&mut self.ready);
        self.ready = kept;
        self.start_afresh();
        Ok(is_early)
    }

    /// Marks the first picture that is ready as having no GOP before it.
    fn start_afresh(&mut self) {
        let mut pictures = self.ready.iter_mut().filter_map(Packet::video_mut);
        if let Some(VideoPacket { data: VideoData::Library(coded), .. }) = pictures.next() {
            coded.is_first = true;
        }
        for packet in pictures.take_while(|packet| packet.info.role != Role::Key) {
            packet.info.is_decodable &= !packet.info.is_leading;
        }
    }

    /// The next packet, with the container's times.
    fn next(&mut self) -> Result<Option<Packet>> {
        while self.ready.is_empty() && !self.has_ended {
            self.advance()?;
        }
        Ok(self.ready.pop_front().inspect(|packet| self.ready_bytes -= packet.bytes()))
    }

    fn seek_exactly(&mut self, time: Span) -> Result<()> {
        if time <= Span::ZERO {
            return self.move_to(self.origin).map(drop);
        }
        // An index may hold decoding times, and a bisection knows nothing of keyframes.
        let (time, mut back) = (time + self.origin, PREROLL);
        let mut from = time.min(self.stated_end());
        loop {
            let is_at_start = self.move_to(from - back)?;
            if self.scan_to(time)? || is_at_start {
                return Ok(());
            }
            (from, back) = (from - back, back * 2.0 + INTERLEAVE);
        }
    }

    /// The end that the container states, in the container's time.
    fn stated_end(&self) -> Span {
        let stated = Some(self.container.input.duration()).filter(|&micros| micros > 0);
        self.origin + stated.map_or(FAR, |micros| span(micros, ffi::AV_TIME_BASE_Q.into()))
    }

    fn named<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| anyhow!("{}: {error}", self.name))
    }
}

impl Demuxer for LibraryDemuxer {
    fn container(&self) -> String {
        self.container.input.format().description().into()
    }

    fn streams(&self) -> Streams {
        Streams {
            video: self.pictures.as_ref().map(|pictures| pictures.format),
            audio: self.tracks.audio.get(self.audio_track).map(|track| audio_format(track)),
            audio_tracks: self.tracks.audio.len(),
            may_gain_audio: self.is_live,
            undecodable_audio: self.tracks.undecodable_audio,
            start: self.start,
        }
    }

    fn programs(&self) -> Vec<Program> {
        let name = |number| Program::name_of(&sys::program_name(&self.container.input, number)?);
        self.tracks
            .programs
            .iter()
            .map(|it| Program { name: name(it.number), ..it.clone() })
            .collect()
    }

    fn audio_language(&self, track: usize) -> Option<String> {
        self.tracks.audio.get(track)?.language.clone()
    }

    fn read(&mut self) -> Result<Option<Packet>> {
        let next = self.next();
        Ok(self.named(next)?.map(|packet| packet.moved(-self.origin)))
    }

    fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        // Opening has read a dozen pictures, and an error met by reading more would be lost here.
        let is_usable = |packet: &&VideoPacket| packet.info.is_decodable;
        self.ready_video().filter(is_usable).take(count).cloned().collect()
    }

    fn recycle(&mut self, packet: VideoPacket) {
        if let Some(pictures) = &mut self.pictures {
            pictures.recycle(packet);
        }
    }

    fn seek(&mut self, time: Span) -> Result<()> {
        let moved = self.seek_exactly(time);
        self.named(moved)
    }

    fn duration(&mut self) -> Result<Span> {
        self.seek(self.stated_end() - self.origin - INTERLEAVE)?;
        let mut extent = Extent::default();
        while let Some(packet) = self.read()? {
            extent.add(&packet);
        }
        Ok(extent.end())
    }

    fn select_audio_track(&mut self, track: usize) {
        self.audio_track = playable_track(track, self.tracks.audio.len());
    }

    fn renditions(&self) -> Vec<(usize, usize)> {
        self.tracks.renditions.sizes()
    }

    fn select_rendition(&mut self, room: (usize, usize)) {
        let playing = self.pictures.as_ref().map(|pictures| pictures.track.index);
        let is_other =
            self.tracks.renditions.choose(Some(room)).is_some_and(|it| Some(it) != playing);
        if !self.has_ended {
            self.switch = is_other.then_some((room, false));
        }
    }

    fn next_rendition(&self) -> Option<(usize, usize)> {
        self.switch.and_then(|(room, has_come)| has_come.then_some(room))
    }

    fn has_timestamps(&self) -> bool {
        !self.container.is_elementary()
    }

    fn subtitle_tracks(&self) -> &[SubtitleTrack] {
        &self.tracks.subtitles
    }

    fn take_subtitle(&mut self) -> Option<SubtitlePacket> {
        self.subtitles.pop_front().map(|it| SubtitlePacket { time: it.time - self.origin, ..it })
    }

    fn losses(&self) -> u64 {
        self.losses
    }

    fn video_coding(&self) -> Arc<VideoCoding> {
        self.pictures.as_ref().map_or_else(Arc::default, Pictures::coding)
    }
}
