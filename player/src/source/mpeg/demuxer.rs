//! MPEG's containers and elementary streams.

use acms_mpeg1::{
    CodedPicture, Error, Item, PictureType, Reader, SoundCoding, SoundFormat, Timestamp,
};
use acms_scale::Simd;
use acms_scheduler::Span;
use acms_scheduler::text::named;
use anyhow::{Result, anyhow};

use super::decoders::{MpegAudio, MpegVideo};
use crate::source::bytes::Bytes;
use crate::source::format::{
    AudioFormat, Presentation, Program, RATE_SAMPLE, Selection, Streams, VideoFormat,
};
use crate::source::packet::{
    AudioData, AudioPacket, Packet, PictureInfo, Role, VideoData, VideoPacket,
};
use crate::source::seam::{AudioDecoder, Demuxer, VideoDecoder};

/// Pictures that are further than this from the header's rate have another.
const RATE_TOLERANCE: f64 = 0.01;

struct MpegDemuxer {
    reader: Reader<Bytes>,
    /// The last reference picture was a key.
    follows_key: bool,
    video: Option<VideoFormat>,
    /// What messages call the input.
    name: String,
}

pub fn open(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>, Error> {
    let mut wanted = acms_mpeg1::Selection::default();
    (wanted.program, wanted.sound_track) = (selection.program, selection.audio_track);
    let mut reader = Reader::with_selection(bytes, wanted)?;
    let mut video = reader.video().map(video_format);
    if let Some(video) = &mut video {
        video.measure_rate(
            reader.peek_pictures(RATE_SAMPLE).map(|picture| span(picture.duration())),
            RATE_TOLERANCE,
        );
    }
    Ok(Box::new(MpegDemuxer { reader, follows_key: false, video, name: name.into() }))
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
            Program { number: program.number, is_chosen, contents: contents.join(", ") }
        };
        self.reader.programs().into_iter().map(program).collect()
    }

    fn audio_language(&self, track: usize) -> Option<String> {
        self.reader.sound_language(track).map(String::from)
    }

    fn read(&mut self) -> Result<Option<Packet>> {
        loop {
            return Ok(match self.reader.read().map_err(|error| explain(&self.name, &error))? {
                Some(Item::Picture(picture)) => {
                    Some(Packet::Video(video_packet(picture, &mut self.follows_key)))
                }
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
        let mut follows_key = self.follows_key;
        self.reader
            .peek_pictures(count)
            .map(|picture| video_packet(picture.clone(), &mut follows_key))
            .collect()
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
        self.reader.select_sound_track(track);
    }

    fn video_decoder(&self, simd: Simd) -> Box<dyn VideoDecoder> {
        Box::new(MpegVideo::new(simd, self.reader.video().copied(), Presentation::default()))
    }

    fn audio_decoder(&self) -> Box<dyn AudioDecoder> {
        Box::new(MpegAudio::default())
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

fn video_packet(picture: CodedPicture, follows_key: &mut bool) -> VideoPacket {
    let role = picture.kind().into();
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
        deadline: span(picture.decode_time()),
        is_decodable: picture.is_decodable(),
        ends_reordering: picture.ends_run(),
        is_hidden: false,
    };
    VideoPacket { info, data: VideoData::Mpeg(picture) }
}

pub fn explain(name: &str, error: &Error) -> anyhow::Error {
    match error {
        Error::Io(error) => named(name, error).into(),
        _ => anyhow!("{name}: {error}"),
    }
}
