//! An open file, and the words for why one cannot be played.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};

use acms_mpeg1::{Error, Item, Reader, Timestamp};
use acms_play::output::{named, open_input, shown};
use acms_scheduler::Span;
use anyhow::anyhow;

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
    /// Playing time for each second of the file: 1 but for `--fps`.
    pub stretch: f64,
}

impl Source {
    pub fn open(path: &Path, sound_track: usize, fps: Option<f64>) -> anyhow::Result<Self> {
        let opened = open_input(path).map_err(Error::Io).and_then(|mut file| {
            let seekable = file.stream_position().is_ok_and(|at| at == 0);
            Ok((Reader::with_sound_track(file, sound_track)?, seekable))
        });
        let (reader, seekable) = opened.map_err(|error| explain(path, &error))?;
        let stretch = fps
            .zip(reader.video())
            .map_or(1.0, |(fps, video)| f64::from(video.rate.0) / f64::from(video.rate.1) / fps);
        Ok(Self { path: path.into(), reader, seekable, sound_track, stretch })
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
        Error::Unsupported(format) if !format.ends_with("image") => {
            let quoted = name.replace('\'', r"'\''");
            anyhow!(
                "{name}: {error}. To convert it: ffmpeg -i '{quoted}' -c:v mpeg1video -q:v 3 -c:a mp2 converted.mpg"
            )
        }
        _ => anyhow!("{name}: {error}"),
    }
}
