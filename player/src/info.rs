//! `--info`.

use std::fmt::Write;
use std::path::Path;

use acms_mpeg1::Item;
use acms_play::paths::{is_standard, shown};
use acms_play::plan::Kind;
use acms_scheduler::Span;
use anyhow::Result;

use crate::clip::{Source, span};
use crate::clock::clock_time;

/// How much there is of pictures, or of sound.
#[derive(Default)]
struct Amount {
    bytes: usize,
    end: Span,
}

impl Amount {
    fn kilobits(&self) -> f64 {
        self.bytes as f64 / 125.0 / self.end.as_secs_f64().max(0.001)
    }
}

/// A file that has been read through, with one of its sound tracks.
struct Survey {
    source: Source,
    /// By type.
    pictures: [u64; 3],
    video: Amount,
    sound: Amount,
}

impl Survey {
    fn take(path: &Path, sound_track: usize) -> Result<Self> {
        let mut source = Source::open(path, sound_track, None)?;
        let (mut pictures, mut video, mut sound) = ([0; 3], Amount::default(), Amount::default());
        while let Some(item) = source.read()? {
            let (amount, bytes) = match &item {
                Item::Picture(picture) => {
                    pictures[Kind::from(picture.kind()) as usize] += 1;
                    (&mut video, picture.size())
                }
                Item::Sound(frame) => (&mut sound, frame.size()),
                _ => continue,
            };
            amount.bytes += bytes;
            amount.end = amount.end.max(span(item.end()));
            source.reader.recycle(item);
        }
        Ok(Self { source, pictures, video, sound })
    }

    fn sound_line(&self) -> String {
        let Source { reader, sound_track, .. } = &self.source;
        let Some(sound) = reader.sound() else { return String::new() };
        format!(
            "  sound      Layer {}, {} Hz, {}, {:.0} kbit/s, track {} of {}\n",
            "I".repeat(sound.layer.into()),
            sound.rate,
            if sound.channels == 1 { "mono" } else { "stereo" },
            self.sound.kilobits(),
            sound_track + 1,
            reader.sound_tracks()
        )
    }
}

/// Describes a file, which it reads through without decoding, once for each sound track. Of a pipe
/// it can describe only `sound_track`.
pub fn describe(path: &Path, sound_track: usize) -> Result<String> {
    let survey = Survey::take(path, sound_track)?;
    let (reader, duration) = (&survey.source.reader, survey.video.end.max(survey.sound.end));
    let mut text = format!("{}\n  container  {}\n", shown(path), reader.container());
    writeln!(text, "  duration   {} ({:.3} s)", clock_time(duration), duration.as_secs_f64())?;
    if let Some(video) = reader.video() {
        let rate = (video.pictures_a_second() * 1e3).round() / 1e3;
        let (width, height, ratio, [i, p, b]) =
            (video.width, video.height, video.aspect_ratio(), survey.pictures);
        writeln!(
            text,
            "  video      MPEG-1, {width}x{height}, shown at {ratio:.2}:1, {rate} fps, {:.0} kbit/s",
            survey.video.kilobits()
        )?;
        writeln!(text, "  pictures   {}: {i} I, {p} P, {b} B", i + p + b)?;
    }
    for track in 0..reader.sound_tracks() {
        if track == sound_track {
            text += &survey.sound_line();
        } else if survey.source.seekable && !is_standard(path) {
            // A track that starts late cannot be opened. The others' lines still count it.
            text.extend(Survey::take(path, track).map(|other| other.sound_line()));
        }
    }
    if let Some(name) = reader.foreign_sound() {
        writeln!(text, "  also       {name}, which cannot be decoded")?;
    }
    Ok(text)
}
