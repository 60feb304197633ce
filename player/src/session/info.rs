//! `--info`.

use std::fmt::Write;
use std::path::Path;

use acms_scheduler::Span;
use anyhow::Result;

use crate::files::{is_standard, shown};
use crate::message::clock_time;
use crate::source::{Extent, Packet, Source};

/// A file that has been read through, with one of its sound tracks.
struct Survey {
    source: Source,
    audio_track: usize,
    extent: Extent,
    /// By role.
    pictures: [u64; 3],
    video_bytes: usize,
    audio_bytes: usize,
}

fn kilobits(bytes: usize, time: Span) -> f64 {
    bytes as f64 / 125.0 / time.as_secs_f64().max(0.001)
}

impl Survey {
    fn take(path: &Path, audio_track: usize) -> Result<Self> {
        let mut source = Source::open(path, audio_track, None)?;
        let (mut extent, mut pictures, mut video_bytes, mut audio_bytes) =
            (Extent::default(), [0; 3], 0, 0);
        while let Some(packet) = source.read()? {
            extent.add(&packet);
            match packet {
                Packet::Video(packet) => {
                    pictures[packet.info.role as usize] += 1;
                    video_bytes += packet.info.bytes;
                    source.recycle(packet);
                }
                Packet::Audio(packet) => audio_bytes += packet.bytes,
            }
        }
        Ok(Self { source, audio_track, extent, pictures, video_bytes, audio_bytes })
    }

    fn audio_line(&self) -> String {
        let streams = self.source.streams();
        let Some(audio) = streams.audio else { return String::new() };
        format!(
            "  sound      {}, {} Hz, {}, {:.0} kbit/s, track {} of {}\n",
            audio.codec,
            audio.rate,
            if audio.channels == 1 { "mono" } else { "stereo" },
            kilobits(self.audio_bytes, self.extent.audio),
            self.audio_track + 1,
            streams.audio_tracks
        )
    }
}

/// Describes a file, which it reads through without decoding, once for each sound track. Of a pipe
/// it can describe only `audio_track`.
pub fn describe(path: &Path, audio_track: usize) -> Result<String> {
    let survey = Survey::take(path, audio_track)?;
    let (streams, duration) = (survey.source.streams(), survey.extent.end());
    let mut text = format!("{}\n  container  {}\n", shown(path), survey.source.container());
    writeln!(text, "  duration   {} ({:.3} s)", clock_time(duration), duration.as_secs_f64())?;
    if let Some(video) = streams.video {
        let rate = (video.pictures_a_second() * 1e3).round() / 1e3;
        let ((width, height), ratio, [i, p, b]) = (video.size, video.aspect_ratio, survey.pictures);
        writeln!(
            text,
            "  video      {}, {width}x{height}, shown at {ratio:.2}:1, {rate} fps, {:.0} kbit/s",
            video.codec,
            kilobits(survey.video_bytes, survey.extent.video)
        )?;
        writeln!(text, "  pictures   {}: {i} I, {p} P, {b} B", i + p + b)?;
    }
    for track in 0..streams.audio_tracks {
        if track == audio_track {
            text += &survey.audio_line();
        } else if survey.source.is_seekable && !is_standard(path) {
            // A track that starts late cannot be opened. The others' lines still count it.
            text.extend(Survey::take(path, track).map(|other| other.audio_line()));
        }
    }
    if let Some(name) = streams.undecodable_audio {
        writeln!(text, "  also       {name}, which cannot be decoded")?;
    }
    Ok(text)
}
