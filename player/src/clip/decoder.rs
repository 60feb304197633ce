//! The decoding thread: the scheduled task. In steady state it neither allocates nor waits for I/O.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use acms_mpeg1::{CodedPicture, VideoDecoder, VideoFormat};
use acms_play::plan::{Decision, Kind, Planner, Turn};
use acms_play::stats::{Decoded, Record};
use acms_scheduler::{Forecast, Span, Task, Time};
use rtrb::{Consumer, Producer};

use super::render::{Label, Renderer};
use super::slowdown::Slowdown;
use super::{ClipState, MESSAGES, Message, RECORDS, Readiness, Setup, TimedPicture};
use crate::admission::enlist;
use crate::bell::Bell;
use crate::clock::FOR_EVER;
use crate::shared::Shared;

/// While the clock stands still, forecasts take it to start this much later.
const ASSUMED_START: Span = Span::from_millis(150);

/// If so much sound has been read without a picture, none is coming for now.
const PICTURE_SEARCH: Span = Span::from_millis(10_000);

pub(super) struct Rings {
    pub messages: Consumer<(u32, Message)>,
    pub used: Producer<CodedPicture>,
    pub records: Producer<Record>,
}

/// What the scheduler has heard, or needs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Report {
    Rest,
    Forecast { clock_runs: bool },
}

/// How things stand, at one look.
struct Outlook {
    instant: Time,
    /// The playing time then.
    now: Span,
    /// The instant of playing time zero, if the clock runs.
    origin: Option<Time>,
    /// When the next picture is due, and may be started.
    deadline: Option<Span>,
    release: Option<Span>,
    /// There is an image to decode it into.
    has_room: bool,
    may_start: bool,
}

impl Outlook {
    fn grace(&self) -> Span {
        if self.origin.is_some() { Span::ZERO } else { ASSUMED_START }
    }

    fn report(&self) -> Report {
        let clock_runs = self.origin.is_some();
        let has_work = self.release.is_some() && (clock_runs || self.may_start);
        if has_work { Report::Forecast { clock_runs } } else { Report::Rest }
    }
}

pub(super) struct DecodingThread {
    shared: Arc<Shared>,
    state: Arc<ClipState>,
    planner: Planner<TimedPicture>,
    video: VideoDecoder,
    renderer: Renderer,
    rings: Rings,
    slowdown: Slowdown,
    untimed: bool,
    epoch: u32,
    /// The end of the clip has been fed.
    ends: bool,
    /// A picture from before the cue, which is shown if no other is due there.
    still: Option<(VideoFormat, u64)>,
}

impl DecodingThread {
    pub fn new(
        setup: &Setup<'_>,
        state: Arc<ClipState>,
        planner: Planner<TimedPicture>,
        slowdown: Slowdown,
        renderer: Renderer,
        rings: Rings,
    ) -> Self {
        Self {
            shared: setup.shared.clone(),
            state,
            planner,
            video: VideoDecoder::with_simd(setup.options.simd()),
            renderer,
            rings,
            slowdown,
            untimed: setup.options.untimed,
            epoch: 0,
            ends: false,
            still: None,
        }
    }

    pub fn run(mut self, task: Option<Task>) {
        self.state.decoder.listen();
        self.renderer.format.inspect(|format| self.video.reserve(format));
        enlist(task.as_ref());
        let mut reported = None;
        while !self.shared.quits() {
            self.receive();
            let outlook = self.look();
            let readiness = self.assess(&outlook);
            self.announce(readiness);
            if let Some(task) = task.as_ref().filter(|_| reported != Some(outlook.report())) {
                // A report can cost us the CPU, so the clock is looked at again after it.
                self.report(task, &outlook);
                reported = Some(outlook.report());
            } else if outlook.may_start {
                self.take_turn(task.as_ref(), &outlook, readiness);
                // A light clip reports once for a few pictures, which were all in its last forecast.
                let goes_on =
                    self.planner.next().is_some_and(|(_, release)| release <= outlook.now);
                if !(goes_on && self.planner.dawdle() > Span::ZERO) {
                    reported = None;
                }
            } else {
                self.sleep(&outlook);
            }
        }
    }

    fn look(&mut self) -> Outlook {
        let (instant, origin) = (Time::now(), self.shared.clock.origin());
        let now = self.shared.clock.at(instant);
        let (deadline, release) =
            self.planner.next().map(|(picture, release)| (picture.deadline, release)).unzip();
        // The wish comes before the second look, so that an image freed in between is not missed.
        let has_room = self.renderer.has_room() || {
            self.state.wants_image.store(true, SeqCst);
            self.renderer.has_room()
        };
        let may_start = has_room && release.is_some_and(|release| release <= now || self.untimed);
        Outlook { instant, now, origin, deadline, release, has_room, may_start }
    }

    /// How far the clip has come. If no picture is on its way, this shows those that it holds.
    fn assess(&mut self, outlook: &Outlook) -> Readiness {
        let Outlook { now, deadline, has_room, may_start, .. } = *outlook;
        let search = if self.state.has_video { PICTURE_SEARCH } else { Span::ZERO };
        let has_only_sound = self.state.sound_read_to.get() > now + search;
        let none_is_near = deadline
            .map_or(self.ends || has_only_sound, |deadline| deadline > now + self.state.period);
        if has_room && none_is_near {
            self.show_still(now);
        }
        match deadline {
            None if self.ends => {
                self.renderer.send_held();
                Readiness::Ended
            }
            None if !has_only_sound => Readiness::Behind,
            Some(deadline) if may_start && deadline < now - self.state.period * 0.25 => {
                Readiness::Behind
            }
            _ if may_start => Readiness::Able,
            _ => Readiness::Full,
        }
    }

    fn report(&self, task: &Task, outlook: &Outlook) {
        let origin = outlook.origin.unwrap_or(outlook.instant - outlook.now + outlook.grace());
        task.report(&match outlook.report() {
            Report::Rest => Forecast::default(),
            Report::Forecast { .. } => self.planner.forecast(origin, self.ends),
        });
    }

    /// Decodes or drops the next picture.
    fn take_turn(&mut self, task: Option<&Task>, outlook: &Outlook, readiness: Readiness) {
        // While queues fill, shedding already saves time for the references. The picture that the
        // clock waits for is never shed, nor is any in a pause.
        let is_awaited = readiness == Readiness::Behind || self.shared.paused.load(SeqCst);
        let notice = task.filter(|_| outlook.origin.is_some() || !is_awaited).map(Task::notice);
        if let Some((turn, picture)) = self.planner.take(outlook.now - outlook.grace(), notice) {
            self.handle(turn, picture);
        }
    }

    /// Until the next picture may be started, or someone rings.
    fn sleep(&self, outlook: &Outlook) {
        let wake = outlook.release.zip(outlook.origin).filter(|_| outlook.has_room);
        let wait = wake
            .map(|(release, origin)| origin + release + self.planner.dawdle() - outlook.instant);
        Bell::wait(wait.unwrap_or(Bell::LONG_WAIT).min(Bell::LONG_WAIT));
    }

    fn announce(&self, readiness: Readiness) {
        let matters =
            readiness == Readiness::Ended || !self.untimed && self.shared.clock.origin().is_none();
        if self.state.set_readiness(self.epoch, readiness) && matters {
            self.shared.presenter.ring();
        }
    }

    /// Fills the planner's window, and follows a new cue.
    fn receive(&mut self) {
        while !self.shared.quits() {
            let epoch = self.shared.epoch();
            if std::mem::replace(&mut self.epoch, epoch) != epoch {
                (self.ends, self.still) = (false, None);
                self.state.end.set(FOR_EVER);
                self.renderer.send_held();
                for picture in self.planner.restart() {
                    let _ = self.rings.used.push(picture.coded);
                }
                self.state.feeder.ring();
            }
            let Ok((its_epoch, message)) = self.rings.messages.peek() else { break };
            let (is_current, is_hidden) = (
                *its_epoch == epoch,
                matches!(message, Message::Picture(picture) if picture.hidden),
            );
            let is_first = self.planner.next().is_none();
            if *its_epoch > epoch {
                continue;
            } else if is_current && !self.planner.has_room() {
                break;
            }
            match self.rings.messages.pop() {
                Ok((_, Message::End(time))) if is_current => {
                    self.state.end.set(time);
                    self.ends = true;
                }
                Ok((_, Message::Picture(picture))) if is_current && !(is_hidden && is_first) => {
                    self.planner.push(picture.plan, picture)
                }
                Ok((_, Message::Picture(picture))) => {
                    // What leads up to the cue is decoded at once, and does not count.
                    if is_current
                        && self.video.decode(&picture.coded).is_some()
                        && picture.show < self.shared.clock.now()
                    {
                        self.still = Some((*picture.coded.format(), picture.index));
                    }
                    self.give_back(picture);
                }
                _ => {}
            }
        }
    }

    fn show_still(&mut self, now: Span) {
        if let Some(((format, index), frame)) = self.still.take().zip(self.video.reference()) {
            self.renderer.reserve(&format, self.state.tile());
            self.renderer.convert(frame, &format, Label { epoch: self.epoch, show: now, index });
            self.renderer.finish(true);
            self.shared.presenter.ring();
        }
    }

    fn handle(&mut self, turn: Turn, picture: TimedPicture) {
        self.still = None;
        self.slowdown.count(turn.picture.kind, turn.picture.bytes);
        let done = (turn.decision == Decision::Decode).then(|| self.decode(&picture)).flatten();
        // A cue or the end may have cut the rest of the run off.
        if picture.coded.ends_run()
            || self.planner.next().is_some_and(|(next, _)| next.kind != Kind::B)
        {
            self.renderer.send_held();
        }
        if self.renderer.is_news() {
            self.shared.presenter.ring();
        }
        // A picture cut short by a seek or by quitting has no outcome.
        if !picture.hidden && !self.is_interrupted() {
            let record = Record::new(self.state.number, picture.index, &turn, done);
            self.state.note(&record, self.planner.model.average().ratio(turn.picture.period));
            self.record(record);
        }
        self.give_back(picture);
    }

    fn decode(&mut self, picture: &TimedPicture) -> Option<Decoded> {
        let (format, stood) = (picture.coded.format(), self.shared.clock.origin().is_none());
        self.renderer.reserve(format, self.state.tile());
        let before = Span::thread_cpu_time();
        let frame = self.video.decode(&picture.coded)?;
        if let count @ 1.. = frame.concealed_macroblocks() {
            self.state.damaged_pictures.fetch_add(1, Relaxed);
            self.state.concealed_macroblocks.fetch_add(count as u64, Relaxed);
        }
        if !picture.hidden {
            self.renderer.convert(
                frame,
                format,
                Label { epoch: self.epoch, show: picture.show, index: picture.index },
            );
        }
        let mut cost = Span::thread_cpu_time() - before;
        let slowed = self.slowdown.apply(picture.plan.kind, picture.plan.bytes, cost);
        while cost < slowed && !self.is_interrupted() {
            (0..2000).for_each(|n| _ = std::hint::black_box(n));
            cost = Span::thread_cpu_time() - before;
        }
        self.renderer.finish(picture.plan.kind == Kind::B);
        self.planner.model.learn(picture.plan.kind, picture.plan.bytes, cost);
        let finish = self.shared.clock.now();
        // The clock waited for a picture that was due before it started.
        let awaited = stood && (self.untimed || self.shared.clock.origin().is_none());
        Some(Decoded {
            finish: if awaited { finish.min(picture.plan.deadline) } else { finish },
            cost,
        })
    }

    fn is_interrupted(&self) -> bool {
        self.shared.quits() || self.shared.epoch() != self.epoch
    }

    fn record(&mut self, record: Record) {
        if self.rings.records.slots() == RECORDS / 2 {
            self.shared.recorder.ring();
        }
        while self.rings.records.push(record).is_err() && !self.shared.quits() {
            if !self.untimed {
                // A stopped terminal or a blocked trace must not stop the pictures.
                self.state.unrecorded.fetch_add(1, Relaxed);
                return;
            }
            self.shared.recorder.ring();
            Bell::wait(Span::from_millis(1));
        }
    }

    /// The feeding thread frees pictures, and is woken only when there is much for it to do.
    fn give_back(&mut self, picture: TimedPicture) {
        let _ = self.rings.used.push(picture.coded);
        if self.rings.messages.slots() <= MESSAGES / 4 && !self.ends {
            self.state.feeder.ring();
        }
    }
}
