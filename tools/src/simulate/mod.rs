//! `acms-lab simulate`: a trace's costs through the real policy code, in virtual time.

mod bound;
#[cfg(test)]
mod cameras;
#[cfg(test)]
mod cores;
mod engine;
#[cfg(test)]
mod long_groups;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io;

use acms_play::Role;
use acms_play::plan::Picture;
use acms_play::stats::report::{GREY, Mark, PALETTE, Page, Series, plot};
use acms_play::stats::{Outcome, Record, Tally, by_clip};
use acms_scheduler::{Policy, Span};
use anyhow::{Result, ensure};
use bound::Preference;
pub use engine::{Clip, Scenario, run};
use serde::Serialize;

/// Virtual time is still stepped through, so a trace may cover at most a day.
const LONGEST: Span = Span::from_millis(24 * 3_600_000);
const HEAVIEST_LOAD: f64 = 100.0;
const LOAD_AXIS: &str = "load (average demand / capacity)";

/// The clips of a trace whose rows are in the order of their deadlines. A picture that was not
/// decoded costs what was predicted for it.
pub fn clips(records: &[Record]) -> Result<Vec<Clip>> {
    let clip = |rows: Vec<&Record>| {
        let mut gaps: Vec<_> = rows
            .windows(2)
            .map(|pair| Span::from_millis_f64(pair[1].deadline_ms - pair[0].deadline_ms))
            .collect();
        gaps.sort();
        let period = gaps.get(gaps.len() / 2).copied().unwrap_or_default();
        ensure!(
            period > Span::ZERO,
            "clip {} has too few pictures to tell its period",
            rows[0].clip
        );
        let mut key = 0;
        let picture = |row: &Record| {
            key = if row.kind == Role::Key { row.index } else { key };
            let decodable = row.outcome != Outcome::Undecodable;
            let picture = Picture {
                kind: row.kind,
                bytes: row.bytes,
                deadline: Span::from_millis_f64(row.deadline_ms),
                period,
                decodable,
                is_leading: row.index < key,
            };
            (picture, Span::from_millis_f64(row.cpu_ms.unwrap_or(row.predicted_ms).max(0.0)))
        };
        Ok(rows.into_iter().map(picture).collect())
    };
    let reach = records
        .first()
        .zip(records.last())
        .map(|(first, last)| Span::from_millis_f64(last.deadline_ms - first.deadline_ms));
    ensure!(reach <= Some(LONGEST), "it covers more than a day, which is the limit");
    let clips = by_clip(records).into_values().map(clip).collect::<Result<Vec<Clip>>>()?;
    let load = load(&clips, 1);
    ensure!(load > 0.0 && load < HEAVIEST_LOAD * 1e3, "its costs are all zero, or absurd");
    Ok(clips)
}

/// Average demand over capacity.
pub fn load(clips: &[Clip], cpus: usize) -> f64 {
    let demand = |clip: &Clip| {
        clip.iter().map(|(picture, cost)| cost.ratio(picture.period)).sum::<f64>()
            / clip.len() as f64
    };
    clips.iter().map(demand).sum::<f64>() / cpus as f64
}

/// The same clips, with their costs scaled to `wanted`.
pub fn at_load(clips: &[Clip], cpus: usize, wanted: f64) -> Vec<Clip> {
    let factor = wanted / load(clips, cpus);
    clips
        .iter()
        .map(|clip| clip.iter().map(|&(picture, cost)| (picture, cost * factor)).collect())
        .collect()
}

#[derive(Debug, Serialize)]
pub struct Point {
    pub load: f64,
    /// The most that can be on time in the player's drop order, as a share.
    pub bound: f64,
    /// The same bound, were the costliest pictures of a type dropped first.
    pub cheapest_first: f64,
    pub policies: BTreeMap<&'static str, Tally>,
}

#[derive(Debug, Serialize)]
pub struct Sweep {
    pub version: u32,
    pub cpus: usize,
    pub points: Vec<Point>,
    #[serde(skip)]
    policies: Vec<Policy>,
}

impl Sweep {
    pub fn run(clips: &[Clip], policies: &[Policy], loads: &[f64], cpus: usize) -> Self {
        let point = |(done, &load): (usize, &f64)| {
            crate::progress(format_args!(
                "simulating load {load:.2}, {} of {}",
                done + 1,
                loads.len()
            ));
            let clips = at_load(clips, cpus, load);
            let tally = |&policy: &Policy| {
                (policy.name(), Tally::of(&run(&Scenario::new(clips.clone(), policy, cpus))))
            };
            Point {
                load,
                bound: bound::on_time(&clips, cpus, Preference::Players),
                cheapest_first: bound::on_time(&clips, cpus, Preference::Cheapest),
                policies: policies.iter().map(tally).collect(),
            }
        };
        let points = loads.iter().enumerate().map(point).collect();
        crate::progress("");
        Self { version: 1, cpus, points, policies: policies.into() }
    }

    /// The header and rows of a table of the percentages on time.
    pub fn table(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        let names = self.policies.iter().map(|policy| policy.name());
        let row = |point: &Point| {
            let shares = names.clone().map(|name| point.policies[name].on_time_ratio());
            let shares = [point.cheapest_first, point.bound]
                .into_iter()
                .chain(shares)
                .map(|share| format!("{:.1}", 100.0 * share));
            [format!("{:.2}", point.load)].into_iter().chain(shares).collect()
        };
        (
            ["load", "cheapest first", "bound"].into_iter().chain(names.clone()).collect(),
            self.points.iter().map(row).collect(),
        )
    }

    fn series(&self, share: fn(&Tally) -> f64) -> impl Iterator<Item = Series> {
        let mark = if self.points.len() > 1 { Mark::Line } else { Mark::Dots };
        self.policies.iter().zip(PALETTE.into_iter().cycle()).map(move |(policy, colour)| {
            let points = self
                .points
                .iter()
                .map(|point| (point.load, 100.0 * share(&point.policies[policy.name()])));
            Series::new(policy.name(), colour, mark, points)
        })
    }

    pub fn on_time_plot(&self) -> io::Result<String> {
        let bound = Series::new(
            "upper bound",
            GREY,
            Mark::Rule,
            self.points.iter().map(|point| (point.load, 100.0 * point.bound)),
        );
        plot(
            [LOAD_AXIS, "pictures on time (%)"],
            &self.series(Tally::on_time_ratio).chain([bound]).collect::<Vec<_>>(),
        )
    }

    pub fn report(&self) -> io::Result<String> {
        let mut page = Page::new("A simulation of each policy");
        page.paragraph(&format!(
            "A trace's costs, scaled to each load, on {} CPU(s) without overheads.",
            self.cpus
        ));
        page.paragraph("The bound knows every cost in advance, has all of every CPU, and drops pictures in the player's order. \
 The column \"cheapest first\" also lets it choose among the pictures of a type.");
        page.figure("On time", &self.on_time_plot()?);
        page.figure(
            "Missed",
            &plot(
                [LOAD_AXIS, "pictures missed (%)"],
                &self.series(|tally| tally.miss_ratio).collect::<Vec<_>>(),
            )?,
        );
        page.figure(
            "Dropped",
            &plot(
                [LOAD_AXIS, "pictures dropped (%)"],
                &self.series(|tally| tally.drop_ratio).collect::<Vec<_>>(),
            )?,
        );
        let (header, rows) = self.table();
        page.heading("Pictures on time (%)").table(&header, rows);
        Ok(page.finish())
    }
}
