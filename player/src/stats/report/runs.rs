//! The page of one run, or of several side by side.

use std::io;

use super::page::Page;
use super::plot::{Mark, Series, plot};
use super::schedule::{self, MOST_CLIPS};
use super::series::{COMPLETION, GREY, PALETTE, by_type, completion, each_second, extent};
use super::timeline::timeline;
use crate::source::Role;
use crate::stats::tally::{Outcome, Record, Tally};
use crate::stats::trace::Trace;

const HEADER: [&str; 9] = [
    "",
    "pictures",
    "on time",
    "dropped",
    "missed",
    "undecodable",
    "decoded cheaply",
    "on time (%)",
    "average (ms)",
];

fn row(name: String, tally: Tally) -> Vec<String> {
    let Tally { total, on_time, dropped, missed, undecodable, cheap, average_ms, .. } = tally;
    let counts = [total, on_time, dropped, missed, undecodable, cheap].map(|it| it.to_string());
    let figures = [format!("{:.1}", 100.0 * tally.on_time_ratio()), format!("{average_ms:.3}")];
    [name].into_iter().chain(counts).chain(figures).collect()
}

fn losses(records: &[Record]) -> Vec<Series> {
    let dropped = |kind: Role| {
        let rates = each_second(records, |it| (it.outcome, it.kind) == (Outcome::Dropped, kind));
        Series::new(format!("{} dropped", kind.name()), PALETTE[kind as usize], Mark::Line, rates)
    };
    let missed = each_second(records, |record| record.outcome == Outcome::Missed);
    let missed = Series::new("missed", 0, Mark::Rule, missed);
    [Role::Key, Role::Reference, Role::Disposable]
        .map(dropped)
        .into_iter()
        .chain([missed])
        .collect()
}

fn slacks(records: &[Record]) -> Vec<Series> {
    by_type(records, |record| Some((schedule::turn(record), record.slack_ms)))
}

fn costs(records: &[Record]) -> Vec<Series> {
    let mut costs = by_type(records, |record| Some((record.predicted_ms, record.cpu_ms?)));
    let most = costs.iter().flat_map(|it| &it.points).fold(0.0, |most, point| point.0.max(most));
    costs.push(Series::new("as predicted", GREY, Mark::Rule, [(0.0, 0.0), (most, most)]));
    costs
}

/// A plot of each run's series, all on the same scales.
fn plots(labels: [&str; 2], runs: Vec<Vec<Series>>) -> io::Result<Vec<String>> {
    let points = || runs.iter().flatten().flat_map(|series| series.points.iter().copied());
    // A line through one point draws nothing.
    let corners = [f64::min, f64::max].map(|outer| {
        let corner = points().reduce(|a, b| (outer(a.0, b.0), outer(a.1, b.1)));
        Series::new("", GREY, Mark::Rule, corner)
    });
    runs.iter().map(|series| plot(labels, &[series, &corners[..]].concat())).collect()
}

/// Each run comes with what the page calls it.
pub fn of_runs(runs: &[(String, Trace)]) -> io::Result<String> {
    let title = if runs.len() > 1 { "Runs of acms-play" } else { "A run of acms-play" };
    let mut page = Page::new(title);
    let name = |(name, trace): &(String, Trace)| match &trace.policy {
        Some(policy) => format!("{name}, policy {policy}"),
        None => format!("{name}, whose policy is not recorded"),
    };
    let names = Vec::from_iter(runs.iter().map(name));
    let traces = || runs.iter().map(|(_, trace)| trace);
    let rows = names.iter().zip(traces()).flat_map(|(name, trace)| {
        let clips = trace.clips().into_iter();
        let clips = clips.map(|(clip, records)| row(trace.label(clip), Tally::of(records)));
        [row(name.clone(), Tally::of(&trace.records))].into_iter().chain(clips)
    });
    page.table(&HEADER, rows);

    type Plot = (&'static str, [&'static str; 2], fn(&[Record]) -> Vec<Series>);
    let figures: [Plot; 4] = [
        ("Drops per second", ["deadline (s)", "pictures a second"], losses),
        ("Slack when each picture's turn came", ["time (s)", "slack (ms)"], slacks),
        ("Completion time against deadline: below the line is late", COMPLETION, completion),
        ("Predicted against real cost", ["predicted CPU time (ms)", "real CPU time (ms)"], costs),
    ];
    for (heading, labels, series) in figures {
        let plots = plots(labels, traces().map(|trace| series(&trace.records)).collect())?;
        page.heading(heading).side_by_side(names.iter().cloned().zip(plots));
    }

    let first = traces().next().map(|it| schedule::stretch(&it.records, it.clips().len()));
    let schedules = traces().map(|trace| schedule::schedule(trace, first.unwrap_or_default()));
    let schedules = schedules.collect::<io::Result<Vec<_>>>()?;
    page.heading("Which clip ran when").paragraph(&format!(
        "The middle of the run, for up to {MOST_CLIPS} clips. A bar is a picture's CPU time, in the colour of the \
         slack that it started with. Files share one clock, and each feed counts from its own start."
    ));
    page.side_by_side(names.iter().cloned().zip(schedules));

    page.heading("Each clip's pictures")
        .paragraph("Where several pictures share a column, their outcomes are stacked in it.");
    let clips = Vec::from_iter(traces().map(|trace| Vec::from_iter(trace.clips())));
    let extents = Vec::from_iter(traces().map(|trace| extent(&trace.records)));
    let count = clips.iter().map(Vec::len).max().unwrap_or(0);
    let columns = (6000 / (count * runs.len()).max(1)).clamp(40, 340);
    for place in 0..count {
        let figure = |(run, trace): (usize, &Trace)| match clips[run].get(place) {
            Some((clip, records)) => {
                Ok((trace.label(*clip), timeline(records, extents[run], columns)?))
            }
            None => Ok(Default::default()),
        };
        page.side_by_side(traces().enumerate().map(figure).collect::<io::Result<Vec<_>>>()?);
    }
    Ok(page.finish())
}
