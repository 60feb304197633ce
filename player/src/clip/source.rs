//! An open file, and the words for why one cannot be played.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};

use acms_mpeg1::{Error, Item, Reader, Timestamp};
use acms_play::paths::{open_input, shown};
use acms_scheduler::Span;
use acms_scheduler::text::named;
use anyhow::{anyhow, ensure};

use crate::cli::Options;
use crate::shared::Shared;
use crate::terminal::say;

/// The period of a clip without pictures.
const NO_VIDEO: Span = Span::from_millis(40);

pub fn span(time: Timestamp) -> Span {
    Span::from_nanos(time.as_nanos())
}

pub struct Source {
    pub path: PathBuf,
    pub reader: Reader<File>,
    pub seekable: bool,
    pub sound_track: usize,
    /// Whether its sound counts. With `--fps` it does not.
    pub is_heard: bool,
    /// Playing time for each second of the file: 1 but for `--fps`.
    stretch: f64,
}

impl Source {
    /// Opens each copy of each file. One that cannot be played is reported, and left out.
    pub fn open_all(options: &Options, shared: &Shared) -> Vec<Self> {
        let open = |path| Self::open(path, options.sound_track(), options.fps);
        let open_copies = |path| -> anyhow::Result<Vec<Self>> {
            let (first, name) = (open(path)?, shown(path));
            ensure!(
                first.seekable || options.copies == 1,
                "{name}: a pipe can be played only once"
            );
            if options.repeat && !first.seekable {
                say(format_args!("{name}: a pipe cannot loop, so it plays once"));
            }
            [Ok(first)].into_iter().chain((1..options.copies).map(|_| open(path))).collect()
        };
        let files = options.files.iter().map(|path| open_copies(path));
        files.flat_map(|copies| copies.map_err(|error| shared.fail(error))).flatten().collect()
    }

    /// `sound_track` counts from 0.
    pub fn open(path: &Path, sound_track: usize, fps: Option<f64>) -> anyhow::Result<Self> {
        let opened = open_input(path).map_err(Error::Io).and_then(|mut file| {
            let seekable = file.stream_position().is_ok_and(|at| at == 0);
            Ok((Reader::with_sound_track(file, sound_track)?, seekable))
        });
        let (reader, seekable) = opened.map_err(|error| explain(path, &error))?;
        let (name, video, tracks) = (shown(path), reader.video(), reader.sound_tracks());
        ensure!(fps.is_none() || video.is_some(), "{name}: it has no pictures to play at --fps");
        ensure!(
            sound_track == 0 || sound_track < tracks,
            "{name}: there is no sound track {}; it has {tracks}",
            sound_track + 1
        );
        let stretch = fps.zip(video).map_or(1.0, |(fps, video)| video.pictures_a_second() / fps);
        Ok(Self {
            path: path.into(),
            reader,
            seekable,
            sound_track,
            is_heard: fps.is_none(),
            stretch,
        })
    }

    /// A time in the file, as playing time.
    pub fn stretched(&self, time: Timestamp) -> Span {
        if self.stretch == 1.0 { span(time) } else { span(time) * self.stretch }
    }

    pub fn period(&self) -> Span {
        self.reader.video().map_or(NO_VIDEO, |video| self.stretched(video.period()))
    }

    pub fn read(&mut self) -> anyhow::Result<Option<Item>> {
        self.reader.read().map_err(|error| explain(&self.path, &error))
    }

    /// Goes to shortly before playing time `time` of the file, or to its very start.
    pub fn seek(&mut self, time: Span) -> anyhow::Result<()> {
        let target = Timestamp::from_nanos((time * self.stretch.recip()).as_nanos());
        let moved = if time > Span::ZERO { self.reader.seek(target) } else { self.reader.rewind() };
        moved.map_err(|error| explain(&self.path, &error))
    }

    /// In playing time. This leaves the reader at the end.
    pub fn duration(&mut self) -> anyhow::Result<Span> {
        self.reader
            .duration()
            .map(|end| self.stretched(end))
            .map_err(|error| explain(&self.path, &error))
    }
}

fn explain(path: &Path, error: &Error) -> anyhow::Error {
    let name = shown(path);
    match error {
        Error::Io(error) => named(&name, error).into(),
        _ if error.is_convertible() => {
            let quoted = name.replace('\'', r"'\''");
            anyhow!(
                "{name}: {error}. To convert it: ffmpeg -i '{quoted}' -c:v mpeg1video -q:v 3 -c:a mp2 converted.mpg"
            )
        }
        _ => anyhow!("{name}: {error}"),
    }
}
