//! Which of a container's streams play, and what they hold.

use std::sync::{Arc, OnceLock};

use acms_cli::text::printable;
use acms_scale::Orientation;
use acms_scheduler::Span;
use anyhow::{Result, bail, ensure};
use ffmpeg_next::codec::{Context, Id, Parameters, threading};
use ffmpeg_next::format::context::Input;
use ffmpeg_next::format::stream::Disposition;
use ffmpeg_next::packet::side_data::Type::DisplayMatrix;
use ffmpeg_next::{Dictionary, Packet, Rational, Stream, decoder, frame, media};

use super::open;
use super::parameters::StreamParameters;
use super::renditions::Renditions;
use super::sys::{self, Header};
use crate::source::format::{Oversize, Presentation, Program, Selection, VideoFormat};
use crate::source::subtitle::{SubtitleCoding, SubtitleTrack};

/// The most pixels across or down.
const LARGEST_SIDE: usize = 8192;
/// The frame rate of video that names none.
pub const USUAL_RATE: Rational = Rational(25, 1);

pub struct Track {
    /// The stream's index in its container.
    pub index: usize,
    id: Id,
    pub codec: &'static str,
    /// The unit of the track's timestamps, in seconds.
    pub unit: Rational,
    pub header: Header,
    pub language: Option<String>,
    /// How long a feed's sound packets last, once one has been tried. It is zero if that packet did not tell.
    pub packet_time: Option<Span>,
    parameters: StreamParameters,
    /// The size of the first picture that was past the limit.
    oversize: OnceLock<(usize, usize)>,
}

pub struct Tracks {
    pub video: Option<(Arc<Track>, VideoFormat, Presentation)>,
    pub audio: Vec<Arc<Track>>,
    pub undecodable_audio: Option<&'static str>,
    pub subtitles: Vec<SubtitleTrack>,
    pub programs: Vec<Program>,
    /// The input's renditions. There are none if a program has been asked for.
    pub renditions: Renditions,
}

/// The error for an input that has nothing but sound that cannot be decoded.
#[derive(Debug, thiserror::Error)]
#[error("its {0} cannot be decoded")]
pub struct OnlyUndecodable(&'static str);

fn codec_name(id: Id) -> &'static str {
    match id {
        Id::MPEG1VIDEO => "MPEG-1",
        Id::MPEG2VIDEO => "MPEG-2",
        Id::MPEG4 => "MPEG-4",
        Id::H264 => "H.264",
        Id::HEVC => "HEVC",
        Id::VP8 => "VP8",
        Id::VP9 => "VP9",
        Id::AV1 => "AV1",
        Id::MJPEG => "JPEG",
        Id::PNG => "PNG",
        Id::WEBP => "WebP",
        Id::DVD_SUBTITLE => "DVD",
        Id::DVB_SUBTITLE => "DVB",
        Id::MP2 => "Layer II",
        Id::MP3 => "Layer III",
        Id::AAC | Id::AAC_LATM => "AAC",
        Id::AC3 => "AC-3",
        Id::EAC3 => "E-AC-3",
        Id::DTS => "DTS",
        Id::OPUS => "Opus",
        Id::VORBIS => "Vorbis",
        Id::FLAC => "FLAC",
        Id::None => "unknown codec",
        _ => id.name(),
    }
}

fn ratio(Rational(above, below): Rational) -> Option<(u32, u32)> {
    (above > 0 && below > 0).then_some((above as u32, below as u32))
}

impl Track {
    pub fn new(stream: &Stream<'_>) -> Self {
        let language =
            stream.metadata().get("language").filter(|&name| name != "und").map(printable);
        Self {
            index: stream.index(),
            id: stream.parameters().id(),
            codec: codec_name(stream.parameters().id()),
            unit: stream.time_base(),
            header: sys::header(stream),
            language,
            packet_time: None,
            parameters: StreamParameters::new(stream),
            oversize: OnceLock::new(),
        }
    }

    /// Whether the track has this codec. Codecs that share a decoder count as one: a table may not tell them
    /// apart, and libavformat corrects its guess only after some packets.
    pub fn has_codec(&self, id: Id) -> bool {
        let family = |id| match id {
            Id::MP1 | Id::MP2 => Id::MP3,
            Id::MPEG1VIDEO => Id::MPEG2VIDEO,
            Id::AC3 => Id::EAC3,
            _ => id,
        };
        family(id) == family(self.id)
    }

    /// Whether pictures of this size may be shown. If not, [`oversize`](Self::oversize) says so from now on.
    pub fn admits(&self, size @ (width, height): (usize, usize)) -> bool {
        let is_within = width.max(height) <= LARGEST_SIDE;
        if !is_within {
            let _ = self.oversize.set(size);
        }
        is_within
    }

    pub fn oversize(&self) -> Option<Oversize> {
        self.oversize.get().map(|&size| Oversize { size, limit: LARGEST_SIDE })
    }

    pub fn parameters(&self) -> Parameters {
        self.parameters.get()
    }

    /// Opens a decoder for the track. With more than one thread, it starts them all now.
    pub fn open_decoder(&self, threads: usize) -> Result<decoder::Opened> {
        let mut context = Context::from_parameters(self.parameters())?;
        context.set_threading(threading::Config::count(threads));
        let (mut decoder, mut options) = (context.decoder(), Dictionary::new());
        decoder.set_packet_time_base(self.unit);
        options.set("thread_type", "frame+slice");
        options.set("max_pixels", &(LARGEST_SIDE * LARGEST_SIDE).to_string());
        if decoder.id() == Id::H264 {
            // FFmpeg 5.1 would withhold whole pictures that it drains soon after an open GOP's keyframe.
            options.set("flags", "+output_corrupt");
        }
        let codec = decoder::find(decoder.id());
        Ok(decoder.open_as_with(codec, options)?)
    }

    /// The track's format and presentation. The container's orientation overrides the `usual` one.
    fn video_format(&self, stream: &Stream<'_>, usual: Orientation) -> (VideoFormat, Presentation) {
        let matrix = stream.side_data().find(|data| data.kind() == DisplayMatrix);
        let orientation = matrix.map_or(usual, |matrix| {
            let (words, _) = matrix.data().as_chunks();
            let word = |at: usize| words.get(at).copied().map_or(0, i32::from_ne_bytes);
            Orientation::from_matrix([word(0), word(1), word(3), word(4)])
        });
        let Header { size, pixel_shape, container_pixel_shape, is_interlaced, .. } = self.header;
        let presentation = Presentation { orientation, pixel_shape: ratio(container_pixel_shape) };
        let pixel_shape = presentation.pixel_shape.or(ratio(pixel_shape)).unwrap_or((1, 1));
        let is_likely = |rate: &Rational| (0.001..=1000.0).contains(&f64::from(*rate));
        let rates = [stream.avg_frame_rate(), stream.rate()];
        let rate = rates.into_iter().find(is_likely).unwrap_or(USUAL_RATE);
        let format = VideoFormat {
            codec: self.codec,
            size: orientation.turn(size),
            rate: (rate.0.unsigned_abs(), rate.1.unsigned_abs()),
            period: Span::from_secs_f64(f64::from(rate).recip()),
            pixel_shape: orientation.turn(pixel_shape),
            aspect_ratio: presentation.aspect_ratio(size, pixel_shape),
            is_interlaced,
        };
        (format, presentation)
    }
}

pub fn is_video(stream: &Stream<'_>) -> bool {
    let is_cover = stream.disposition().contains(Disposition::ATTACHED_PIC);
    stream.parameters().medium() == media::Type::Video && !is_cover
}

fn is_audio(stream: &Stream<'_>) -> bool {
    stream.parameters().medium() == media::Type::Audio
}

/// A program's streams, in words.
fn contents(streams: &[Stream<'_>]) -> String {
    let name = |stream: &Stream<'_>| match Track::new(stream) {
        Track { codec, language: Some(language), .. } => format!("{codec} ({language})"),
        Track { codec, .. } => codec.into(),
    };
    let played = streams.iter().filter(|stream| is_video(stream) || is_audio(stream));
    played.map(name).collect::<Vec<_>>().join(", ")
}

impl Tracks {
    /// Chooses the tracks of the program with this number, or else of the first program that has pictures.
    pub fn choose(
        input: &Input,
        Selection { program: number, is_live, room, .. }: Selection,
        orientation: Orientation,
    ) -> Result<Self> {
        let streams_of = |indices: &[usize]| -> Vec<_> {
            indices.iter().filter_map(|&index| input.stream(index)).collect()
        };
        let renditions =
            if number.is_none() { Renditions::of(input) } else { Renditions::default() };
        let rendition = renditions.choose(room);
        let has_pictures = |stream: &Stream<'_>| {
            let is_wanted = rendition.is_none_or(|its| its == stream.index());
            is_wanted && is_video(stream) && sys::header(stream).size.0 > 0
        };
        let table = sys::programs(input);
        let chosen = table.iter().find(|(its_number, indices)| match number {
            Some(number) => number == *its_number,
            None => streams_of(indices).iter().any(has_pictures),
        });
        if let (Some(number), None) = (number, chosen) {
            bail!("there is no program {number}");
        }
        let streams = chosen.map_or(input.streams().collect(), |(_, indices)| streams_of(indices));
        let program = |(number, indices): &(u16, Vec<usize>)| Program {
            number: *number,
            name: None,
            has_pictures: renditions.sizes().is_empty()
                && streams_of(indices)
                    .iter()
                    .any(|it| is_video(it) && (is_live || has_pictures(it))),
            is_chosen: chosen.is_some_and(|(chosen, _)| chosen == number),
            contents: contents(&streams_of(indices)),
        };
        let programs = table.iter().map(program).collect();
        let mut tracks = Self {
            video: None,
            audio: Vec::new(),
            subtitles: Vec::new(),
            undecodable_audio: None,
            programs,
            renditions,
        };
        let first_video = streams.iter().find(|stream| is_video(stream));
        if let Some(stream) = streams.iter().find(|stream| has_pictures(stream)).or(first_video) {
            let track = Track::new(stream);
            let (codec, (width, height)) = (track.codec, track.header.size);
            track.admits((width, height));
            track.oversize().map_or(Ok(()), Err)?;
            ensure!(track.open_decoder(1).is_ok(), "its video ({codec}) cannot be decoded");
            ensure!(
                width.min(height) > 0 || !is_live,
                "its video ({codec}) has sent no keyframe so far"
            );
            ensure!(
                width.min(height) > 0,
                "its video ({codec}) has no picture that can be decoded"
            );
            let (format, presentation) = track.video_format(stream, orientation);
            tracks.video = Some((Arc::new(track), format, presentation));
        }
        // A program stream has a track only once a packet has come, and any id of sound passes for MPEG's.
        let is_known_by_now =
            (input.format().name() == "mpeg" && !is_live) || tracks.video.is_none();
        for track in streams.iter().filter(|stream| is_audio(stream)).map(Track::new) {
            if is_known_by_now && track.header.sample_rate == 0 {
                tracks.undecodable_audio.get_or_insert("sound of an unknown kind");
            } else if track.open_decoder(1).is_ok() {
                tracks.audio.push(Arc::new(track));
            } else {
                tracks.undecodable_audio.get_or_insert(track.codec);
            }
        }
        streams.iter().for_each(|stream| _ = tracks.subtitle_place(stream));
        let has_nothing = tracks.video.is_none() && tracks.audio.is_empty();
        if let Some(sound) = tracks.undecodable_audio.filter(|_| has_nothing) {
            bail!(OnlyUndecodable(sound));
        }
        Ok(tracks)
    }

    /// Takes a feed's packet. The first packet of a sound track tells that track's format.
    pub fn learn_sound(&mut self, input: &mut Input, packet: &Packet) {
        let index = packet.stream();
        let place = self.audio.iter().position(|track| track.index == index);
        let is_new = |stream: &Stream<'_>| {
            is_audio(stream) && place.is_none_or(|at| self.audio[at].packet_time.is_none())
        };
        let Some(track) = input.stream(index).filter(is_new).map(|stream| Track::new(&stream))
        else {
            return;
        };
        let chosen = self.programs.iter().find(|program| program.is_chosen).map(|it| it.number);
        let is_of_chosen = |(number, streams): &(u16, Vec<usize>)| {
            Some(*number) == chosen && streams.contains(&index)
        };
        if chosen.is_some() && !sys::programs(input).iter().any(is_of_chosen) {
            return sys::discard(input, index);
        }
        let (Ok(mut decoder), mut frame) = (track.open_decoder(1), frame::Audio::empty()) else {
            self.undecodable_audio.get_or_insert(track.codec);
            return sys::discard(input, index);
        };
        let mut packet_time = (track.header.sample_rate > 0).then_some(Span::ZERO);
        if decoder.send_packet(packet).and_then(|()| decoder.receive_frame(&mut frame)).is_ok() {
            open::describe(input, index, &decoder);
            packet_time =
                Some(Span::from_secs_f64(frame.samples() as f64 / f64::from(frame.rate().max(1))));
        }
        let Some(stream) = input.stream(index).filter(|_| packet_time.is_some()) else { return };
        let track = Arc::new(Track { packet_time, ..Track::new(&stream) });
        match place {
            Some(at) => self.audio[at] = track,
            None => self.audio.push(track),
        }
    }

    /// A stream's place among the subtitles, if it has any that can be decoded. A new one is added.
    pub fn subtitle_place(&mut self, stream: &Stream<'_>) -> Option<usize> {
        let parameters = stream.parameters();
        (parameters.medium() == media::Type::Subtitle && parameters.id() != Id::DVB_TELETEXT)
            .then_some(())?;
        let known = self.subtitle_streams().position(|index| index == stream.index());
        known.or_else(|| {
            let (track, marks) = (
                decoder::find(parameters.id()).map(|_| Track::new(stream))?,
                Disposition::DEFAULT | Disposition::FORCED,
            );
            let (codec, language, is_default) =
                (track.codec, track.language.clone(), stream.disposition().intersects(marks));
            self.subtitles.push(SubtitleTrack {
                coding: SubtitleCoding::Library(track.parameters.into()),
                codec,
                language,
                is_default,
            });
            Some(self.subtitles.len() - 1)
        })
    }

    fn subtitle_streams(&self) -> impl Iterator<Item = usize> {
        let index = |it: &SubtitleTrack| {
            if let SubtitleCoding::Library(track) = &it.coding { Some(track.index) } else { None }
        };
        self.subtitles.iter().filter_map(index)
    }

    pub fn holds(&self, stream: usize) -> bool {
        let video = self.video.iter().map(|(track, ..)| track);
        video
            .chain(&self.audio)
            .map(|track| track.index)
            .chain(self.subtitle_streams())
            .any(|index| index == stream)
    }
}
