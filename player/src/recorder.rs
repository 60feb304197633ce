//! The recording thread: it counts and writes what became of each picture, at normal priority, so
//! that a slow disk or terminal delays no picture.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;

use acms_play::output::Output;
use acms_play::report;
use acms_play::stats::trace::TraceWriter;
use acms_play::stats::{Record, Stats};
use acms_scheduler::text::{print, printable};
use acms_scheduler::{Backend, Scheduler, Service, Span, Time};
use rtrb::Consumer;

use crate::bell::Bell;
use crate::shared::Shared;
use crate::terminal::{StatusLine, say};

const POLL: Span = Span::from_millis(100);
const FIRST_REFUSALS: Span = Span::from_millis(500);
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
    pub shared: Arc<Shared>,
    pub rings: Vec<Consumer<Record>>,
    pub stats: Stats,
    pub figures: Figures,
    pub status: Option<StatusLine>,
    pub scheduler: Option<Scheduler>,
}

/// Follows what the scheduler gives.
struct Services {
    start: Time,
    shortfalls: HashSet<String>,
}

impl Services {
    /// Says each shortfall once. The stats name the backend that the run started with, which only
    /// the first refusals and rtkit's answer decide.
    fn note(&mut self, Service { backend, shortfall, .. }: Service, stats: &mut Stats) {
        let is_granted = backend == Backend::Rtkit && stats.backend == Backend::Advisory.name();
        if is_granted || Time::now() < self.start + FIRST_REFUSALS {
            stats.backend = backend.name().into();
        }
        if let Some(why) = shortfall.filter(|why| self.shortfalls.insert(why.clone())) {
            say(printable(&why));
        }
    }
}

/// The running thread.
pub struct Recording {
    thread: JoinHandle<()>,
    done: Arc<AtomicBool>,
}

impl Recording {
    /// Waits until the last records are counted, and the figures written.
    pub fn finish(self) {
        self.done.store(true, SeqCst);
        self.thread.thread().unpark();
        let _ = self.thread.join();
    }
}

impl Recorder {
    pub fn start(self) -> io::Result<Recording> {
        let done = Arc::new(AtomicBool::new(false));
        let told = done.clone();
        let thread =
            std::thread::Builder::new().name("record".into()).spawn(move || self.run(&told))?;
        Ok(Recording { thread, done })
    }

    /// Records until `done` is set, and then writes the figures.
    fn run(mut self, done: &AtomicBool) {
        self.shared.recorder.listen();
        let trace = self.figures.trace.take().map(TraceWriter::new).transpose();
        let mut trace = trace.unwrap_or_else(|error| {
            self.shared.abort(error);
            None
        });
        let mut services = Services { start: Time::now(), shortfalls: HashSet::new() };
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
            if let Some(scheduler) = &self.scheduler {
                services.note(scheduler.service(), &mut self.stats);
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
        let table = table.map(|stream| match stream {
            TableTo::Stdout => print(&stats.to_string()),
            TableTo::Stderr => write!(io::stderr(), "{stats}"),
        });
        [json, report, table].map(|result| result.unwrap_or(Ok(())))
    }
}
