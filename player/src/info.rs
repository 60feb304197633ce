//! `--info`.

use std::fmt::Write;
use std::path::Path;

use acms_mpeg1::Item;
use acms_play::output::shown;
use acms_play::plan::Kind;
use acms_scheduler::Span;
use anyhow::Result;

use crate::cli::clock_time;
use crate::clip::{Source, span};

/// Describes a file, which it reads through without decoding.
pub fn describe(path: &Path, sound_track: usize) -> Result<String> {
    let mut source = Source::open(path, sound_track, None)?;
    let (mut counts, mut bytes, mut end) = ([0u64; 3], [0usize; 2], [Span::ZERO; 2]);
    while let Some(item) = source.read()? {
        let (track, size) = match &item {
            Item::Picture(picture) => {
                counts[Kind::from(picture.kind()) as usize] += 1;
                (0, picture.size())
            }
            Item::Sound(sound) => (1, sound.size()),
            _ => continue,
        };
        (bytes[track], end[track]) = (bytes[track] + size, end[track].max(span(item.end())));
        source.reader.recycle(item);
    }
    let (reader, duration) = (&source.reader, end[0].max(end[1]));
    let kilobits = |track: usize| bytes[track] as f64 / 125.0 / end[track].as_secs_f64().max(0.001);
    let mut text = format!("{}\n  container  {}\n", shown(path), reader.container());
    writeln!(text, "  duration   {} ({:.3} s)", clock_time(duration), duration.as_secs_f64())?;
    if let Some(video) = reader.video() {
        let rate = (f64::from(video.rate.0) / f64::from(video.rate.1) * 1e3).round() / 1e3;
        let (width, height, ratio, [i, p, b]) =
            (video.width, video.height, video.aspect_ratio(), counts);
        writeln!(
            text,
            "  video      MPEG-1, {width}x{height}, shown at {ratio:.2}:1, {rate} fps, {:.0} kbit/s",
            kilobits(0)
        )?;
        writeln!(text, "  pictures   {}: {i} I, {p} P, {b} B", i + p + b)?;
    }
    if let Some(sound) = reader.sound() {
        let (layer, mode) =
            ("I".repeat(sound.layer.into()), if sound.channels == 1 { "mono" } else { "stereo" });
        let track = format!("track {} of {}", sound_track + 1, reader.sound_tracks());
        writeln!(
            text,
            "  sound      Layer {layer}, {} Hz, {mode}, {:.0} kbit/s, {track}",
            sound.rate,
            kilobits(1)
        )?;
    }
    if let Some(name) = reader.foreign_sound() {
        writeln!(text, "  also       {name}, which cannot be decoded")?;
    }
    Ok(text)
}
