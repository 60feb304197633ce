//! Writing a trace.

use std::io;

use crate::files::{FileKind, Signature};
use crate::stats::tally::Record;

/// So many of the first columns are in every trace.
pub(super) const REQUIRED: usize = 11;
/// The header.
pub const COLUMNS: [&str; 13] = [
    "clip",
    "index",
    "type",
    "bytes",
    "deadline_ms",
    "finish_ms",
    "predicted_ms",
    "cpu_ms",
    "variation_ms",
    "slack_ms",
    "outcome",
    "effort",
    "reason",
];

pub const FILE: FileKind =
    FileKind { name: "a trace", signature: Signature::Text("clip,index,type,bytes,deadline_ms,") };

/// The first line.
pub fn header() -> Vec<u8> {
    (COLUMNS.join(",") + "\n").into()
}

/// A line for each record.
pub fn rows(records: &[Record]) -> io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    records.iter().try_for_each(|record| writer.serialize(record))?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
