//! Containers: from the bytes of a file to packets of its elementary streams.

pub(crate) mod foreign;
mod input;
mod pes;
mod probe;
mod sectors;
mod stamps;
mod system;
mod transport;

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};

use input::Input;
use sectors::Payload;
pub(crate) use stamps::{Stamp, Stamps};
use transport::Transport;
pub use transport::{Program, TableWatch};

use crate::error::{Error, Result};

/// How a file holds its streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// A video stream alone.
    Video,
    /// A sound stream alone.
    Sound,
    /// An MPEG-1 system stream.
    System,
    /// An MPEG-2 program stream.
    Program,
    /// An MPEG-2 transport stream.
    Transport,
    /// A system stream in raw CD sectors, with or without a RIFF/CDXA header.
    VideoCd,
}

impl Container {
    /// Whether the container can hold more than one stream, and timestamps.
    pub fn is_multiplex(self) -> bool {
        !matches!(self, Self::Video | Self::Sound)
    }
}

impl fmt::Display for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Video => "elementary video stream",
            Self::Sound => "elementary sound stream",
            Self::System => "MPEG-1 system stream",
            Self::Program => "MPEG-2 program stream",
            Self::Transport => "transport stream",
            Self::VideoCd => "Video CD track",
        })
    }
}

/// The kinds of sound that can be decoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SoundCoding {
    /// Layer I, II or III.
    Mpeg,
    /// Dolby Digital.
    Ac3,
    /// The linear PCM of DVDs.
    Lpcm,
}

/// The kinds of subtitle that are found, for another decoder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SubtitleCoding {
    /// The subpictures of DVDs.
    Dvd,
    /// DVB subtitles (EN 300 743).
    Dvb,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StreamKind {
    Video,
    Sound(SoundCoding),
    Subtitle(SubtitleCoding),
    /// Video that cannot be decoded without a descrambling key.
    Scrambled,
    /// Video in a codec that we can name but not decode.
    ForeignVideo(&'static str),
    ForeignSound(&'static str),
}

impl StreamKind {
    fn of(stream_id: u8) -> Option<Self> {
        match stream_id {
            0xc0..=0xdf => Some(Self::Sound(SoundCoding::Mpeg)),
            0xe0..=0xef => Some(Self::Video),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Video | Self::Scrambled => "MPEG video",
            Self::Sound(SoundCoding::Mpeg) => "MPEG sound",
            Self::Sound(SoundCoding::Ac3) => "AC-3 sound",
            Self::Sound(SoundCoding::Lpcm) => "LPCM sound",
            Self::Subtitle(_) => "subtitles",
            Self::ForeignVideo(name) | Self::ForeignSound(name) => name,
        }
    }
}

/// A piece of an elementary stream.
pub(crate) struct Packet<'a> {
    pub kind: StreamKind,
    /// Tells streams of one kind apart.
    pub stream: u16,
    pub stamp: Option<Stamp>,
    /// Where in the source the packet starts.
    pub offset: u64,
    /// `data` starts at `offset`, and reading may start anywhere in it.
    pub verbatim: bool,
    pub data: &'a [u8],
}

impl<'a> Packet<'a> {
    /// A packet of video that has not come through our demuxer.
    pub fn of_video(data: &'a [u8]) -> Self {
        Self { kind: StreamKind::Video, stream: 0, stamp: None, offset: 0, verbatim: false, data }
    }
}

/// What a bounded amount of reading found.
pub(crate) enum Step<'a> {
    Packet(Packet<'a>),
    Nothing,
    End,
}

pub(crate) struct Demuxer<R> {
    pub container: Container,
    /// Where the stream starts in the source.
    pub beginning: u64,
    input: Input<Payload<R>>,
    transport: Transport,
    system: system::Streams,
    /// The codec, if the source is an elementary sound stream.
    coding: SoundCoding,
}

impl<R: Read> Demuxer<R> {
    /// Probes the source and opens it. `program` chooses a transport stream's program.
    pub fn new(source: R, program: Option<u16>) -> Result<Self> {
        let mut raw = Input::new(source, 0);
        let container = probe::probe(&mut raw)?;
        let payload = Payload::new(raw, container == Container::VideoCd);
        let beginning = payload.offset();
        let mut input = Input::new(payload, beginning);
        let transport = match (container, program) {
            (Container::Transport, _) => Transport::open(&mut input, program)?,
            (_, Some(number)) => return Err(Error::NoProgram { number, programs: Vec::new() }),
            (_, None) => Transport::default(),
        };
        let coding = probe::sound_coding(input.window(1)?);
        Ok(Self { container, beginning, input, transport, system: Default::default(), coding })
    }

    pub fn programs(&self) -> Vec<Program> {
        self.transport.programs()
    }

    pub fn program(&self) -> Option<u16> {
        self.transport.program()
    }

    /// The streams that are known before their packets are met, each with its language.
    pub fn listed_streams(&self) -> impl Iterator<Item = (StreamKind, u16, Option<&str>)> {
        self.transport.tracks()
    }

    pub fn losses(&self) -> u64 {
        self.transport.losses
    }

    pub fn offset(&self) -> u64 {
        self.input.offset()
    }

    pub fn step(&mut self) -> io::Result<Step<'_>> {
        let kind = match self.container {
            Container::Video => StreamKind::Video,
            Container::Sound => StreamKind::Sound(self.coding),
            Container::Transport => return self.transport.step(&mut self.input),
            _ => return system::step(&mut self.input, &mut self.system),
        };
        let (offset, length) = (self.offset(), self.input.peek(1)?.len());
        let data = self.input.take(length);
        let packet = Packet { kind, stream: 0, stamp: None, offset, verbatim: true, data };
        Ok(if length == 0 { Step::End } else { Step::Packet(packet) })
    }
}

impl<R: Read + Seek> Demuxer<R> {
    /// Seeks in the source. Reading goes on from the first packet at or after the new offset.
    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = self.input.seek(to)?;
        self.transport.restart(offset == self.beginning);
        Ok(offset)
    }
}
