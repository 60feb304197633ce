//! Writing a trace.

use std::io;

use super::run::Trace;
use crate::files::{FileKind, Signature};

/// So many of the first columns are in every trace.
pub(super) const REQUIRED: usize = 11;
/// The header.
pub const COLUMNS: [&str; 15] = [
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
    "label",
    "policy",
];

pub const FILE: FileKind =
    FileKind { name: "a trace", signature: Signature::Text("clip,index,type,bytes,deadline_ms,") };

/// The first line.
pub fn header() -> Vec<u8> {
    (COLUMNS.join(",") + "\n").into()
}

/// A line for each record. The first of a clip that has a label gets that, and the policy.
pub fn rows(Trace { records, policy, labels }: &Trace) -> io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    let mut unwritten = labels.clone();
    for record in records {
        let label = unwritten.remove(&record.clip);
        writer.serialize((record, &label, policy.as_ref().filter(|_| label.is_some())))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
