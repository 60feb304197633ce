//! The recording thread: it counts and writes what became of each picture, at normal priority, so
//! that a slow disk or terminal delays no picture.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;

use acms_scheduler::text::print;
use acms_scheduler::{Span, Time};
use rtrb::Consumer;

use crate::channel::{Exit, Waker, Watch};
use crate::files::Output;
use crate::outputs::terminal::StatusLine;
use crate::playback::Health;
use crate::scheduling::ServiceMonitor;
use crate::stats::trace::TraceWriter;
use crate::stats::{LiveStats, Record, Stats, report};

const POLL: Span = Span::from_millis(100);
const REFRESH: Span = Span::from_millis(1000);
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
    pub feeds: Vec<Watch<Option<Health>>>,
    pub stats: Stats,
    /// Set when the user asks for the figures so far.
    pub is_asked: Arc<AtomicBool>,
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

fn json_of(stats: &Stats) -> io::Result<String> {
    Ok(serde_json::to_string_pretty(stats)? + "\n")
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
        let (mut kept, mut is_last, mut refreshed) = (Vec::new(), false, None);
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
            self.refresh(&mut refreshed);
            if let Some(status) = &mut self.status {
                status.update(&self.stats.total, latest.as_ref());
            }
            if !is_last {
                Waker::sleep(POLL);
            }
        }
        self.status = None;
        self.finish(&kept, refreshed.is_some())
            .into_iter()
            .filter_map(Result::err)
            .for_each(|error| self.exit.fail(error));
    }

    /// Brings the figures up to date. The JSON is written when it is asked for, and regularly if a
    /// clip is live. `last` is when it was.
    fn refresh(&mut self, last: &mut Option<Time>) {
        let (now, is_asked) = (Time::now(), self.is_asked.swap(false, SeqCst));
        if let Some(service) = &self.service {
            service.backend.name().clone_into(&mut self.stats.backend);
        }
        for (clip, feed) in self.stats.clips.iter_mut().zip(&mut self.feeds) {
            clip.live = feed.get().map(|health| LiveStats::new(&health, now));
        }
        let is_due = last.is_none_or(|last| now > last + REFRESH)
            && self.stats.clips.iter().any(|clip| clip.live.is_some());
        if is_asked {
            let _ = write!(io::stderr(), "{}", self.stats);
        }
        let json = self.figures.json.as_mut().filter(|json| json.is_replaceable());
        if let Some(json) = json.filter(|_| is_asked || is_due) {
            // A disk that is full for a while does not stop a wall. The last writing tells.
            let _ = json_of(&self.stats).and_then(|text| json.replace(text.as_bytes()));
            *last = Some(now);
        }
    }

    /// One that fails does not keep the others from being written.
    fn finish(&mut self, records: &[Record], has_refreshed: bool) -> [io::Result<()>; 3] {
        let (Figures { json, report, table, .. }, stats) = (&mut self.figures, &self.stats);
        let json = json.as_mut().map(|output| {
            let text = json_of(stats)?;
            if has_refreshed {
                output.replace(text.as_bytes())
            } else {
                output.write_all(text.as_bytes())
            }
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
