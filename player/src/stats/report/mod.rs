//! A run as pictures, in one HTML page.

mod marks;
mod page;
mod plot;
mod timeline;

use std::io;

pub use marks::colour;
use marks::seconds;
pub use page::{FILE, Page};
pub use plot::{Mark, Series, plot};

use crate::source::Role;
use crate::stats::tally::{Outcome, Record, Stats, Tally, by_clip};

pub const GREY: u32 = 0x55_5555;
/// Colours that stay apart with any colour vision (Okabe and Ito's).
pub const PALETTE: [u32; 6] = [0x00_72b2, 0xd5_5e00, 0x00_9e73, 0xcc_79a7, 0xe6_9f00, 0x56_b4e9];
/// Rates are averaged over enough seconds to stay within this many points.
const MOST_POINTS: f64 = 150.0;

fn extent(records: &[Record]) -> (f64, f64) {
    let times = || records.iter().map(seconds);
    (times().reduce(f64::min).unwrap_or(0.0), times().reduce(f64::max).unwrap_or(0.0))
}

/// A series of dots for each type of picture.
pub fn by_type(records: &[Record], point: impl Fn(&Record) -> Option<(f64, f64)>) -> Vec<Series> {
    let series = |kind: Role| {
        let points = records.iter().filter(|record| record.kind == kind).filter_map(&point);
        Series::new(format!("{} pictures", kind.name()), PALETTE[kind as usize], Mark::Dots, points)
    };
    // The rarest go on top.
    [Role::Disposable, Role::Reference, Role::Key].map(series).into()
}

/// How long before its deadline each picture was finished.
pub fn completion_plot(records: &[Record]) -> io::Result<String> {
    let mut series =
        by_type(records, |record| Some((seconds(record), record.deadline_ms - record.finish_ms?)));
    let (start, end) = extent(records);
    series.push(Series::new("deadline", GREY, Mark::Rule, [(start, 0.0), (end, 0.0)]));
    plot(["deadline (s)", "finished before deadline (ms)"], &series)
}

/// How many of the pictures that `counts` there were each second.
pub fn each_second(records: &[Record], counts: impl Fn(&Record) -> bool) -> Vec<(f64, f64)> {
    let (start, end) = extent(records);
    let (start, step) = (start.max(0.0).floor(), ((end - start) / MOST_POINTS).ceil().max(1.0));
    let mut rates = vec![0.0; ((end - start) / step) as usize + 1];
    records
        .iter()
        .filter(|record| counts(record))
        .for_each(|record| rates[((seconds(record) - start) / step) as usize] += 1.0 / step);
    (0..)
        .zip(rates)
        .flat_map(|(n, rate)| [n, n + 1].map(|edge| (start + step * f64::from(edge), rate)))
        .collect()
}

/// `stats` adds the names of the clips, which a trace does not hold.
pub fn of_run(records: &[Record], stats: Option<&Stats>) -> io::Result<String> {
    let clips = by_clip(records);
    let name = |clip: usize| {
        stats.map_or(format!("clip {clip}"), |stats| {
            format!("clip {clip}: {}", stats.clips[clip].name)
        })
    };
    let mut page = Page::new("A run of acms-play");
    if let Some(Stats { policy, backend, total, .. }) = stats {
        page.paragraph(&format!(
            "Policy {policy}, backend {backend}. This page shows {} of {} pictures.",
            records.len(),
            total.total
        ));
    }
    let row = |name: String, tally: Tally| {
        let counts = [
            tally.total,
            tally.on_time,
            tally.dropped,
            tally.missed,
            tally.undecodable,
            tally.cheap,
        ]
        .map(|count| count.to_string());
        let figures =
            [format!("{:.1}", 100.0 * tally.on_time_ratio()), format!("{:.3}", tally.average_ms)];
        [name].into_iter().chain(counts).chain(figures).collect()
    };
    let rows =
        clips.iter().map(|(&clip, records)| row(name(clip), Tally::of(records.iter().copied())));
    let header = [
        "clip",
        "pictures",
        "on time",
        "dropped",
        "missed",
        "undecodable",
        "decoded cheaply",
        "on time (%)",
        "average (ms)",
    ];
    page.table(&header, [row("all".into(), Tally::of(records))].into_iter().chain(rows));

    let lost = |outcome: Outcome, kind: Option<Role>| {
        each_second(records, |record| {
            record.outcome == outcome && kind.is_none_or(|kind| kind == record.kind)
        })
    };
    let dropped = |kind: Role| {
        Series::new(
            format!("{} dropped", kind.name()),
            PALETTE[kind as usize],
            Mark::Line,
            lost(Outcome::Dropped, Some(kind)),
        )
    };
    let mut losses = Vec::from([Role::Key, Role::Reference, Role::Disposable].map(dropped));
    losses.push(Series::new("missed", 0, Mark::Rule, lost(Outcome::Missed, None)));
    page.figure("Drops per second", &plot(["deadline (s)", "pictures a second"], &losses)?);
    page.figure(
        "Completion time against deadline: below the line is late",
        &completion_plot(records)?,
    );
    let mut costs = by_type(records, |record| Some((record.predicted_ms, record.cpu_ms?)));
    let key_cost =
        costs.iter().flat_map(|series| &series.points).fold(0.0, |most, point| point.0.max(most));
    costs.push(Series::new("as predicted", GREY, Mark::Rule, [(0.0, 0.0), (key_cost, key_cost)]));
    page.figure(
        "Predicted against real cost",
        &plot(["predicted CPU time (ms)", "real CPU time (ms)"], &costs)?,
    );

    page.heading("Each clip's pictures")
        .paragraph("Where several pictures share a column, their outcomes are stacked in it.");
    let (extent, columns) = (extent(records), (6000 / clips.len().max(1)).clamp(40, 340));
    for (&clip, records) in &clips {
        page.figure(&name(clip), &timeline::timeline(records, extent, columns)?);
    }
    Ok(page.finish())
}
