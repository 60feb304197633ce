//! One clip's pictures along time, a row for each type.

use std::io;

use plotters::prelude::*;

use super::marks::{colour, seconds};
use super::plot::{frame, rgb};
use crate::plan::Effort;
use crate::source::Role;
use crate::stats::tally::{Outcome, Record};

/// From the bottom of a cell up: each with its name, and whether it was on time only in its cheap form.
const STACKED: [(&str, Outcome, bool); 5] = [
    ("on time", Outcome::OnTime, false),
    ("cheap", Outcome::OnTime, true),
    ("undecodable", Outcome::Undecodable, false),
    ("dropped", Outcome::Dropped, false),
    ("missed", Outcome::Missed, false),
];
/// One loss among many pictures still shows.
const LEAST_SHARE: f64 = 0.15;
const ROW_HEIGHT: f64 = 0.8;

/// The height of the middle of a type's row.
fn row(kind: Role) -> f64 {
    2.0 - f64::from(kind as u8)
}

/// Each of up to `columns` cells stacks the outcomes of the pictures that fall in it. With few
/// pictures, each has its own.
pub(super) fn timeline(
    records: &[&Record],
    (start, end): (f64, f64),
    columns: usize,
) -> io::Result<String> {
    let own = records
        .last()
        .zip(records.first())
        .map_or(0.0, |(last, first)| seconds(last) - seconds(first));
    let period = own / (records.len().max(2) - 1) as f64;
    let width = period.max((end - start) / columns as f64).max(1e-6);
    let mut cells = vec![[[0.0f64; STACKED.len()]; 3]; columns + 2];
    for record in records {
        let column = (((seconds(record) - start) / width).round() as usize).min(columns + 1);
        let is_cheap = record.outcome == Outcome::OnTime && record.effort == Some(Effort::Cheap);
        let outcome =
            STACKED.iter().position(|it| (it.1, it.2) == (record.outcome, is_cheap)).unwrap_or(0);
        cells[column][record.kind as usize][outcome] += 1.0;
    }

    let name = |y: &f64| {
        Role::ALL.into_iter().find(|&kind| row(kind) == *y).map_or("", Role::name).to_owned()
    };
    let legend =
        STACKED.map(|(name, outcome, is_cheap)| (name, colour(Role::Reference, outcome, is_cheap)));
    frame(
        140,
        ["deadline (s)", "type"],
        (start - width..end + width, -0.5..2.5),
        Some(&name),
        &legend,
        |chart| {
            for kind in Role::ALL {
                let shares = cells.iter().map(|cell| {
                    let total = cell[kind as usize].iter().sum::<f64>();
                    let shares = cell[kind as usize].map(|count| {
                        if count > 0.0 { (count / total).max(LEAST_SHARE) } else { 0.0 }
                    });
                    shares.map(|share| share * ROW_HEIGHT / shares.iter().sum::<f64>().max(1.0))
                });
                let mut left = start - width / 2.0;
                for run in shares.collect::<Vec<_>>().chunk_by(|a, b| a == b) {
                    let (right, mut bottom) =
                        (left + width * run.len() as f64, row(kind) - ROW_HEIGHT / 2.0);
                    let parts = STACKED.into_iter().zip(run[0]).filter(|&(_, share)| share > 0.0);
                    chart.draw_series(parts.map(|((_, outcome, is_cheap), share)| {
                        bottom += share;
                        Rectangle::new(
                            [(left, bottom - share), (right, bottom)],
                            rgb(colour(kind, outcome, is_cheap)).filled(),
                        )
                    }))?;
                    left = right;
                }
            }
            Ok(())
        },
    )
}
