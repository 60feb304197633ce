//! The recording thread: it counts and writes what became of each picture, at normal priority, so
//! that a slow disk or terminal delays no picture.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;

use acms_scheduler::Span;
use acms_scheduler::text::print;
use rtrb::Consumer;

use crate::channel::{Exit, Waker};
use crate::files::Output;
use crate::outputs::terminal::StatusLine;
use crate::scheduling::ServiceMonitor;
use crate::stats::trace::TraceWriter;
use crate::stats::{Record, Stats, report};

const POLL: Span = Span::from_millis(100);
/// A report shows the first so many pictures: over an hour of twenty clips.
const MOST_REPORTED: usize = 2_000_000;

/// Where figures go.
pub struct Figures {
    pub trace: Option<Output>,
    pub json: Option<Output>,
    pub report: Option<Output>,
    pub table: Option<TableTo>,
}

#[derive(Clone, Copy)]
pub enum TableTo {
    Stdout,
    /// Standard output carries something else.
    Stderr,
}

pub struct Recorder {
    /// By clip.
    pub records: Vec<Consumer<Record>>,
    pub stats: Stats,
    pub figures: Figures,
    pub status: Option<StatusLine>,
    pub service: Option<ServiceMonitor>,
    pub exit: Exit,
}

/// The running thread.
pub struct RecorderHandle {
    thread: JoinHandle<()>,
    done: Arc<AtomicBool>,
}

impl RecorderHandle {
    /// Waits until the last records are counted, and the figures written.
    pub fn finish(self) {
        self.done.store(true, SeqCst);
        self.thread.thread().unpark();
        let _ = self.thread.join();
    }
}

impl Recorder {
    /// `waker` is for when records pile up.
    pub fn start(self, waker: Waker) -> io::Result<RecorderHandle> {
        let done = Arc::new(AtomicBool::new(false));
        let told = done.clone();
        let thread = std::thread::Builder::new().name("record".into()).spawn(move || {
            waker.register();
            self.run(&told)
        })?;
        Ok(RecorderHandle { thread, done })
    }

    /// Records until `done` is set, and then writes the figures.
    fn run(mut self, done: &AtomicBool) {
        let trace = self.figures.trace.take().map(TraceWriter::new).transpose();
        let mut trace = trace.unwrap_or_else(|error| {
            self.exit.abort(error);
            None
        });
        let (mut kept, mut is_last) = (Vec::new(), false);
        while !is_last {
            is_last = done.load(SeqCst);
            let (mut written, mut latest) = (Ok(()), None);
            for record in
                self.records.iter_mut().flat_map(|ring| std::iter::from_fn(|| ring.pop().ok()))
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
                self.exit.abort(error);
            }
            self.service.iter_mut().for_each(ServiceMonitor::poll);
            if let Some(status) = &mut self.status {
                status.update(&self.stats.total, latest.as_ref());
            }
            if !is_last {
                Waker::sleep(POLL);
            }
        }
        self.status = None;
        if let Some(service) = &self.service {
            self.stats.backend = service.backend.name().into();
        }
        self.finish(&kept)
            .into_iter()
            .filter_map(Result::err)
            .for_each(|error| self.exit.fail(error));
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
        let table = table.map(|stream| match stream {
            TableTo::Stdout => print(&stats.to_string()),
            TableTo::Stderr => write!(io::stderr(), "{stats}"),
        });
        [json, report, table].map(|result| result.unwrap_or(Ok(())))
    }
}
