//! MPEG's containers and elementary streams.

use std::sync::Arc;

use acms_cli::text::named;
use acms_mpeg1::{
    CodedPicture, CodedSubtitle, Error, Item, PictureType, Reader, SoundCoding, SoundFormat,
    Timestamp,
};
use acms_scheduler::Span;
use anyhow::{Result, anyhow};

use crate::source::bytes::Bytes;
use crate::source::coding::VideoCoding;
use crate::source::format::{
    AudioFormat, NotMedia, Presentation, Program, RATE_SAMPLE, Selection, Streams, VideoFormat,
    playable_track,
};
use crate::source::packet::{
    AudioData, AudioPacket, Packet, PictureInfo, Role, VideoData, VideoPacket,
};
use crate::source::subtitle::{SubtitleCoding, SubtitlePacket, SubtitleTrack};
use crate::source::traits::Demuxer;

/// If the measured rate differs from the header's by more than this share, the measured rate is used.
const RATE_TOLERANCE: f64 = 0.01;
/// Within so many pictures a feed has shown all the sound that it began with, listed or not.
const FIRST_PICTURES: usize = 30;

struct MpegDemuxer {
    reader: Reader<Bytes>,
    packer: Packer,
    video: Option<VideoFormat>,
    subtitles: Vec<SubtitleTrack>,
    /// What messages call the input.
    name: String,
    /// How many pictures have been read while there was no sound that only FFmpeg decodes.
    pictures_without_foreign_sound: usize,
}

/// Makes packets of pictures, in coded order.
#[derive(Clone)]
struct Packer {
    coding: Arc<VideoCoding>,
    is_live: bool,
    /// The last reference picture was a keyframe.
    follows_key: bool,
}

pub fn open(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>, Error> {
    let mut wanted = acms_mpeg1::Selection::default();
    (wanted.program, wanted.sound_track) = (selection.program, selection.audio_track);
    wanted.is_live = selection.is_live;
    let mut reader = Reader::with_selection(bytes, wanted)?;
    let mut video = reader.video().map(video_format);
    if let Some(video) = video.as_mut().filter(|_| !selection.is_live) {
        video.measure_rate(
            reader.peek_pictures(RATE_SAMPLE).map(|picture| span(picture.duration())),
            RATE_TOLERANCE,
        );
    }
    let coding = Arc::new(VideoCoding::Mpeg(reader.video().copied(), Presentation::default()));
    let packer = Packer { coding, is_live: selection.is_live, follows_key: false };
    Ok(Box::new(MpegDemuxer {
        subtitles: reader.subtitle_tracks().iter().map(subtitle_track).collect(),
        reader,
        packer,
        video,
        name: name.into(),
        pictures_without_foreign_sound: 0,
    }))
}

impl MpegDemuxer {
    /// Reads the next item. A feed that gains sound that needs another demuxer fails, like one whose video
    /// has changed.
    fn read_item(&mut self) -> Result<Option<Item>, Error> {
        let item = self.reader.read()?;
        self.subtitles.extend(
            self.reader.subtitle_tracks()[self.subtitles.len()..].iter().map(subtitle_track),
        );
        let count = &mut self.pictures_without_foreign_sound;
        let may_do_better = cfg!(feature = "ffmpeg") && self.packer.is_live;
        match self.reader.foreign_sound() {
            Some(what) if may_do_better && *count > FIRST_PICTURES => {
                return Err(Error::Unsupported(what));
            }
            Some(_) => {}
            None => *count += usize::from(matches!(item, Some(Item::Picture(_)))),
        }
        Ok(item)
    }
}

impl Demuxer for MpegDemuxer {
    fn container(&self) -> String {
        self.reader.container().to_string()
    }

    fn streams(&self) -> Streams {
        Streams {
            video: self.video,
            audio: self.reader.sound().map(audio_format),
            audio_tracks: self.reader.sound_tracks(),
            may_gain_audio: self.reader.container().is_multiplex(),
            undecodable_audio: self.reader.foreign_sound(),
            start: span(self.reader.start()),
        }
    }

    fn programs(&self) -> Vec<Program> {
        let program = |program: acms_mpeg1::Program| {
            let sound = program.sound.iter().map(|(codec, language)| {
                language
                    .as_ref()
                    .map_or(codec.to_string(), |language| format!("{codec} ({language})"))
            });
            let notes =
                [(program.is_scrambled, "scrambled"), (!program.is_present, "not in this file")];
            let notes = notes.into_iter().filter(|&(holds, _)| holds).map(|(_, note)| note.into());
            let contents: Vec<_> =
                program.video.map(String::from).into_iter().chain(sound).chain(notes).collect();
            let is_chosen = self.reader.program() == Some(program.number);
            Program {
                number: program.number,
                name: program.name.and_then(|name| Program::name_of(&super::text::decode(&name))),
                is_chosen,
                has_pictures: program.video.is_some()
                    && program.is_present
                    && !program.is_scrambled,
                contents: contents.join(", "),
            }
        };
        self.reader.programs().into_iter().map(program).collect()
    }

    fn audio_language(&self, track: usize) -> Option<String> {
        self.reader.sound_language(track).map(String::from)
    }

    fn read(&mut self) -> Result<Option<Packet>> {
        loop {
            let item = self.read_item().map_err(|error| match error {
                // The feed is opened again, perhaps by another demuxer.
                Error::Unsupported(what) if self.packer.is_live => {
                    anyhow!("{}: it has changed to {what}", self.name)
                }
                _ => explain(&self.name, &error),
            });
            return Ok(match item? {
                Some(Item::Picture(picture)) => Some(Packet::Video(self.packer.pack(picture))),
                Some(Item::Sound(sound)) => Some(Packet::Audio(AudioPacket {
                    format: audio_format(sound.format()),
                    bytes: sound.size(),
                    time: span(sound.time()),
                    duration: span(sound.duration()),
                    data: AudioData::Mpeg(sound),
                })),
                Some(_) => continue,
                None => None,
            });
        }
    }

    fn peek_video(&mut self, count: usize) -> Vec<VideoPacket> {
        let mut packer = self.packer.clone();
        self.reader.peek_pictures(count).map(|picture| packer.pack(picture.clone())).collect()
    }

    fn recycle(&mut self, packet: VideoPacket) {
        if let Some(picture) = packet.data.into_mpeg() {
            self.reader.recycle(Item::Picture(picture));
        }
    }

    fn seek(&mut self, time: Span) -> Result<()> {
        let target = Timestamp::from_nanos(time.as_nanos());
        let moved = if time > Span::ZERO { self.reader.seek(target) } else { self.reader.rewind() };
        moved.map_err(|error| explain(&self.name, &error))
    }

    fn duration(&mut self) -> Result<Span> {
        self.reader.duration().map(span).map_err(|error| explain(&self.name, &error))
    }

    fn select_audio_track(&mut self, track: usize) {
        self.reader.select_sound_track(playable_track(track, self.reader.sound_tracks()));
    }

    fn has_timestamps(&self) -> bool {
        self.reader.container().is_multiplex()
    }

    fn subtitle_tracks(&self) -> &[SubtitleTrack] {
        &self.subtitles
    }

    fn take_subtitle(&mut self) -> Option<SubtitlePacket> {
        let CodedSubtitle { track, time, data } = self.reader.take_subtitle()?;
        Some(SubtitlePacket { track, time: span(time), duration: None, data })
    }

    fn losses(&self) -> u64 {
        self.reader.losses()
    }

    fn video_coding(&self) -> Arc<VideoCoding> {
        self.packer.coding.clone()
    }
}

impl From<PictureType> for Role {
    fn from(kind: PictureType) -> Self {
        match kind {
            PictureType::I | PictureType::D => Self::Key,
            PictureType::P => Self::Reference,
            PictureType::B => Self::Disposable,
        }
    }
}

fn span(time: Timestamp) -> Span {
    Span::from_nanos(time.as_nanos())
}

fn video_format(format: &acms_mpeg1::VideoFormat) -> VideoFormat {
    VideoFormat {
        codec: if format.is_mpeg2 { "MPEG-2" } else { "MPEG-1" },
        is_interlaced: format.is_interlaced,
        size: (format.width, format.height),
        rate: format.rate,
        period: span(format.period()),
        pixel_shape: format.pixel_shape,
        aspect_ratio: format.aspect_ratio(),
    }
}

fn subtitle_track(track: &acms_mpeg1::SubtitleTrack) -> SubtitleTrack {
    let (coding, codec) = match track.coding {
        acms_mpeg1::SubtitleCoding::Dvd => (SubtitleCoding::Dvd, "DVD"),
        acms_mpeg1::SubtitleCoding::Dvb => (SubtitleCoding::Dvb, "DVB"),
    };
    SubtitleTrack { coding, codec, language: track.language.clone(), is_default: false }
}

fn audio_format(format: SoundFormat) -> AudioFormat {
    let SoundFormat { coding, layer, rate, channels, channel_mask, .. } = format;
    let codec = match (coding, layer) {
        (SoundCoding::Ac3, _) => "AC-3",
        (SoundCoding::Lpcm, _) => "LPCM",
        (_, 1) => "Layer I",
        (_, 2) => "Layer II",
        _ => "Layer III",
    };
    AudioFormat { codec, rate, channels, channel_mask }
}

impl Packer {
    fn pack(&mut self, picture: CodedPicture) -> VideoPacket {
        let (role, follows_key) = (picture.kind().into(), &mut self.follows_key);
        // A reference that no B picture follows need not be decoded a period ahead.
        let is_prompt = self.is_live && picture.ends_run();
        if role != Role::Disposable {
            *follows_key = role == Role::Key;
        }
        let info = PictureInfo {
            role,
            is_leading: role == Role::Disposable && *follows_key,
            bytes: picture.size(),
            index: picture.index(),
            time: span(picture.time()),
            duration: span(picture.duration()),
            deadline: span(if is_prompt { picture.time() } else { picture.decode_time() }),
            is_decodable: picture.is_decodable(),
            ends_reordering: picture.ends_run(),
            ..PictureInfo::default()
        };
        VideoPacket { info, data: VideoData::Mpeg(picture), coding: self.coding.clone() }
    }
}

pub fn explain(name: &str, error: &Error) -> anyhow::Error {
    match error {
        Error::Io(error) => named(name, error).into(),
        _ if error.is_unknown_format() => NotMedia(format!("{name}: {error}")).into(),
        _ => anyhow!("{name}: {error}"),
    }
}
