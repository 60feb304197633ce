//! A trace's records as series to plot.

use std::io;

use super::marks::seconds;
use super::plot::{Mark, Series, plot};
use crate::source::Role;
use crate::stats::tally::Record;

pub const GREY: u32 = 0x55_5555;
/// Colours that stay apart with any colour vision (Okabe and Ito's).
pub const PALETTE: [u32; 6] = [0x00_72b2, 0xd5_5e00, 0x00_9e73, 0xcc_79a7, 0xe6_9f00, 0x56_b4e9];
/// Rates are averaged over enough seconds to stay within this many points.
const MOST_POINTS: f64 = 150.0;

pub(super) fn extent(records: &[Record]) -> (f64, f64) {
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

pub(super) const COMPLETION: [&str; 2] = ["deadline (s)", "finished before deadline (ms)"];

pub(super) fn completion(records: &[Record]) -> Vec<Series> {
    let mut series =
        by_type(records, |record| Some((seconds(record), record.deadline_ms - record.finish_ms?)));
    let (start, end) = extent(records);
    series.push(Series::new("deadline", GREY, Mark::Rule, [(start, 0.0), (end, 0.0)]));
    series
}

/// How long before its deadline each picture was finished.
pub fn completion_plot(records: &[Record]) -> io::Result<String> {
    plot(COMPLETION, &completion(records))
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
