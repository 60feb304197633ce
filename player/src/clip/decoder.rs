//! The decoding thread: the scheduled task. In steady state it does not allocate or do I/O.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use acms_mpeg1::{Item, VideoDecoder, VideoFormat};
use acms_play::plan::{Decision, Kind, Planner, Turn};
use acms_play::stats::Record;
use acms_scheduler::{Forecast, Span, Task, Time};
use rtrb::{Consumer, Producer};

use super::render::Renderer;
use super::slowdown::Slowdown;
use super::{ClipState, FEED, Fed, Feed, RECORDS, Readiness, Setup};
use crate::shared::{Bell, Shared, enlist};

/// While the clock stands still, forecasts take it to start this much later.
const ASSUMED_START: Span = Span::from_millis(150);

/// If so much sound has been read without a picture, none is coming for now.
const PICTURE_SEARCH: Span = Span::from_millis(10_000);

pub(super) struct Rings {
    pub fed: Consumer<(u32, Feed)>,
    pub used: Producer<Item>,
    pub record: Producer<Record>,
}

pub(super) struct Decoder {
    shared: Arc<Shared>,
    state: Arc<ClipState>,
    planner: Planner<Fed>,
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

impl Decoder {
    pub fn new(
        setup: &Setup<'_>,
        state: Arc<ClipState>,
        planner: Planner<Fed>,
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
        // What the scheduler last heard: nothing yet, a rest, or a forecast by a clock that ran or not.
        let mut reported = None;
        while !self.shared.quits() {
            self.receive();
            let (instant, origin) = (Time::now(), self.shared.clock.origin());
            let now = self.shared.clock.at(instant);
            let next = self.planner.next().map(|(picture, release)| (picture.deadline, release));
            // The wish comes before the second look, so that an image freed in between is not missed.
            let has_room = self.renderer.has_room() || {
                self.state.wants_image.store(true, SeqCst);
                self.renderer.has_room()
            };
            let may_start =
                has_room && next.is_some_and(|(_, release)| release <= now || self.untimed);
            let has_only_sound = self.state.sound_read_to.get()
                > now + if self.state.has_video { PICTURE_SEARCH } else { Span::ZERO };
            if has_room
                && next.map_or(self.ends || has_only_sound, |(deadline, _)| {
                    deadline > now + self.state.period
                })
            {
                self.show_still(now);
            }
            let readiness = match next {
                None if self.ends => Readiness::Ended,
                None if !has_only_sound => Readiness::Behind,
                Some((deadline, _)) if may_start && deadline < now - self.state.period * 0.25 => {
                    Readiness::Behind
                }
                _ if may_start => Readiness::Able,
                _ => Readiness::Full,
            };
            if readiness == Readiness::Ended {
                self.renderer.release();
            }
            self.announce(readiness);
            let grace = if origin.is_some() { Span::ZERO } else { ASSUMED_START };

            let active = next.is_some() && (origin.is_some() || may_start);
            let situation = Some(active.then_some(origin.is_some()));
            if let Some(task) = task.as_ref().filter(|_| reported != situation) {
                let origin = origin.unwrap_or(instant - now + grace);
                task.report(&if active {
                    self.planner.forecast(origin, self.ends)
                } else {
                    Forecast::default()
                });
                // A report can cost us the CPU, so look at the clock again.
                reported = situation;
            } else if may_start {
                // While queues fill, shedding already saves time for the references. The picture
                // that the clock waits for is never shed, nor is any in a pause.
                let is_awaited = readiness == Readiness::Behind || self.shared.paused.load(SeqCst);
                let notice =
                    task.as_ref().filter(|_| origin.is_some() || !is_awaited).map(Task::notice);
                if let Some((turn, fed)) = self.planner.take(now - grace, notice) {
                    self.handle(turn, fed);
                }
                // A light clip reports once for a few pictures, which were all in its last forecast.
                let goes_on = self.planner.next().is_some_and(|(_, release)| release <= now);
                if !(goes_on && self.planner.dawdle() > Span::ZERO) {
                    reported = None;
                }
            } else {
                let release =
                    next.zip(origin).filter(|_| has_room).map(|((_, release), origin)| {
                        origin + release + self.planner.dawdle() - instant
                    });
                Bell::wait(release.unwrap_or(Bell::LONG_WAIT).min(Bell::LONG_WAIT));
            }
        }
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
                self.renderer.release();
                for fed in self.planner.restart() {
                    let _ = self.rings.used.push(Item::Picture(fed.coded));
                }
                self.state.feeder.ring();
            }
            let Ok((fed_epoch, feed)) = self.rings.fed.peek() else { break };
            let (is_current, is_hidden) =
                (*fed_epoch == epoch, matches!(feed, Feed::Picture(fed) if fed.hidden));
            let is_first = self.planner.next().is_none();
            if *fed_epoch > epoch {
                continue;
            } else if is_current && !self.planner.has_room() {
                break;
            }
            match self.rings.fed.pop() {
                Ok((_, Feed::End(time))) if is_current => {
                    self.state.end.set(time);
                    self.ends = true;
                }
                Ok((_, Feed::Picture(fed))) if is_current && !(is_hidden && is_first) => {
                    self.planner.push(fed.plan, fed)
                }
                Ok((_, Feed::Picture(fed))) => {
                    // What leads up to the cue is decoded at once, and does not count.
                    if is_current
                        && self.video.decode(&fed.coded).is_some()
                        && fed.show < self.shared.clock.now()
                    {
                        self.still = Some((*fed.coded.format(), fed.index));
                    }
                    self.give_back(fed);
                }
                _ => {}
            }
        }
    }

    fn show_still(&mut self, now: Span) {
        if let Some(((format, index), frame)) = self.still.take().zip(self.video.reference()) {
            self.renderer.reserve(&format, self.state.tile());
            self.renderer.convert(frame, &format, (self.epoch, now, index));
            self.renderer.finish(true);
            self.shared.presenter.ring();
        }
    }

    fn handle(&mut self, turn: Turn, fed: Fed) {
        self.still = None;
        self.slowdown.count(turn.picture.kind, turn.picture.bytes);
        let done = (turn.decision == Decision::Decode).then(|| self.decode(&fed)).flatten();
        // A cue or the end may have cut the rest of the run off.
        if fed.coded.ends_run() || self.planner.next().is_some_and(|(next, _)| next.kind != Kind::B)
        {
            self.renderer.release();
        }
        if self.renderer.is_news() {
            self.shared.presenter.ring();
        }
        // A picture cut short by a seek or by quitting has no outcome.
        if !fed.hidden && !self.is_interrupted() {
            let record = Record::new(self.state.number, fed.index, &turn, done);
            self.state.note(&record, self.planner.model.average().ratio(turn.picture.period));
            self.record(record);
        }
        self.give_back(fed);
    }

    /// Returns when the picture was finished, and what it cost.
    fn decode(&mut self, fed: &Fed) -> Option<(Span, Span)> {
        let (format, stood) = (fed.coded.format(), self.shared.clock.origin().is_none());
        self.renderer.reserve(format, self.state.tile());
        let before = Span::thread_cpu_time();
        let frame = self.video.decode(&fed.coded)?;
        if let count @ 1.. = frame.concealed_macroblocks() {
            self.state.concealed[0].fetch_add(1, Relaxed);
            self.state.concealed[1].fetch_add(count as u64, Relaxed);
        }
        if !fed.hidden {
            self.renderer.convert(frame, format, (self.epoch, fed.show, fed.index));
        }
        let mut cost = Span::thread_cpu_time() - before;
        let slowed = self.slowdown.apply(fed.plan.kind, fed.plan.bytes, cost);
        while cost < slowed && !self.is_interrupted() {
            (0..2000).for_each(|n| _ = std::hint::black_box(n));
            cost = Span::thread_cpu_time() - before;
        }
        self.renderer.finish(fed.plan.kind == Kind::B);
        self.planner.model.learn(fed.plan.kind, fed.plan.bytes, cost);
        let finish = self.shared.clock.now();
        // The clock waited for a picture that was due before it started.
        let awaited = stood && (self.untimed || self.shared.clock.origin().is_none());
        Some((if awaited { finish.min(fed.plan.deadline) } else { finish }, cost))
    }

    fn is_interrupted(&self) -> bool {
        self.shared.quits() || self.shared.epoch() != self.epoch
    }

    fn record(&mut self, record: Record) {
        if self.rings.record.slots() == RECORDS / 2 {
            self.shared.recorder.ring();
        }
        while self.rings.record.push(record).is_err() && !self.shared.quits() {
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
    fn give_back(&mut self, fed: Fed) {
        let _ = self.rings.used.push(Item::Picture(fed.coded));
        if self.rings.fed.slots() <= FEED / 4 && !self.ends {
            self.state.feeder.ring();
        }
    }
}
