//! The recording thread: it counts and writes what became of each picture, at normal priority, so
//! that a slow disk or terminal delays no picture.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::Receiver;
use std::thread::JoinHandle;
use std::time::UNIX_EPOCH;

use acms_cli::text::print;
use acms_scheduler::{Span, Time};

use super::link::{RecorderLink, Registration};
use super::sources::Sources;
use crate::channel::{Exit, SharedClock, Waker, Watch};
use crate::files::Output;
use crate::message;
use crate::outputs::terminal::StatusLine;
use crate::scheduling::ServiceMonitor;
use crate::stats::trace::Trace;
use crate::stats::{Record, Stats, metrics, report, trace};
use crate::wall::Report;

const POLL: Span = Span::from_millis(100);
const REFRESH: Span = Span::from_millis(1000);
/// A report shows the first so many pictures: over an hour of twenty clips.
const MOST_REPORTED: usize = 2_000_000;

/// Where figures go.
pub struct Figures {
    pub trace: Option<Output>,
    pub json: Option<Output>,
    pub metrics: Option<Output>,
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
    pub stats: Stats,
    /// Set when the user asks for the figures so far.
    pub is_asked: Arc<AtomicBool>,
    pub figures: Figures,
    pub status: Option<StatusLine>,
    pub service: Option<ServiceMonitor>,
    /// Health is told by its device.
    pub clock: SharedClock,
    pub exit: Exit,
    /// Nobody watches such a run, so it ends if its trace cannot be written.
    pub is_untimed: bool,
}

/// How writing the JSON and the metrics has gone.
#[derive(Default)]
struct Renewal {
    last: Option<Time>,
    has_failed: [bool; 2],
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
    pub fn start(
        self,
        link: &RecorderLink,
        registrations: Receiver<Registration>,
    ) -> io::Result<RecorderHandle> {
        let (waker, sources) = (link.waker.clone(), Sources::new(registrations));
        let done = Arc::new(AtomicBool::new(false));
        let told = done.clone();
        let thread = std::thread::Builder::new().name("record".into()).spawn(move || {
            waker.register();
            self.run(sources, &told)
        })?;
        Ok(RecorderHandle { thread, done })
    }

    /// Records until `done` is set, and then writes the figures.
    fn run(mut self, mut sources: Sources, done: &AtomicBool) {
        self.add_to_trace(|| Ok(trace::header()));
        let (mut kept, mut is_last) = (Vec::new(), false);
        let mut renewal = Renewal::default();
        while !is_last {
            is_last = done.load(SeqCst);
            let mut records = Vec::new();
            sources.collect(&mut self.stats, &mut records);
            let is_first = |&clip: &usize| self.stats.clips[clip].total.total == 0;
            let firsts = Vec::from_iter(records.iter().map(|record| record.clip).filter(is_first));
            let part = Trace::new(records, &self.stats, firsts.into_iter());
            let new = &part.records;
            new.iter().for_each(|record| self.stats.add(record));
            self.add_to_trace(|| trace::rows(&part));
            if self.figures.report.is_some() {
                kept.extend(new.iter().take(MOST_REPORTED - kept.len()));
            }
            self.service.iter_mut().for_each(ServiceMonitor::poll);
            self.refresh(&mut sources.reports, &mut renewal);
            sources.queries.drain(..).for_each(|query| drop(query.send(self.stats.clone())));
            if let Some(status) = &mut self.status {
                status.update(&self.stats.total, new.last());
            }
            if !is_last {
                Waker::sleep(POLL);
            }
        }
        self.status = None;
        message::flush();
        self.finish(kept, &mut renewal);
    }

    /// A trace that fails ends at its last whole row.
    fn add_to_trace(&mut self, lines: impl FnOnce() -> io::Result<Vec<u8>>) {
        let Some(trace) = &mut self.figures.trace else { return };
        if let Err(error) = lines().and_then(|lines| trace.append(&lines)) {
            self.figures.trace = None;
            if self.is_untimed {
                self.exit.abort(error);
            } else {
                self.exit.fail(format_args!("{error}; playing on without the trace"));
            }
        }
    }

    /// Brings the figures up to date. They are written when they are asked for, and regularly.
    fn refresh(&mut self, reports: &mut [Watch<Report>], renewal: &mut Renewal) {
        let (now, is_asked) = (Time::now(), self.is_asked.swap(false, SeqCst));
        if let Some(service) = &self.service {
            service.backend.name().clone_into(&mut self.stats.backend);
        }
        for (clip, report) in self.stats.clips.iter_mut().zip(reports) {
            clip.follow(&report.get(), self.clock.on_device(now));
        }
        self.stats.written_at =
            UNIX_EPOCH.elapsed().map_or(0.0, |time| time.as_millis() as f64 / 1e3);
        let is_regular = !self.is_untimed && !self.stats.clips.is_empty();
        if is_asked {
            message::write(self.stats.to_string());
        }
        if is_asked || (is_regular && renewal.last.is_none_or(|last| now > last + REFRESH)) {
            renewal.last = Some(now);
            self.write_figures(renewal, false);
        }
    }

    /// A disk may be full for only a while, so it is tried each time, and said once. A pipe gets only the last.
    fn write_figures(&mut self, renewal: &mut Renewal, is_last: bool) {
        let Figures { json, metrics, .. } = &mut self.figures;
        let texts: [fn(&Stats) -> io::Result<String>; 2] =
            [json_of, |stats| Ok(metrics::text(stats))];
        for ((output, text), has_failed) in
            [json, metrics].into_iter().zip(texts).zip(&mut renewal.has_failed)
        {
            let Some(output) = output.as_mut().filter(|it| is_last || it.is_replaceable()) else {
                continue;
            };
            let written = text(&self.stats).and_then(|text| {
                match output.is_replaceable() && renewal.last.is_some() {
                    true => output.replace(text.as_bytes()),
                    false => output.write_all(text.as_bytes()),
                }
            });
            if let Err(error) = written
                && !std::mem::replace(has_failed, true)
            {
                self.exit.fail(error);
            }
        }
    }

    /// One that fails does not keep the others from being written.
    fn finish(&mut self, mut records: Vec<Record>, renewal: &mut Renewal) {
        self.stats.running = false;
        self.write_figures(renewal, true);
        let (Figures { report, table, .. }, stats) = (&mut self.figures, &self.stats);
        let report = report.as_mut().map(|output| {
            let (shown, all) = (records.len(), stats.total.total);
            let name = format!("{shown} of {all} pictures, backend {}", stats.backend);
            records.sort_by(|a, b| a.deadline_ms.total_cmp(&b.deadline_ms));
            let run = Trace::new(records, stats, 0..stats.clips.len());
            output.write_all(report::of_runs(&[(name, run)])?.as_bytes())
        });
        let table = table.map(|stream| match stream {
            TableTo::Stdout => print(&stats.to_string()),
            TableTo::Stderr => write!(io::stderr(), "{stats}"),
        });
        let errors = [report, table].into_iter().flatten().filter_map(Result::err);
        errors.for_each(|error| self.exit.fail(error));
    }
}
