//! Decoding as a state machine: what to take in, when to report, to decode and to sleep. It has no
//! thread, reads no clock and holds no decoder, so whoever drives it may drive many, or in virtual time.

use acms_scheduler::{Forecast, Notice, Policy, Span, Time};

use super::catch_up::CatchUp;
use crate::plan::{Conditions, CostModel, Decision, Focus, Picture, Planner, Turn};
use crate::playback::{Clock, DecodeProgress, DecodeQueue, Readiness, Speed, TimeMap};
use crate::source::{PictureInfo, Role};
use crate::stats::Decoded;

/// While the clock stands still, forecasts take it to start this much later.
const ASSUMED_START: Span = Span::from_millis(150);
/// A feed whose next picture is this much overdue is taken to be down.
const OUTAGE: Span = Span::from_millis(500);

pub(super) struct DecodeSpec {
    pub policy: Policy,
    pub is_live: bool,
    pub may_be_cheap: bool,
    pub model: CostModel,
    /// Differs between tiles, so that copies of a clip do not shed the same pictures.
    pub seed: usize,
    /// The CPU that all clips need divided by the capacity, as admission estimated it.
    pub load: f64,
    /// How long a picture usually lasts. `None` for sound alone.
    pub period: Option<Span>,
    pub speed: Speed,
    /// The run has no scheduler to report to, and never waits for the clock.
    pub is_untimed: bool,
}

/// What to do with the message at the head of the queue.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Intake {
    Wait,
    /// The message is from before the current cue.
    Discard,
    /// The picture is a hidden one that leads up to the cue. It is decoded at once, and is not counted.
    LeadIn,
    Take,
}

/// The state of the clock, the queues and the tile, as given to each poll.
#[derive(Clone, Copy)]
pub(super) struct Surroundings {
    pub instant: Time,
    pub clock: Clock,
    pub focus: Focus,
    /// The current picture period of a feed, whose frame rate may change.
    pub period: Option<Span>,
    pub audio_read_to: Span,
    /// The frame queue has room for another picture.
    pub has_room: bool,
    /// How many images the frame queue's memory limit allows.
    pub affordable_images: f64,
    pub may_be_cheap: bool,
    /// The clip is a feed whose sound is being played.
    pub is_heard: bool,
    /// How much moves in a feed, from 0 to 1. `None` until its latest keyframe has been examined.
    pub activity: Option<f64>,
}

/// What the driver is to do after a poll, in the order of the fields.
pub(super) struct Orders {
    /// Show the pictures that the decoder holds back, since no more are on their way.
    pub drains: bool,
    /// Show the last picture from before the cue, at this playing time.
    pub still: Option<Span>,
    pub step: Step,
}

pub(super) enum Step {
    /// Give the scheduler [`DecodeMachine::forecast`]. That can cost the CPU, so poll again after it.
    Report,
    /// Call [`DecodeMachine::start_turn`], with the scheduler's notice if it is to be heeded.
    Turn { heeds_notice: bool },
    /// Sleep until this instant, or until woken.
    Sleep { until: Option<Time>, is_in_outage: bool },
}

/// A picture whose turn it is.
pub(super) struct Job<T> {
    pub turn: Turn,
    pub info: PictureInfo,
    pub packet: T,
    notice: Notice,
}

/// What decoding a picture took.
#[derive(Clone, Copy)]
pub(super) struct Work {
    pub cost: Span,
    /// How many CPUs its threads keep busy.
    pub parallelism: f64,
}

/// The kind of report that the scheduler was last given, or is due.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Report {
    Rest,
    Forecast { clock_runs: bool },
}

/// The clock as the last poll found it. Times are running times.
#[derive(Default)]
struct Polled {
    now: Span,
    /// The instant of running time zero. It is an assumption while the clock is stopped.
    origin: Option<Time>,
    clock_runs: bool,
}

impl Polled {
    fn grace(&self) -> Span {
        if self.clock_runs { Span::ZERO } else { ASSUMED_START }
    }
}

pub(super) struct DecodeMachine<T> {
    planner: Planner<(PictureInfo, T)>,
    time_map: TimeMap,
    period: Option<Span>,
    is_untimed: bool,
    progress: DecodeProgress,
    /// The input has failed after the last picture that was pushed.
    is_broken_off: bool,
    /// By how many packets the decoder's threads delay a frame.
    thread_delay: f64,
    reported: Option<Report>,
    catch_up: CatchUp,
    polled: Polled,
}

impl<T> DecodeMachine<T> {
    pub fn new(spec: DecodeSpec) -> Self {
        let DecodeSpec { may_be_cheap, load, period, speed, is_untimed, .. } = spec;
        let mut planner = Planner::new(spec.policy, spec.is_live, spec.model, spec.seed);
        planner.follow(Conditions { may_be_cheap, ..Conditions::default() });
        planner.expect_load(load);
        Self {
            planner,
            time_map: TimeMap::new(speed),
            period,
            is_untimed,
            progress: DecodeProgress::default(),
            is_broken_off: false,
            thread_delay: 0.0,
            reported: None,
            catch_up: CatchUp::default(),
            polled: Polled::default(),
        }
    }

    pub fn progress(&self) -> DecodeProgress {
        self.progress
    }

    /// The CPUs that decoding every picture takes. Untimed, it can use all that it is allowed.
    pub fn load(&self) -> f64 {
        let timed = |period| self.planner.model().average().ratio(period);
        self.usual_period()
            .map_or(0.0, |it| if self.is_untimed { f64::INFINITY } else { timed(it) })
    }

    /// Follows a new cue, and gives back the packets from before it.
    pub fn restart(&mut self, epoch: u32) -> impl Iterator<Item = T> {
        self.progress = DecodeProgress { epoch, load: self.progress.load, ..Default::default() };
        (self.is_broken_off, self.catch_up) = Default::default();
        self.forget_waiting()
    }

    /// Decides what to do with a message of this epoch. `is_caught_up` says that the decoder has given all
    /// its frames.
    pub fn intake(&self, epoch: u32, is_hidden_picture: bool, is_caught_up: bool) -> Intake {
        match epoch.cmp(&self.progress.epoch) {
            std::cmp::Ordering::Less => Intake::Discard,
            std::cmp::Ordering::Greater => Intake::Wait,
            _ if !self.planner.has_room() => Intake::Wait,
            _ if is_hidden_picture && is_caught_up && self.planner.next().is_none() => {
                Intake::LeadIn
            }
            _ => Intake::Take,
        }
    }

    /// Queues a packet in the planner. If the decoder's threads delay frames, the packet is due that much
    /// sooner. A picture of very short duration is still decoded as far ahead as the others.
    pub fn handle_packet(&mut self, info: PictureInfo, packet: T) {
        let (picture, usual) = (Picture::from(&info), self.usual_period().unwrap_or_default());
        let deadline = self.time_map.running_time(picture.deadline) - usual * self.thread_delay;
        let period = self.time_map.speed.real(picture.period).max(usual * 0.5);
        if info.follows_gap {
            self.planner.note_gap();
        }
        self.planner.push(Picture { deadline, period, ..picture }, info.arrival, (info, packet));
        self.is_broken_off = false;
    }

    pub fn handle_break(&mut self) {
        self.is_broken_off = true;
    }

    /// Starts a catch-up of `count` pictures. Returns their forecast, without which the scheduler would take
    /// them for an overrun.
    pub fn catch_up(&mut self, count: usize, instant: Time) -> Forecast {
        (self.reported, self.progress.notice, self.is_broken_off) = Default::default();
        self.catch_up = CatchUp::new(count);
        self.catch_up.forecast(self.planner.model().average(), instant)
    }

    /// Counts the `cost` of an [`Intake::LeadIn`] picture. Returns a new forecast if one is due.
    pub fn finish_lead_in(&mut self, cost: Span, instant: Time) -> Option<Forecast> {
        self.catch_up.count(cost).then(|| {
            self.reported = None;
            self.catch_up.forecast(self.planner.model().average(), instant)
        })
    }

    /// Decides whether an [`Intake::LeadIn`] picture is decoded.
    pub fn lead_in(&mut self, info: &PictureInfo) -> Decision {
        self.planner.pass_hidden(&Picture::from(info), info.follows_gap)
    }

    /// Gives back the packets that have not had their turns.
    pub fn forget_waiting(&mut self) -> impl Iterator<Item = T> {
        self.planner.restart().map(|(_, packet)| packet)
    }

    /// Notes the playing time at which the clip ends.
    pub fn handle_end(&mut self, time: Span) {
        self.progress.end = Some(time);
    }

    pub fn handle_thread_delay(&mut self, packets: usize) {
        self.thread_delay = packets as f64;
    }

    pub fn poll(&mut self, around: Surroundings) -> Orders {
        let Surroundings { instant, clock, has_room, .. } = around;
        self.follow(&around);
        let (map, clock_runs) = (self.time_map, clock.is_running());
        let (now, origin) =
            (map.running_time(clock.at(instant)), clock.instant_of(map.playing_time(Span::ZERO)));
        let (deadline, release) =
            self.planner.next().map(|(picture, release)| (picture.deadline, release)).unzip();
        let queue = DecodeQueue {
            now,
            period: self.usual_period(),
            deadline,
            may_start: has_room && release.is_some_and(|release| release <= now || self.is_untimed),
            has_last: self.progress.end.is_some(),
            audio_read_to: map.running_time(around.audio_read_to),
        };
        let readiness = queue.readiness();
        self.progress.readiness = readiness;
        self.polled =
            Polled { now, origin: origin.or(Some(instant - now + ASSUMED_START)), clock_runs };
        let expects_until = self.planner.expects_until();
        let expected = expects_until.filter(|&until| now < until);
        let has_work = release.is_some() && (clock_runs || queue.may_start);
        let is_busy = has_work || (clock_runs && expected.is_some());
        let report = if is_busy { Report::Forecast { clock_runs } } else { Report::Rest };
        let is_scheduled = !self.is_untimed && self.period.is_some();
        let step = if is_scheduled && self.reported.replace(report) != Some(report) {
            Step::Report
        } else if queue.may_start {
            // While queues fill, shedding already saves time for the references. The picture that the clock
            // waits for is never shed, nor is any in a pause. Nor does a clip on several threads shed before
            // the clock runs: its first large pictures cost half as much again, as their memory is new.
            let is_spared =
                readiness == Readiness::Behind || clock.is_paused() || self.planner.is_parallel();
            Step::Turn { heeds_notice: clock_runs || !is_spared }
        } else {
            let wake = release.or(expected).zip(origin).filter(|_| has_room);
            Step::Sleep {
                until: wake.map(|(time, origin)| origin + time + self.planner.batching_delay()),
                is_in_outage: expects_until.is_some_and(|until| until + OUTAGE < now),
            }
        };
        Orders {
            drains: readiness == Readiness::Ended || (self.is_broken_off && deadline.is_none()),
            still: (has_room && queue.wants_still()).then(|| clock.at(instant)),
            step,
        }
    }

    pub fn forecast(&self) -> Forecast {
        match self.reported.zip(self.polled.origin) {
            Some((Report::Forecast { .. }, origin)) => {
                self.planner.forecast(origin, self.progress.end.is_some())
            }
            _ => Forecast::default(),
        }
    }

    /// Takes the next picture, and decides whether it is decoded.
    pub fn start_turn(&mut self, notice: Option<Notice>) -> Option<Job<T>> {
        let (turn, (info, packet)) =
            self.planner.take(self.polled.now - self.polled.grace(), notice)?;
        Some(Job { turn, info, packet, notice: notice.unwrap_or_default() })
    }

    /// Whether nothing more is shown before a frame that has come early. A cue or the stop may have cut
    /// off the pictures that it waits for.
    pub fn ends_reordering(&self, job: &Job<T>) -> bool {
        let next = self.planner.next().map(|(next, _)| next.kind);
        job.info.ends_reordering || next.is_some_and(|kind| kind != Role::Disposable)
    }

    /// Ends a picture's turn at this instant. `work` is `None` unless the picture was decoded.
    pub fn finish_turn(
        &mut self,
        job: &Job<T>,
        work: Option<Work>,
        clock: Clock,
        instant: Time,
    ) -> Option<Decoded> {
        let (picture, time) = (&job.turn.picture, clock.at(instant));
        work.inspect(|work| self.planner.learn(&job.turn, work.cost, work.parallelism));
        if let Some(arrival) = job.info.arrival {
            self.planner.observe_response(&job.turn, job.notice, arrival, time);
            self.progress.latency =
                self.planner.latency() + self.period.unwrap_or_default() * self.thread_delay;
        }
        self.progress.notice = job.notice;
        self.progress.held += u64::from(self.planner.is_holding());
        self.progress.load = self.planner.model().average().ratio(picture.period);
        // A light clip reports once for a few pictures, which were all in its last forecast.
        let goes_on = self.planner.next().is_some_and(|(_, release)| release <= self.polled.now);
        self.reported =
            self.reported.filter(|_| goes_on && self.planner.batching_delay() > Span::ZERO);
        // The clock waited for a picture that was due before it started.
        let (now, has_stood) = (self.time_map.running_time(time), !self.polled.clock_runs);
        let finish = if has_stood && !clock.is_running() { now.min(picture.deadline) } else { now };
        work.map(|work| Decoded { finish, cost: work.cost })
    }

    /// How long a picture usually lasts, in running time.
    fn usual_period(&self) -> Option<Span> {
        self.period.map(|period| self.time_map.speed.real(period))
    }

    fn follow(&mut self, around: &Surroundings) {
        let (old, clock) = (self.time_map, around.clock);
        if clock.speed != old.speed {
            let new = old.changed(clock.speed, clock.floor);
            self.planner.retime(|time| new.running_time(old.playing_time(time)));
            self.time_map = new;
        }
        self.period = around.period.or(self.period);
        let &Surroundings { focus, may_be_cheap, is_heard, activity, .. } = around;
        let reach = self.usual_period().unwrap_or_default() * around.affordable_images;
        let conditions = Conditions { focus, may_be_cheap, reach, is_heard, activity };
        self.progress.is_still = conditions.is_still().unwrap_or(self.progress.is_still);
        self.planner.follow(conditions);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Effort;
    use crate::playback::ClockState;

    const PERIOD: Span = Span::from_millis(40);

    /// A machine fed groups of ten pictures, on a clock that has run since instant zero.
    struct Run {
        machine: DecodeMachine<u64>,
        now: Span,
        reports: Vec<Forecast>,
        has_drained: bool,
    }

    impl Run {
        fn new() -> Self {
            let (policy, model, period) = (Policy::Lookahead, CostModel::default(), Some(PERIOD));
            let speed = Speed::NORMAL;
            let spec = DecodeSpec {
                policy,
                is_live: false,
                may_be_cheap: false,
                model,
                seed: 0,
                load: 0.0,
                period,
                speed,
                is_untimed: false,
            };
            Self {
                machine: DecodeMachine::new(spec),
                now: Span::ZERO,
                reports: Vec::new(),
                has_drained: false,
            }
        }

        fn push(&mut self, index: u64, follows_gap: bool) {
            let role = if index.is_multiple_of(10) { Role::Key } else { Role::Reference };
            let (time, duration) = (PERIOD * (index + 10) as f64, PERIOD);
            let base = PictureInfo { is_decodable: true, bytes: 1000, ..PictureInfo::default() };
            let info =
                PictureInfo { role, index, time, deadline: time, duration, follows_gap, ..base };
            assert_eq!(self.machine.intake(0, false, true), Intake::Take);
            self.machine.handle_packet(info, index);
        }

        /// Polls until the machine would sleep for good, with each picture taking `cost`. Returns each turn's
        /// start and outcome.
        fn drive(&mut self, cost: Span) -> Vec<(Span, Decision, Option<Decoded>)> {
            let clock =
                Clock { state: ClockState::Running { origin: Time::ZERO }, ..Clock::default() };
            let mut turns = Vec::new();
            loop {
                let orders = self.machine.poll(Surroundings {
                    instant: Time::ZERO + self.now,
                    clock,
                    focus: Focus::Nowhere,
                    period: None,
                    audio_read_to: Span::ZERO,
                    has_room: true,
                    affordable_images: 40.0,
                    may_be_cheap: false,
                    is_heard: false,
                    activity: None,
                });
                self.has_drained |= orders.drains;
                match orders.step {
                    Step::Report => self.reports.push(self.machine.forecast()),
                    Step::Sleep { until: Some(until), .. } => self.now = until - Time::ZERO,
                    Step::Sleep { .. } => return turns,
                    Step::Turn { .. } => {
                        let (job, start) =
                            (self.machine.start_turn(Some(Notice::default())).unwrap(), self.now);
                        let work =
                            job.turn.decision.effort().map(|_| Work { cost, parallelism: 1.0 });
                        self.now += work.map_or(Span::ZERO, |work| work.cost);
                        let done =
                            self.machine.finish_turn(&job, work, clock, Time::ZERO + self.now);
                        turns.push((start, job.turn.decision, done));
                    }
                }
            }
        }
    }

    fn costs(forecast: &Forecast) -> Vec<Span> {
        let jobs = serde_json::to_value(forecast).unwrap()["jobs"].take();
        let jobs: Vec<acms_scheduler::Job> = serde_json::from_value(jobs).unwrap();
        jobs.iter().map(|job| (forecast.average + job.variation).max(Span::ZERO)).collect()
    }

    #[test]
    fn each_picture_is_forecast_and_then_decoded_a_little_ahead_and_then_the_task_rests() {
        let (mut run, cost) = (Run::new(), Span::from_millis(5));
        (0..20).for_each(|index| run.push(index, false));
        for (index, (start, _, done)) in (0..).zip(run.drive(cost)).skip(1) {
            let release = PERIOD * f64::from(index + 10) - Span::from_millis(240);
            assert!((release..release + PERIOD * 2.0).contains(&start), "{index} at {start:?}");
            assert_eq!(done.unwrap().finish, start + cost);
        }
        let jobs: Vec<_> = run.reports.iter().map(|forecast| costs(forecast).len()).collect();
        assert_eq!(jobs, Vec::from_iter((0..=20).rev()));
        assert!((run.machine.load() - 0.125).abs() < 0.01 && !run.has_drained);
    }

    #[test]
    fn after_a_gap_nothing_is_decoded_or_forecast_to_cost_anything_until_the_next_key() {
        let mut run = Run::new();
        (0..4).for_each(|index| run.push(index, false));
        run.drive(Span::from_millis(5));
        (7..12).for_each(|index| run.push(index, index == 7));
        run.reports.clear();
        let decisions: Vec<_> = run.drive(Span::from_millis(5)).iter().map(|turn| turn.1).collect();
        assert_eq!(
            decisions,
            [[Decision::Undecodable; 3].as_slice(), &[Decision::Decode(Effort::Full); 2]].concat()
        );
        let are_free = costs(&run.reports[0]).into_iter().map(|cost| cost == Span::ZERO);
        assert!(are_free.eq([true, true, true, false, false]));
    }

    #[test]
    fn held_pictures_go_out_at_a_break_and_a_cue_gives_back_what_waits() {
        let mut run = Run::new();
        run.push(0, false);
        run.machine.handle_break();
        assert!(run.drive(PERIOD).len() == 1 && run.has_drained);
        (1..3).for_each(|index| run.push(index, false));
        assert_eq!(Vec::from_iter(run.machine.restart(2)), [1, 2]);
        let intakes = [1, 2, 3].map(|epoch| run.machine.intake(epoch, true, true));
        assert_eq!(intakes, [Intake::Discard, Intake::LeadIn, Intake::Wait]);
    }
}
