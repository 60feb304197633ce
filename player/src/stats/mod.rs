//! What became of each picture: its record, the sums, the trace and the HTML report.

mod history;
pub mod metrics;
pub mod report;
mod table;
mod tally;
pub mod trace;

pub use crate::wall::{Alarm, State};
pub(crate) use history::History;
pub use tally::{ClipStats, Decoded, LiveStats, Outcome, Record, Stats, Tally, by_clip};
