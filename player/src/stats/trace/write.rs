//! Writing a trace.

use std::io::{self, Write};

use crate::stats::tally::Record;

/// The header.
pub const COLUMNS: [&str; 11] = [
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
];

/// Writes the header, and then a row for each record.
pub struct TraceWriter<W: Write>(csv::Writer<W>);

impl<W: Write> TraceWriter<W> {
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(output);
        writer.write_record(COLUMNS)?;
        Ok(Self(writer))
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        Ok(self.0.serialize(record)?)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
