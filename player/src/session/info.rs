//! `--info`.

use std::fmt::Write;

use acms_cli::text::print;
use acms_scheduler::Span;
use anyhow::Result;

use crate::channel::Exit;
use crate::cli::Options;
use crate::files::{Entry, Playlist, is_standard};
use crate::message::clock_time;
use crate::playback::FOR_EVER;
use crate::source::{Access, Extent, Packet, Request, Selection, Source};
use crate::wall::{Description, Input, about};

/// How much of a feed is read to describe it.
const FEED_SAMPLE: Span = Span::from_millis(2000);

/// The size and playing time of a video or sound track.
#[derive(Default)]
struct Amount {
    bytes: usize,
    /// The track's playing time, without the time before its start or in its gaps.
    time: Span,
}

impl Amount {
    fn add(&mut self, bytes: usize, duration: Span) {
        (self.bytes, self.time) = (self.bytes + bytes, self.time + duration);
    }

    fn kilobits(&self) -> f64 {
        self.bytes as f64 / 125.0 / self.time.as_secs_f64().max(0.001)
    }
}

/// A file that has been read through, with one of its sound tracks.
struct Survey {
    source: Source,
    audio_track: usize,
    extent: Extent,
    /// The number of pictures of each role.
    pictures: [u64; 3],
    video: Amount,
    audio: Amount,
}

impl Survey {
    fn take(entry: &Entry, request: &Request) -> Result<Self> {
        let playlist =
            Playlist { path: entry.path.clone(), entries: vec![entry.clone()], lists: Vec::new() };
        let mut source = Source::open(playlist.into(), request)?;
        let end = if source.access().is_live() { FEED_SAMPLE } else { FOR_EVER };
        let (mut extent, mut pictures) = (Extent::default(), [0; 3]);
        let (mut video, mut audio) = (Amount::default(), Amount::default());
        while extent.end() < end
            && let Some(packet) = source.read()?
        {
            extent.add(&packet);
            match packet {
                Packet::Video(packet) if packet.info.is_hidden => {}
                Packet::Video(packet) => {
                    pictures[packet.info.role as usize] += 1;
                    video.add(packet.info.bytes, packet.info.duration);
                    source.recycle(packet);
                }
                Packet::Audio(packet) => audio.add(packet.bytes, packet.duration),
            }
        }
        Ok(Self {
            source,
            audio_track: request.selection.audio_track,
            extent,
            pictures,
            video,
            audio,
        })
    }

    fn video_lines(&self) -> String {
        let Some(video) = self.source.streams().video else { return String::new() };
        let ((width, height), ratio, [i, p, b]) = (video.size, video.aspect_ratio, self.pictures);
        let rate = ((i + p + b) as f64 / self.video.time.as_secs_f64() * 1e3).round() / 1e3;
        format!(
            "  video      {}, {width}x{height}, shown at {ratio:.2}:1, {rate} fps, {:.0} kbit/s{}\n  \
             pictures   {}: {i} I, {p} P, {b} B\n",
            video.codec,
            self.video.kilobits(),
            if video.is_interlaced { ", interlaced" } else { "" },
            i + p + b
        )
    }

    fn audio_line(&self) -> String {
        let streams = self.source.streams();
        let Some(audio) = streams.audio else { return String::new() };
        let language = self.source.audio_language(self.audio_track);
        format!(
            "  sound      {}, {} Hz, {}, {:.0} kbit/s, track {} of {}{}\n",
            audio.codec,
            audio.rate,
            audio.layout_name(),
            self.audio.kilobits(),
            self.audio_track + 1,
            streams.audio_tracks,
            language.map_or(String::new(), |language| format!(", {language}"))
        )
    }
}

/// Formats a duration to the nearest second, and to the nearest millisecond.
fn duration_text(duration: Span) -> String {
    format!("{} ({:.3} s)", clock_time(duration + Span::from_millis(500)), duration.as_secs_f64())
}

/// Describes a file, which it reads through without decoding, once for each sound track. Of a pipe
/// it can describe only the track that is selected.
fn describe(entry: &Entry, request: &Request) -> Result<String> {
    let (survey, selection) = (Survey::take(entry, request)?, request.selection);
    let streams = survey.source.streams();
    let mut text = format!("{}\n  container  {}\n", entry.name(), survey.source.container());
    for program in survey.source.programs() {
        let chosen = if program.is_chosen { "; described below" } else { "" };
        let name = program.name.map_or(String::new(), |name| format!(" ({name})"));
        writeln!(text, "  program    {}{name}: {}{chosen}", program.number, program.contents)?;
    }
    let duration = match survey.source.access().is_live() {
        true => "live; the figures are of its first seconds".into(),
        false => duration_text(survey.extent.end() - streams.start),
    };
    writeln!(text, "  duration   {duration}")?;
    text += &survey.video_lines();
    for audio_track in 0..streams.audio_tracks {
        if audio_track == selection.audio_track {
            text += &survey.audio_line();
        } else if survey.source.access() == Access::Seekable && !is_standard(&entry.path) {
            // A track that starts late cannot be opened. The others' lines still count it.
            text.extend(
                Survey::take(
                    entry,
                    &Request {
                        selection: Selection { audio_track, ..selection },
                        ..Request::default()
                    },
                )
                .map(|other| other.audio_line()),
            );
        }
    }
    let subtitles = survey.source.subtitle_tracks();
    for (number, track) in (1..).zip(&subtitles) {
        writeln!(text, "  subtitles  {track}, track {number} of {}", subtitles.len())?;
    }
    if let Some(name) = streams.undecodable_audio {
        writeln!(text, "  also       {name}, which cannot be decoded")?;
    }
    Ok(text)
}

pub fn request(options: &Options) -> Request {
    Request {
        selection: options.selection(),
        subtitle_files: Some(options.sub_file.clone()),
        ..Request::default()
    }
}

/// Describes each entry of each of an input's streams. An entry that cannot be described is a failure.
pub fn of_input(input: &Input, request: &Request, exit: &Exit) -> Result<()> {
    let named =
        |text: String| if input.settings.key.is_some() { about(&input.name, text) } else { text };
    for (choice, _) in input.streams() {
        let playlist = Playlist::read(input.entry(choice));
        let playlist = playlist.and_then(|playlist| playlist.require_entries().map(|()| playlist));
        let playlist = playlist.map_err(|error| exit.fail(error));
        for entry in playlist.iter().flat_map(|it| &it.entries).filter(|it| !Source::is_stray(it)) {
            match describe(entry, request) {
                Ok(text) => print(&named(text))?,
                Err(error) => exit.fail(named(error.to_string())),
            }
        }
    }
    Ok(())
}

/// Prints a line for each page of a wall, and then describes each source.
pub fn of_wall(wall: &Description, request: &Request, exit: &Exit) -> Result<()> {
    for page in &wall.pages {
        let names =
            page.areas.iter().filter_map(|&(input, _)| wall.inputs[input].settings.key.as_deref());
        let time =
            page.duration.map(|time| format!(", for {} s", time.as_secs_f64())).unwrap_or_default();
        print(&format!("page {}{time}: {}\n", page.name, names.collect::<Vec<_>>().join(", ")))?;
    }
    wall.inputs.iter().try_for_each(|input| of_input(input, request, exit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_rounded_and_not_cut() {
        let texts = [1_999_999_980, 59_600_000_000, 2_400_000_000]
            .map(|nanos| duration_text(Span::from_nanos(nanos)));
        assert_eq!(texts, ["00:02 (2.000 s)", "01:00 (59.600 s)", "00:02 (2.400 s)"]);
    }
}
