//! Where a picture goes on a plot, and in what colour.

use crate::source::Role;
use crate::stats::tally::{Outcome, Record};

/// As `0xRRGGBB`.
pub fn colour(kind: Role, outcome: Outcome, is_cheap: bool) -> u32 {
    match outcome {
        Outcome::OnTime if is_cheap => 0x00_9e73,
        Outcome::OnTime => [0x1f_6fb5, 0x45_9ad6, 0x86_c3ea][kind as usize],
        Outcome::Dropped => 0xf0_a020,
        Outcome::Missed => 0xd0_2020,
        Outcome::Undecodable => 0x99_9999,
    }
}

pub(super) fn seconds(record: &Record) -> f64 {
    record.deadline_ms / 1e3
}
