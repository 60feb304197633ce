//! The values of flags.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use acms_cli::Offering;
use acms_scale::Simd;
use acms_scheduler::Span;
use clap::builder::{OsStringValueParser, TypedValueParser};

use crate::source::SubtitleChoice;
use crate::wall::{Alarm, AlarmSet};

const LARGEST_SIDE: usize = 16384;
/// The longest time that a flag takes, in seconds: about three years.
const LONGEST_SECONDS: f64 = 1e8;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum VideoOutput {
    Auto,
    Window,
    Null,
    Y4m(PathBuf),
}

impl VideoOutput {
    pub fn file(&self) -> Option<&Path> {
        if let Self::Y4m(path) = self { Some(path) } else { None }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AudioOutput {
    Auto,
    Device,
    Null,
    Wav(PathBuf),
}

impl AudioOutput {
    pub fn file(&self) -> Option<&Path> {
        if let Self::Wav(path) = self { Some(path) } else { None }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Deinterlace {
    Auto,
    No,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Geometry {
    pub size: Option<(usize, usize)>,
    pub place: Option<(i16, i16)>,
}

fn path_after(text: &OsStr, prefix: &str) -> Option<PathBuf> {
    let path = text.as_bytes().strip_prefix(prefix.as_bytes()).filter(|path| !path.is_empty())?;
    Some(OsStr::from_bytes(path).into())
}

pub fn image_time(text: &str) -> Result<Span, String> {
    let is_seen = |time: &Span| *time >= Span::from_millis(100);
    time(text).ok().filter(is_seen).ok_or("give 0.1 or more seconds".into())
}

pub fn alarms(text: &str) -> Result<AlarmSet, String> {
    let alarm = |word: &str| Alarm::ALL.into_iter().find(|it| it.name() == word);
    match text.to_lowercase().trim() {
        "no" | "none" | "" => Some(AlarmSet::default()),
        "yes" | "all" => Some(AlarmSet::ALL),
        list => list.split([',', ' ']).filter(|word| !word.is_empty()).map(alarm).collect(),
    }
    .ok_or("choose among down, black, frozen and silent, or give all or no".into())
}

pub fn subtitle(text: &str) -> Result<SubtitleChoice, String> {
    match (text, text.parse::<usize>()) {
        ("auto", _) => Ok(SubtitleChoice::Auto),
        ("no", _) => Ok(SubtitleChoice::None),
        (_, Ok(number @ 1..)) => Ok(SubtitleChoice::Track(number - 1)),
        _ => Err("give a track's number from 1, auto or no".into()),
    }
}

pub fn video_output() -> impl TypedValueParser<Value = VideoOutput> {
    let parser = OsStringValueParser::new().try_map(|text: OsString| match text.to_str() {
        Some("auto") => Ok(VideoOutput::Auto),
        Some("window") => Ok(VideoOutput::Window),
        Some("null") => Ok(VideoOutput::Null),
        _ => path_after(&text, "y4m:")
            .map(VideoOutput::Y4m)
            .ok_or("choose auto, window, null or y4m:FILE"),
    });
    Offering(vec!["auto", "window", "null", "y4m:"], parser)
}

pub fn audio_output() -> impl TypedValueParser<Value = AudioOutput> {
    let parser = OsStringValueParser::new().try_map(|text: OsString| match text.to_str() {
        Some("auto") => Ok(AudioOutput::Auto),
        Some("device") => Ok(AudioOutput::Device),
        Some("null") => Ok(AudioOutput::Null),
        _ => path_after(&text, "wav:")
            .map(AudioOutput::Wav)
            .ok_or("choose auto, device, null or wav:FILE"),
    });
    Offering(vec!["auto", "device", "null", "wav:"], parser)
}

pub fn simd() -> impl TypedValueParser<Value = Simd> {
    let names = || Simd::available().map(Simd::name).collect::<Vec<_>>();
    Offering(names(), move |name: &str| {
        let found = Simd::available().find(|simd| simd.name() == name);
        found.ok_or_else(|| format!("this CPU has {}", names().join(", ")))
    })
}

pub fn time(text: &str) -> Result<Span, &'static str> {
    let parts: Vec<_> = text.split(':').collect();
    let seconds = parts.iter().enumerate().try_fold(0.0, |sum, (at, part)| {
        let is_plain =
            part.chars().all(|c| c.is_ascii_digit() || (c == '.' && at + 1 == parts.len()));
        part.parse()
            .ok()
            .filter(|&part: &f64| is_plain && (at == 0 || part < 60.0))
            .map(|part| sum * 60.0 + part)
    });
    let seconds = seconds.filter(|&seconds| parts.len() <= 3 && seconds < LONGEST_SECONDS);
    seconds.map(Span::from_secs_f64).ok_or("give seconds, or [HH:]MM:SS[.f]")
}

/// Parses a number of repeats, as mpv counts them.
pub fn repeats(text: &str) -> Result<u64, &'static str> {
    match text {
        "inf" | "yes" => Ok(u64::MAX),
        "no" => Ok(0),
        _ => text.parse().map_err(|_| "give how many more times to play, inf or no"),
    }
}

pub fn quarter_turns(degrees: &str) -> Result<u8, &'static str> {
    let degrees = degrees.parse::<i32>().ok().filter(|degrees| degrees % 90 == 0);
    degrees.map(|degrees| (degrees / 90).rem_euclid(4) as u8).ok_or("give 0, 90, 180 or 270")
}

pub fn size(text: &str) -> Result<(usize, usize), String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=LARGEST_SIDE).contains(side));
    let size = text.split_once(['x', 'X']).and_then(|(across, down)| side(across).zip(side(down)));
    size.ok_or(format!("give two numbers from 1 to {LARGEST_SIDE}, with an x between them"))
}

pub fn ratio(text: &str) -> Result<[f64; 3], &'static str> {
    let parts = text
        .split(':')
        .map(|part| part.parse().ok().filter(|part| (0.001..=1000.0).contains(part)));
    parts
        .collect::<Option<Vec<f64>>>()
        .and_then(|parts| parts.try_into().ok())
        .ok_or("give three numbers from 0.001 to 1000, as in 9:8:3.5")
}

pub fn geometry(text: &str) -> Result<Geometry, String> {
    let (sides, place) =
        text.split_once('+').map_or((text, None), |(sides, place)| (sides, Some(place)));
    let point =
        |text: &str| text.split_once('+').and_then(|(x, y)| x.parse().ok().zip(y.parse().ok()));
    Ok(Geometry {
        size: (!sides.is_empty() || place.is_none()).then(|| size(sides)).transpose()?,
        place: place.map(|place| point(place).ok_or("give WxH, +X+Y or WxH+X+Y")).transpose()?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_seconds_or_a_clock() {
        let parsed = ["90", "1.5", "01:30", "1:02:03.25", "100:00"]
            .map(|text| time(text).unwrap().as_secs_f64());
        assert_eq!(
            parsed.map(|seconds| (seconds * 100.0).round()),
            [9000.0, 150.0, 9000.0, 372_325.0, 600_000.0]
        );
        assert!(
            ["", "-1", "nan", "1e3", "1:60", "1.5:00", "1:1:1:1", "999999999999"]
                .iter()
                .all(|text| time(text).is_err())
        );
    }

    #[test]
    fn a_geometry_is_a_size_a_place_or_both() {
        assert_eq!(
            geometry("640x480+10+-20"),
            Ok(Geometry { size: Some((640, 480)), place: Some((10, -20)) })
        );
        assert_eq!(geometry("+1+2"), Ok(Geometry { size: None, place: Some((1, 2)) }));
        assert!(
            ["", "0x5", "640", "640x480+1", "99999x1"].iter().all(|text| geometry(text).is_err())
        );
    }
}
