//! One stream's life: open, admit, play, fail, wait and open again.

use std::collections::HashSet;
use std::sync::Arc;

use acms_scheduler::{Span, Task, Time};
use anyhow::{Error, Result, anyhow};

use super::admission::{Admission, Ticket};
use super::handle::News;
use super::opener::Opener;
use super::split::Parts;
use crate::backoff::Backoff;
use crate::files::is_standard;
use crate::message::say;
use crate::outputs::video::ImageFormat;
use crate::pipeline::{self, Interruption, Outputs, Reader, Threads};
use crate::playback::FOR_EVER;
use crate::scheduling::attach_reader;
use crate::source::{ADVICE, Packet, Source};
use crate::wall::{Choice, Event, Settings, Size, StreamId, about};

/// The most distinct messages about one stream's entries and tracks.
const MOST_REMARKS: usize = 10_000;

/// How often the stream's tables are asked for the program's name.
const NAME_POLL: Span = Span::from_millis(500);

/// What all streams share.
pub(super) struct Shared {
    pub outputs: Outputs,
    pub admission: Admission,
}

struct Running {
    reader: Reader,
    has_video: bool,
    /// The packets that were read from a feed before its pipeline started.
    early: Vec<(Time, Packet)>,
    _threads: Threads,
}

/// How an attempt has ended.
enum Outcome {
    Stopped,
    /// The input is to be opened again at once.
    Lap,
    /// The input is to be opened again at once for another rendition, which the user does not see as a new
    /// connection.
    Switch,
    /// A feed has failed in mid-stream, and may have more to send.
    Broken(Error),
    Failed(Error),
}

pub(super) struct Stream {
    id: StreamId,
    opener: Opener,
    shared: Arc<Shared>,
    /// The size that the stream's pictures are to fit in.
    size: Size,
    running: Option<Running>,
    /// The scheduler task that keeps this thread's priority above all decoding.
    task: Option<Task>,
    /// The messages that have been printed, and are not repeated at each lap or connection.
    remarks: HashSet<String>,
    /// The program's name as the presenting thread knows it, and when it is next looked up.
    program_name: (Option<String>, Time),
}

impl Stream {
    pub fn new(id: StreamId, opener: Opener, shared: Arc<Shared>, size: Size) -> Self {
        let (running, task, remarks) = Default::default();
        Self { id, opener, shared, size, running, task, remarks, program_name: (None, Time::ZERO) }
    }

    /// Starts a pipeline in place of any other.
    pub fn start_pipeline(
        &mut self,
        source: &Source,
        Ticket { admitted, early }: Ticket,
    ) -> Result<()> {
        let started =
            pipeline::start(&self.shared.outputs, self.id, &self.opener.input, source, admitted);
        let (pipeline, reader, _threads) = started
            .map_err(|error| anyhow!("{}: no thread can be started, {error}", source.name()))?;
        self.running =
            Some(Running { reader, has_video: pipeline.spec.size.is_some(), early, _threads });
        self.opener.reporter.send(News::Pipeline(pipeline.into()));
        Ok(())
    }

    /// Runs the stream on its own thread, until it is stopped or has given up. `opened` is its first source,
    /// if that is already open.
    pub fn run(mut self, mut opened: Option<Source>) {
        self.opener.reporter.thread.register();
        let (mut backoff, stop) = (Backoff::default(), self.opener.reporter.stop.clone());
        self.opener.accept_any_track();
        // A lone clip's window may grow to any size.
        (self.has_window() && self.opener.input.number.is_some())
            .then(|| self.opener.fill(self.size));
        let mut is_switching = false;
        while !stop.is_requested() {
            // Opening decodes pictures. A tile with a substream shows that meanwhile, so its main stream
            // opens at normal priority and holds up no other tile.
            if self.id.choice == Choice::First && !self.opener.input.settings.substreams.is_empty()
            {
                self.task = None;
            } else {
                self.raise();
            }
            let began = Time::now();
            let source = opened.take().map_or_else(|| self.opener.open(), Ok);
            let outcome = source.and_then(|source| self.play(source, is_switching));
            let outcome = match outcome.map_err(Error::downcast) {
                Err(Ok(Parts(parts))) => return self.opener.reporter.tell(Event::Split(parts)),
                Err(Err(error)) => Err(error),
                Ok(outcome) => Ok(outcome),
            };
            is_switching = matches!(outcome, Ok(Outcome::Switch));
            match outcome.unwrap_or_else(Outcome::Failed) {
                _ if stop.is_requested() => {}
                Outcome::Stopped => return,
                Outcome::Lap | Outcome::Switch => backoff = Backoff::default(),
                Outcome::Failed(error) if !self.may_retry() => return self.give_up(&error),
                Outcome::Broken(error) | Outcome::Failed(error) => {
                    self.opener.reporter.tell(Event::Failed(error.to_string()));
                    self.wait(backoff.wait_after(Time::now() - began));
                }
            }
        }
    }

    fn raise(&mut self) {
        let attach =
            || attach_reader(self.shared.outputs.scheduler.as_ref(), &self.opener.input.name);
        self.task = self.task.take().or_else(attach);
    }

    fn has_window(&self) -> bool {
        self.shared.outputs.image_format == Some(ImageFormat::Rgb)
    }

    /// Whether a failed input is opened again. Nobody waits for an untimed run's input to come back, and
    /// standard input never does.
    fn may_retry(&self) -> bool {
        !self.shared.outputs.options.untimed
            && !is_standard(&self.opener.input.entry(self.id.choice).path)
    }

    /// Waits for `time`. What has been read plays out meanwhile.
    fn wait(&mut self, time: Span) {
        match self.running.as_mut().map(|running| &mut running.reader) {
            Some(Reader::File(reader)) => {
                reader.break_off();
                reader.idle(time);
            }
            _ => drop(self.opener.reporter.stop.sleep(time)),
        }
    }

    fn give_up(&mut self, error: &Error) {
        self.report_end(error);
        match self.running.as_mut().map(|running| &mut running.reader) {
            Some(Reader::File(reader)) => reader.end(),
            Some(Reader::Feed(receiver)) => receiver.end(),
            None => return,
        }
        self.wait_for_stop();
    }

    fn report_end(&self, error: &Error) {
        self.shared.outputs.exit.fail(about(&self.opener.input.name, error));
        self.opener.reporter.tell(Event::GaveUp(error.to_string()));
    }

    fn wait_for_stop(&mut self) {
        match self.running.as_mut().map(|running| &mut running.reader) {
            Some(Reader::File(reader)) => reader.idle(FOR_EVER),
            _ => drop(self.opener.reporter.stop.sleep(FOR_EVER)),
        }
    }

    /// Whether the pipeline can go on with this source.
    fn suits(&self, source: &Source) -> bool {
        let is_feed = self.shared.outputs.options.is_feed(source);
        self.running.as_ref().is_some_and(|running| {
            matches!(running.reader, Reader::Feed(_)) == is_feed
                && running.has_video == source.streams().video.is_some()
        })
    }

    fn play(&mut self, mut source: Source, is_switching: bool) -> Result<Outcome> {
        if !self.suits(&source) {
            let Shared { outputs, admission } = &*self.shared;
            // The old pipeline's load is not to count against the new one's.
            self.running = None;
            match admission.admit(
                &self.opener.input.name,
                &mut source,
                outputs.image_format.map(|_| self.size),
            )? {
                Ok(ticket) => {
                    admission.warn(ticket.verdict());
                    self.start_pipeline(&source, ticket)?;
                }
                Err(cause) => {
                    self.opener.reporter.tell(Event::GaveUp(cause));
                    return Ok(Outcome::Stopped);
                }
            }
        }
        self.raise();
        let name = match self.id.choice {
            Choice::First | Choice::Substream(_) => source.name(),
            Choice::Fallback => source.playlist.entries[source.entry].name(),
        };
        (!is_switching).then(|| self.opener.reporter.tell(Event::Connected(name)));
        let Some(mut running) = self.running.take() else { return Ok(Outcome::Stopped) };
        let outcome = match &mut running.reader {
            Reader::File(reader) => self.play_file(reader, &mut source),
            Reader::Feed(receiver) => {
                if let Some(video) = source.streams().video.filter(|_| self.has_window()) {
                    let sizes = source.renditions();
                    self.opener.reporter.tell(Event::Renditions { sizes, playing: video.size });
                }
                let outcome = receiver
                    .run(&mut source, std::mem::take(&mut running.early), |it| self.remark(it));
                match outcome.map(|()| source.next_rendition()) {
                    Err(error) => Outcome::Broken(error),
                    Ok(Some(room)) => {
                        self.opener.fill(room);
                        Outcome::Switch
                    }
                    Ok(None) if self.may_retry() => {
                        Outcome::Failed(anyhow!("{}: the stream has ended", source.name()))
                    }
                    Ok(None) => {
                        receiver.end();
                        let _ = self.opener.reporter.stop.sleep(FOR_EVER);
                        Outcome::Stopped
                    }
                }
            }
        };
        self.running = Some(running);
        Ok(outcome)
    }

    fn play_file(&mut self, reader: &mut pipeline::FileReader, source: &mut Source) -> Outcome {
        loop {
            match reader.run(source, |source| self.remark(source)) {
                _ if self.opener.reporter.stop.is_requested() => return Outcome::Stopped,
                Interruption::Stopped => return Outcome::Stopped,
                Interruption::Lap => return Outcome::Lap,
                Interruption::Failed(error) if reader.repeats() && self.may_retry() => {
                    return Outcome::Failed(error);
                }
                // A seek may still bring back what lies before the failure.
                Interruption::Failed(error) => {
                    self.report_end(&error);
                    reader.end();
                }
            }
        }
    }

    /// Reports the program's name when it changes. A wall file's source keeps its own name, unless it asks
    /// for a program.
    fn follow_program_name(&mut self, source: &Source) {
        let Settings { key, options, .. } = &self.opener.input.settings;
        let (told, due) = &mut self.program_name;
        if Time::now() >= *due && (key.is_none() || options.program.is_some()) {
            *due = Time::now() + NAME_POLL;
            let name = source.programs().into_iter().find(|it| it.is_chosen).and_then(|it| it.name);
            if let Some(name) = name.filter(|name| Some(name) != told.as_ref()) {
                self.opener.reporter.send(News::ProgramName(told.insert(name).clone()));
            }
        }
    }

    /// Says once which entries have been passed over, and what sound is left out.
    fn remark(&mut self, source: &mut Source) {
        self.follow_program_name(source);
        let Self { remarks, shared, id, opener, .. } = self;
        let mut is_new =
            |line: &String| remarks.len() < MOST_REMARKS && remarks.insert(line.clone());
        let failures =
            source.take_failures().into_iter().filter(|_| !opener.reporter.stop.is_requested());
        for line in failures.map(|error| about(&opener.input.name, error)).filter(&mut is_new) {
            if id.choice == Choice::First { shared.outputs.exit.fail(line) } else { say(line) }
        }
        if let Some(codec) =
            source.streams().undecodable_audio.filter(|&codec| !remarks.contains(codec))
        {
            remarks.insert(codec.into());
            say(format_args!(
                "{}: its {codec} cannot be decoded, and is left out{ADVICE}",
                opener.input.name
            ));
        }
    }
}
