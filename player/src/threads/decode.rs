//! The decoding thread: the scheduled task. It never waits for I/O.

use acms_scheduler::{Forecast, Notice, Span, Time};

use super::link::{DecodeLink, Message, PACKETS, RecordSender};
use super::pipeline::VideoPipeline;
use super::task::DecodeTask;
use crate::channel::{Exit, SharedClock, Waker};
use crate::plan::{Decision, DecodeLatency, Picture, Planner, Slowdown, Turn};
use crate::playback::{Clock, DecodeProgress, DecodeQueue, Readiness, TimeMap};
use crate::source::{Damage, PictureInfo, Role, VideoPacket};
use crate::stats::{Decoded, History, Record};

/// While the clock stands still, forecasts take it to start this much later.
const ASSUMED_START: Span = Span::from_millis(150);
/// A feed whose next picture is this much overdue is taken to be down.
const OUTAGE: Span = Span::from_millis(500);

/// Where the outcomes of a clip's pictures go.
pub struct Recording {
    pub clip: usize,
    pub records: RecordSender,
    pub history: History,
    /// Pictures that the recording thread had no room for.
    pub lost: u64,
}

/// What the user should know of a clip that has played.
pub struct Summary {
    pub damage: Damage,
    pub unrecorded: u64,
}

pub struct DecodeThread {
    pub planner: Planner<VideoPacket>,
    pub task: DecodeTask,
    pub slowdown: Slowdown,
    pub latency: DecodeLatency,
    pub pipeline: VideoPipeline,
    pub recording: Recording,
    pub link: DecodeLink,
    pub clock: SharedClock,
    pub exit: Exit,
    /// How long a picture usually lasts, if there are any.
    pub period: Option<Span>,
    pub is_untimed: bool,
    pub time_map: TimeMap,
}

/// What the scheduler has heard, or needs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Report {
    Rest,
    Forecast { clock_runs: bool },
}

/// How things stand, at one look. Times are running times.
struct DecodeState {
    instant: Time,
    clock: Clock,
    /// The instant of time zero, if the clock runs.
    origin: Option<Time>,
    queue: DecodeQueue,
    /// When the next picture may be started.
    release: Option<Span>,
    has_room: bool,
    /// Until when a live picture is expected, if one is.
    expects_until: Option<Span>,
}

impl DecodeState {
    fn grace(&self) -> Span {
        if self.clock.is_running() { Span::ZERO } else { ASSUMED_START }
    }

    fn report(&self) -> Report {
        let clock_runs = self.clock.is_running();
        let has_work = self.release.is_some() && (clock_runs || self.queue.may_start);
        if has_work || (clock_runs && self.expects_until.is_some()) {
            Report::Forecast { clock_runs }
        } else {
            Report::Rest
        }
    }
}

impl DecodeThread {
    pub fn run(mut self) -> Summary {
        self.link.own.register();
        self.provide_threads();
        self.pipeline.decoder.reserve();
        self.task.follow(&*self.pipeline.decoder);
        self.task.attach();
        let mut reported = None;
        while !self.exit.is_requested() {
            self.receive();
            let state = self.look();
            self.publish(&state);
            if self.task.is_scheduled() && reported != Some(state.report()) {
                // A report can cost us the CPU, so the clock is looked at again after it.
                self.report(&state);
                reported = Some(state.report());
            } else if state.queue.may_start {
                self.take_turn(&state);
                // A light clip reports once for a few pictures, which were all in its last forecast.
                let goes_on =
                    self.planner.next().is_some_and(|(_, release)| release <= state.queue.now);
                reported =
                    reported.filter(|_| goes_on && self.planner.batching_delay() > Span::ZERO);
            } else {
                self.free_images_in_outage(&state);
                self.sleep(&state);
            }
        }
        Summary { damage: self.pipeline.decoder.damage(), unrecorded: self.recording.lost }
    }

    /// In running time.
    fn usual_period(&self) -> Option<Span> {
        self.period.map(|period| self.time_map.speed.real(period))
    }

    fn follow_speed(&mut self, clock: Clock) {
        let old = self.time_map;
        if clock.speed != old.speed {
            let new = old.changed(clock.speed, clock.floor);
            self.planner.retime(|time| new.running_time(old.playing_time(time)));
            self.time_map = new;
        }
    }

    /// Untimed, a clip can use all the threads that it is allowed.
    fn provide_threads(&mut self) {
        let load = self.usual_period().map_or(0.0, |period| {
            if self.is_untimed { f64::INFINITY } else { self.planner.model.average().ratio(period) }
        });
        self.task.provide_for(load, &mut *self.pipeline.decoder);
    }

    /// Where threads delay a frame its packet is due that much sooner. A picture that is barely
    /// shown is still decoded as far ahead as the others.
    fn picture(&self, info: &PictureInfo) -> Picture {
        let (picture, usual) = (Picture::from(info), self.usual_period().unwrap_or_default());
        let deadline = self.time_map.running_time(picture.deadline)
            - usual * self.pipeline.decoder.thread_delay() as f64;
        let period = self.time_map.speed.real(picture.period).max(usual * 0.5);
        Picture { deadline, period, ..picture }
    }

    /// Fills the planner's window, and follows a new cue.
    fn receive(&mut self) {
        self.period = self.link.reading.get().period.or(self.period);
        while !self.exit.is_requested() {
            let epoch = self.link.cue.get().epoch;
            if epoch != self.link.progress.get().epoch {
                self.restart(epoch);
            }
            let Ok(&(its_epoch, ref message)) = self.link.messages.peek() else { break };
            let is_hidden = matches!(message, Message::Packet(packet) if packet.info.is_hidden);
            // What leads up to the cue is decoded at once, and does not count.
            let is_lead_in =
                is_hidden && self.planner.next().is_none() && self.pipeline.is_caught_up();
            if its_epoch > epoch {
                continue;
            } else if its_epoch == epoch && !self.planner.has_room() {
                break;
            }
            match self.link.messages.pop() {
                Ok((_, Message::Packet(packet))) if its_epoch < epoch => self.give_back(packet),
                Ok((_, Message::Packet(packet))) if is_lead_in => {
                    self.decode_unslowed(&packet);
                    self.task.forget_work();
                    self.give_back(packet);
                }
                Ok((_, Message::Packet(packet))) => self.planner.push_arrived(
                    self.picture(&packet.info),
                    packet.info.arrival,
                    packet,
                ),
                Ok((_, Message::End(time))) if its_epoch == epoch => {
                    self.link.progress.update(|progress| progress.end = Some(time));
                }
                _ => {}
            }
        }
    }

    fn restart(&mut self, epoch: u32) {
        let load = self.link.progress.get().load;
        self.link.progress.set(DecodeProgress { epoch, load, ..DecodeProgress::default() });
        self.pipeline.restart(epoch);
        self.planner.restart().for_each(|packet| _ = self.link.used.push(packet));
        self.link.reader.wake();
    }

    fn look(&mut self) -> DecodeState {
        let (instant, clock) = (Time::now(), self.clock.get());
        self.follow_speed(clock);
        let (map, period) = (self.time_map, self.usual_period());
        let (now, origin) =
            (map.running_time(clock.at(instant)), clock.instant_of(map.playing_time(Span::ZERO)));
        let (deadline, release) =
            self.planner.next().map(|(picture, release)| (picture.deadline, release)).unzip();
        (self.pipeline.tile, self.planner.focus) = (self.link.tile.get(), self.link.focus.get());
        self.pipeline.snapshot = self.link.snapshot.get();
        self.planner.reach = period.unwrap_or_default() * self.pipeline.affordable_images();
        let has_room = self.pipeline.catch_up();
        let queue = DecodeQueue {
            now,
            period,
            deadline,
            may_start: has_room && release.is_some_and(|release| release <= now || self.is_untimed),
            has_last: self.has_last(),
            audio_read_to: map.running_time(self.link.reading.get().audio_read_to),
        };
        let expects_until = self.planner.expects_until().filter(|&until| now < until);
        DecodeState { instant, clock, origin, queue, release, has_room, expects_until }
    }

    /// Tells how far the clip has come. If no picture is on its way, it first shows those it holds.
    fn publish(&mut self, state: &DecodeState) {
        let mut readiness = state.queue.readiness();
        if readiness == Readiness::Ended {
            self.pipeline.drain();
        }
        if state.has_room && state.queue.wants_still() {
            self.pipeline.show_still(state.clock.at(state.instant));
        }
        if !self.pipeline.is_caught_up() {
            readiness = readiness.min(Readiness::Full);
        }
        let before = self.link.progress.get();
        self.link.progress.set(DecodeProgress { readiness, ..before });
        let is_awaited = !self.is_untimed && !self.clock.get().is_running();
        if readiness != before.readiness && (is_awaited || readiness == Readiness::Ended) {
            self.link.presenter.wake();
        }
    }

    fn report(&self, state: &DecodeState) {
        let assumed = state.instant - state.queue.now + state.grace();
        let origin = state.origin.unwrap_or(assumed);
        self.task.report(&match state.report() {
            Report::Rest => Forecast::default(),
            Report::Forecast { .. } => self.planner.forecast(origin, self.has_last()),
        });
    }

    /// Otherwise a feed would keep for good the deepest queue that it has ever needed.
    fn free_images_in_outage(&mut self, state: &DecodeState) {
        if self.planner.expects_until().is_some_and(|until| until + OUTAGE < state.queue.now) {
            self.pipeline.renderer.free_spare_images();
        }
    }

    /// Until the next picture may be started, or there is news.
    fn sleep(&self, state: &DecodeState) {
        let wake = state.release.or(state.expects_until);
        let wake = wake.zip(state.origin).filter(|_| state.has_room);
        let wake = wake.map(|(release, origin)| origin + release + self.planner.batching_delay());
        Waker::sleep(
            wake.map_or(Waker::LONG_SLEEP, |wake| Waker::LONG_SLEEP.min(wake - state.instant)),
        );
    }

    /// Decodes or drops the next picture.
    fn take_turn(&mut self, state: &DecodeState) {
        // While queues fill, shedding already saves time for the references. The picture that the
        // clock waits for is never shed, nor is any in a pause. Nor are those of a clip on several
        // threads: its first large pictures cost half as much again, for their memory is new.
        let is_spared = state.queue.readiness() == Readiness::Behind
            || state.clock.is_paused()
            || self.planner.is_parallel();
        let notice = (state.clock.is_running() || !is_spared).then(|| self.task.notice()).flatten();
        let Some((turn, packet)) = self.planner.take(state.queue.now - state.grace(), notice)
        else {
            return;
        };
        let info = packet.info;
        self.slowdown.count(info.role, info.bytes);
        let is_wanted = turn.decision == Decision::Decode;
        let done = is_wanted.then(|| self.decode(&packet, turn.picture.deadline)).flatten();
        self.pipeline.forget_still();
        if done.is_none() {
            self.pipeline.skip(&packet);
        }
        // A cue or the stop may have cut off the pictures that an early one waits for.
        if info.ends_reordering
            || self.planner.next().is_some_and(|(next, _)| next.kind != Role::Disposable)
        {
            self.pipeline.renderer.send_early();
        }
        if let Some(arrival) = info.arrival {
            self.publish_latency(&turn, notice.unwrap_or_default(), arrival);
        }
        // A picture cut short by a seek or by quitting has no outcome.
        if !info.is_hidden && !self.is_interrupted() {
            self.record(info.index, &turn, done);
        }
        self.give_back(packet);
    }

    /// Tells a live clip's jitter buffer how long decoding takes.
    fn publish_latency(&mut self, turn: &Turn, notice: Notice, arrival: Span) {
        self.latency.observe(turn, notice, arrival, self.clock.now());
        let delay = self.period.unwrap_or_default() * self.pipeline.decoder.thread_delay() as f64;
        let latency = self.latency.needed(self.planner.model.average_of(Role::Key)) + delay;
        self.link.progress.update(|progress| progress.latency = latency);
    }

    /// The `deadline` is the planner's, in running time.
    fn decode(&mut self, packet: &VideoPacket, deadline: Span) -> Option<Decoded> {
        let (info, clock_stood) = (packet.info, !self.clock.get().is_running());
        let mut own = self.decode_unslowed(packet)?;
        let cost = own + self.task.workers_time();
        let slowed = self.slowdown.apply(info.role, info.bytes, cost);
        if cost < slowed {
            own += self.spin(slowed - cost);
        }
        let cost = self.task.count(own);
        self.pipeline.renderer.send_staged();
        self.planner.model.learn(info.role, info.bytes, cost);
        self.planner.parallelism = self.task.parallelism();
        self.provide_threads();
        // The clock waited for a picture that was due before it started.
        let clock = self.clock.get();
        let now = self.time_map.running_time(clock.at(Time::now()));
        let finish = if clock_stood && !clock.is_running() { now.min(deadline) } else { now };
        Some(Decoded { finish, cost })
    }

    /// Returns what this thread used.
    fn decode_unslowed(&mut self, packet: &VideoPacket) -> Option<Span> {
        let own = self.pipeline.decode(packet);
        self.task.follow(&*self.pipeline.decoder);
        own
    }

    /// Uses CPU time, as a slower machine would. Returns how much of it this thread did.
    fn spin(&self, time: Span) -> Span {
        let (before, epoch) = (Span::thread_cpu_time(), self.link.progress.get().epoch);
        let (exit, cue) = (&self.exit, &self.link.cue);
        self.task.spin(time, || exit.is_requested() || cue.clone().get().epoch != epoch);
        Span::thread_cpu_time() - before
    }

    fn record(&mut self, index: u64, turn: &Turn, done: Option<Decoded>) {
        let record = Record::new(self.recording.clip, index, turn, done);
        let load = self.planner.model.average().ratio(turn.picture.period);
        self.link.progress.update(|progress| progress.load = load);
        self.recording.history.add(&record);
        while !self.recording.records.send(record) && !self.exit.is_requested() {
            if !self.is_untimed {
                // A stopped terminal or a blocked trace must not stop the pictures.
                self.recording.lost += 1;
                return;
            }
            Waker::sleep(Span::from_millis(1));
        }
    }

    /// The reading thread frees packets, and is woken only when there is much for it to do.
    fn give_back(&mut self, packet: VideoPacket) {
        let _ = self.link.used.push(packet);
        if self.link.messages.slots() <= PACKETS / 4 && !self.has_last() {
            self.link.reader.wake();
        }
    }

    fn has_last(&self) -> bool {
        self.link.progress.get().end.is_some()
    }

    fn is_interrupted(&mut self) -> bool {
        self.exit.is_requested() || self.link.cue.get().epoch != self.link.progress.get().epoch
    }
}
