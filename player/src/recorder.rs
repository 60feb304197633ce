//! The recording thread: it counts and writes what became of each picture, at normal priority, so
//! that a slow disk or terminal delays no picture.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use acms_play::output::{Claims, Output, named};
use acms_play::report;
use acms_play::stats::trace::TraceWriter;
use acms_play::stats::{Record, Stats};
use acms_scheduler::Span;
use rtrb::Consumer;

use crate::cli::Options;
use crate::shared::{Bell, Shared};
use crate::status::StatusLine;

const POLL: Span = Span::from_millis(100);
/// A report shows the first so many pictures: over an hour of twenty clips.
const MOST_REPORTED: usize = 2_000_000;

/// Where figures go.
pub struct Figures {
    trace: Option<Output>,
    json: Option<Output>,
    report: Option<Output>,
    /// Whether the table is wanted, and whether standard output is free for it.
    table: Option<bool>,
}

impl Figures {
    pub fn open(options: &Options, claims: &mut Claims) -> io::Result<Self> {
        let mut open = |path: &Option<std::path::PathBuf>| {
            path.as_deref().map(|path| claims.open(path)).transpose()
        };
        let (trace, json, report) =
            (open(&options.trace)?, open(&options.stats_json)?, open(&options.report)?);
        Ok(Self {
            trace,
            json,
            report,
            table: options.stats.then_some(!claims.has_standard_output()),
        })
    }
}

pub struct Recorder {
    pub shared: Arc<Shared>,
    pub rings: Vec<Consumer<Record>>,
    pub stats: Stats,
    pub figures: Figures,
    pub status: Option<StatusLine>,
}

impl Recorder {
    /// Records until `done` is set, and then writes the figures.
    pub fn run(mut self, done: &AtomicBool) {
        self.shared.recorder.listen();
        let trace = self.figures.trace.take().map(TraceWriter::new).transpose();
        let mut trace = trace.unwrap_or_else(|error| {
            self.shared.abort(error);
            None
        });
        let (mut kept, mut is_last) = (Vec::new(), false);
        while !is_last {
            is_last = done.load(SeqCst);
            let (mut written, mut latest) = (Ok(()), None);
            for record in
                self.rings.iter_mut().flat_map(|ring| std::iter::from_fn(|| ring.pop().ok()))
            {
                self.stats.add(&record);
                written = written
                    .and_then(|()| trace.as_mut().map_or(Ok(()), |trace| trace.write(&record)));
                kept.extend(
                    (self.figures.report.is_some() && kept.len() < MOST_REPORTED).then_some(record),
                );
                latest = Some(record);
            }
            if let Err(error) =
                written.and_then(|()| trace.as_mut().map_or(Ok(()), TraceWriter::flush))
            {
                trace = None;
                self.shared.abort(error);
            }
            if let Some(status) = &mut self.status {
                status.update(&self.shared, &self.stats.total, latest.as_ref());
            }
            if !is_last {
                Bell::wait(POLL);
            }
        }
        self.status = None;
        self.finish(&kept)
            .into_iter()
            .filter_map(Result::err)
            .for_each(|error| self.shared.fail(error));
    }

    /// One that fails does not keep the others from being written.
    fn finish(&mut self, records: &[Record]) -> [io::Result<()>; 3] {
        let (Figures { json, report, table, .. }, stats) = (&mut self.figures, &self.stats);
        let json = json.as_mut().map(|output| {
            output.write_all((serde_json::to_string_pretty(stats)? + "\n").as_bytes())
        });
        let report = report
            .as_mut()
            .map(|output| output.write_all(report::of_run(records, Some(stats))?.as_bytes()));
        let table = table.map(|is_free| match is_free {
            true => io::stdout()
                .write_all(stats.to_string().as_bytes())
                .map_err(|error| named("standard output", &error)),
            false => write!(io::stderr(), "{stats}"),
        });
        [json, report, table].map(|result| result.unwrap_or(Ok(())))
    }
}
