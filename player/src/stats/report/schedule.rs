//! Which clip had the CPU when, and with how much slack, over a short stretch of a run.

use std::io;

use plotters::prelude::*;

use super::plot::{frame, rgb};
use crate::stats::tally::Record;
use crate::stats::trace::Trace;

/// The stretch holds about so many pictures of each clip.
const PICTURES: usize = 20;
/// Of more clips than this, the first are drawn.
pub(super) const MOST_CLIPS: usize = 24;
const ROW_PIXELS: u32 = 22;

/// A job's name and colour by the slack with which its turn came: at least so many milliseconds.
const SLACKS: [(&str, u32, f64); 4] = [
    ("slack over 40 ms", 0x00_72b2, 40.0),
    ("10 to 40 ms", 0x56_b4e9, 10.0),
    ("0 to 10 ms", 0x00_9e73, 0.0),
    ("negative", 0xd0_2020, f64::NEG_INFINITY),
];
const WAITING: (&str, u32) = ("waiting", 0xbb_bbbb);
const DROPPED: (&str, u32) = ("dropped", 0xf0_a020);

/// When a picture's turn came, in seconds.
pub(super) fn turn(record: &Record) -> f64 {
    (record.deadline_ms - record.predicted_ms - record.slack_ms) / 1e3
}

/// The middle of a run, in seconds.
pub(super) fn stretch(records: &[Record], clips: usize) -> (f64, f64) {
    let start = records.len().saturating_sub(PICTURES * clips) / 2;
    let seconds = |at: usize| records.get(at).or(records.last()).map_or(0.0, super::marks::seconds);
    (seconds(start), seconds(start + PICTURES * clips).max(seconds(start) + 0.01))
}

pub(super) fn schedule(trace: &Trace, (start, end): (f64, f64)) -> io::Result<String> {
    let clips = Vec::from_iter(trace.clips().into_iter().take(MOST_CLIPS));
    let row = |place: usize| (clips.len() - 1 - place) as f64;
    let name = |y: &f64| {
        let found = clips.iter().enumerate().find(|&(place, _)| row(place) == *y);
        found.map_or(String::new(), |(_, (clip, _))| trace.number(*clip))
    };
    let slacks = SLACKS.map(|(name, colour, _)| (name, colour));
    let legend = [&slacks[..], &[WAITING, DROPPED]].concat();
    let (height, ranges) =
        (60 + ROW_PIXELS * clips.len().max(3) as u32, (start..end, -0.5..clips.len() as f64 - 0.5));
    frame(height, ["time (s)", "clip"], ranges, Some(&name), &legend, |chart| {
        // Whatever happened is at least this wide.
        let least = (end - start) / 600.0;
        for (place, (_, records)) in clips.iter().enumerate() {
            let bar = |from: f64, to: f64, height: f64, colour| {
                let corners = [
                    (from.max(start), row(place) - height / 2.0),
                    (to.max(from + least).min(end), row(place) + height / 2.0),
                ];
                (to >= start && from <= end).then(|| Rectangle::new(corners, rgb(colour).filled()))
            };
            let bars = |record: &&Record| match record.finish_ms.zip(record.cpu_ms) {
                Some((finish, cpu)) => {
                    let slack = SLACKS.iter().find(|slack| record.slack_ms >= slack.2);
                    let began = ((finish - cpu) / 1e3).max(turn(record));
                    let job = bar(began, finish / 1e3, 0.7, slack.map_or(0, |slack| slack.1));
                    [bar(turn(record), finish / 1e3, 0.15, WAITING.1), job]
                }
                None => [bar(turn(record), turn(record), 0.95, DROPPED.1), None],
            };
            chart.draw_series(records.iter().flat_map(bars).flatten().take(8 * PICTURES))?;
        }
        Ok(())
    })
}
