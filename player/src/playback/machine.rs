//! The state machine for a group of clips that share a clock: when the clock runs, when a seek ends, and
//! which frame is shown.

use std::collections::BTreeMap;

use acms_scheduler::{Span, Time};

use super::clock::{Clock, ClockState, Cue, FOR_EVER};
use super::progress::{DecodeProgress, Label, Place, ReadProgress, Readiness, Status};
use super::speed::Speed;

/// Frames that are due this close together are drawn at once.
const TOGETHER: Span = Span::from_millis(1);
/// How long queues may take to fill before the clock starts anyway. On a wall it then waits no
/// longer for a pipe...
const PREROLL: Span = Span::from_millis(500);
/// ...and after this, no longer for a file, whose seek may rightly take a while.
pub(super) const FILE_TIMEOUT: Span = Span::from_millis(2000);
/// How much of a pipe is read before playing goes on.
const REFILL: Span = Span::from_millis(500);
/// A clip that joins others in mid-play is given this long to fill its queues.
pub const JOINING_TIME: Span = Span::from_millis(300);
/// A clip's first frame is shown ahead of its time by at most this, or by one period if that is longer.
const EARLIEST_FIRST: Span = Span::from_millis(250);
/// However starved the player is, it shows no live picture that is later than this.
const OLDEST_LIVE: Span = Span::from_millis(1000);
/// A pause turns idle when the user has done nothing for this long.
const IDLE_AFTER: Span = Span::from_millis(800);

/// How a run starts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Start {
    /// The position of every clip.
    pub target: Span,
    /// The playing time: zero, or less where sound comes before the first picture.
    pub time: Span,
    /// The clock never runs, and every frame is shown as soon as it is there.
    pub is_untimed: bool,
    /// Paces an untimed run whose clips all go to one output: the period of that output's pictures.
    pub output_period: Option<Span>,
    pub is_paused: bool,
    pub speed: Speed,
}

#[derive(Debug, Clone, Copy)]
pub struct ClipSpec {
    pub is_seekable: bool,
    /// Reading the clip may wait for a sender, as with a pipe.
    pub may_run_dry: bool,
    /// The clip is a feed, so the clock never waits for it.
    pub is_live: bool,
    /// The time of its first picture or sound: zero, or less.
    pub start: Span,
    /// How long a picture usually lasts.
    pub period: Span,
    /// How far ahead its pictures are decoded.
    pub lead: Span,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    TogglePause,
    /// Pause, and move on to the next picture.
    Step,
    /// Pause, and move back by one.
    StepBack,
    /// Go on or back from the picture that is on screen.
    Seek(Span),
    /// Take one clip to a position in its input.
    SeekTo {
        clip: usize,
        position: Span,
    },
    SetSpeed(Speed),
    /// Hold the clock until the clips are ready, as when the process has been stopped.
    Rebuffer,
}

/// What to do with the frame at the head of a queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Show,
    /// The frame is from before a seek, or too old to pass for live.
    Discard,
}

struct Clip {
    spec: ClipSpec,
    cue: Cue,
    reading: ReadProgress,
    decoding: DecodeProgress,
    /// The frame that waits at the head of its queue.
    next_frame: Option<Label>,
    /// The epoch of the last frame shown.
    shown_epoch: u32,
}

impl Clip {
    /// The clip's decoding progress since its current cue.
    fn decoding(&self) -> DecodeProgress {
        if self.decoding.epoch == self.cue.epoch {
            self.decoding
        } else {
            DecodeProgress::default()
        }
    }

    /// The playing time of its end, once it has shown its last frame.
    fn end(&self) -> Option<Span> {
        let DecodeProgress { readiness, end, .. } = self.decoding();
        end.filter(|_| readiness == Readiness::Ended && self.next_frame.is_none())
    }

    /// Whether the clip waits for a pipe, and has read no further than `time`.
    fn is_dry(&self, time: Span) -> bool {
        self.spec.may_run_dry && self.reading.is_blocked && self.reading.read_to < time
    }

    fn recue(&mut self, at: Span, target: Span) {
        self.cue = Cue { epoch: self.cue.epoch + 1, at, target: target.max(Span::ZERO) };
    }

    fn is_stalled(&self, waited: Span) -> bool {
        self.reading.is_blocked
            && waited > if self.spec.may_run_dry { PREROLL } else { FILE_TIMEOUT }
    }
}

pub struct Playback {
    /// The clips, by the caller's number for each.
    clips: BTreeMap<usize, Clip>,
    clock: Clock,
    is_untimed: bool,
    /// The playing time of the next picture of an untimed run's common output, and how long that lasts.
    output: Option<(Span, Span)>,
    /// The position at which each clip starts.
    target: Span,
    /// When the clock was last held.
    held_at: Time,
    last_activity: Time,
    /// The latency from the mixer to the ear. Zero without a sound device.
    audio_latency: Span,
    /// The playing time of the last frame shown since the last seek.
    last_shown: Option<Span>,
    /// How late the last frame was shown.
    lateness: Span,
}

impl Playback {
    /// Makes a playback without clips.
    pub fn new(now: Time, start: Start) -> Self {
        let state = if start.is_paused { ClockState::Paused } else { ClockState::Buffering };
        Self {
            clips: BTreeMap::new(),
            clock: Clock { state, floor: start.time, speed: start.speed },
            is_untimed: start.is_untimed,
            output: start.output_period.map(|period| (Span::ZERO, period * start.speed.factor())),
            target: start.target,
            held_at: now,
            last_activity: now,
            audio_latency: Span::ZERO,
            last_shown: None,
            lateness: Span::ZERO,
        }
    }

    /// Adds a clip. The clock waits for it, unless others are playing.
    pub fn add(&mut self, now: Time, clip: usize, spec: ClipSpec) {
        let time = self.clock.at(now);
        let at = if !self.clock.is_running() {
            time.max(Span::ZERO)
        } else if self.has_run_out(now) {
            self.hold(now, time, false);
            time - spec.start
        } else {
            time + JOINING_TIME - spec.start
        };
        let (cue, (reading, decoding)) =
            (Cue { at, ..Cue::start(self.target) }, Default::default());
        self.clips
            .insert(clip, Clip { spec, cue, reading, decoding, next_frame: None, shown_epoch: 0 });
    }

    pub fn remove(&mut self, clip: usize) {
        self.clips.remove(&clip);
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn has(&self, clip: usize) -> bool {
        self.clips.contains_key(&clip)
    }

    pub fn cue(&self, clip: usize) -> Cue {
        self.clips[&clip].cue
    }

    pub fn place(&self, clip: usize) -> Place {
        let clip = &self.clips[&clip];
        Place { cue: clip.cue, end: clip.decoding().end, passes: clip.reading.passes }
    }

    /// Whether a clip has turned out to end before the position at which it was to start.
    pub fn starts_past_end(&self, clip: usize) -> bool {
        let Some(clip) = self.clips.get(&clip) else { return false };
        let is_late_start =
            !clip.spec.is_live && clip.cue.is_start() && clip.cue.target > Span::ZERO;
        is_late_start && clip.end().is_some_and(|end| end.max(clip.reading.read_to) <= clip.cue.at)
    }

    /// How late the last frame was shown.
    pub fn lateness(&self) -> Span {
        self.lateness
    }

    pub fn is_seekable(&self, clip: usize) -> bool {
        self.clips.get(&clip).is_some_and(|clip| clip.spec.is_seekable)
    }

    /// Whether a clip has shown a picture since its last cue.
    pub fn has_shown(&self, clip: usize) -> bool {
        self.clips[&clip].shown_epoch == self.clips[&clip].cue.epoch
    }

    /// Whether a clip has shown its last picture.
    pub fn has_ended(&self, clip: usize) -> bool {
        self.clips.get(&clip).is_some_and(|clip| clip.end().is_some())
    }

    /// Whether a clip has shown its last picture, and the clock has reached its end.
    pub fn is_over(&self, now: Time, clip: usize) -> bool {
        self.clips[&clip].end().is_some_and(|end| self.is_untimed || self.clock.at(now) >= end)
    }

    /// Whether a clip has nothing to show, and waits for its input.
    pub fn is_starved(&self, clip: usize) -> bool {
        let clip = &self.clips[&clip];
        let is_behind = clip.decoding().readiness == Readiness::Behind;
        let has_begun = clip.decoding.last_good.is_some() || !is_behind;
        let holds_clock =
            self.clock.state == ClockState::Buffering && clip.is_dry(self.clock.floor + REFILL);
        holds_clock
            || (is_behind && clip.next_frame.is_none() && (clip.reading.is_blocked || !has_begun))
    }

    /// Whether the clock has run past the end of every clip.
    pub fn has_run_out(&self, now: Time) -> bool {
        let is_past = |end| self.clock.is_running() && self.clock.at(now) >= end;
        self.end()
            .is_some_and(|end| (self.is_untimed && !self.has_output_before(end)) || is_past(end))
    }

    /// Takes a clip's status. Call it before `handle_frame`, or the last frames may be taken for shown.
    pub fn handle_status(&mut self, now: Time, clip: usize, Status { reading, decoding }: Status) {
        let Some(clip) = self.clips.get_mut(&clip) else { return };
        (clip.reading, clip.decoding) = (reading, decoding);
        // A clip in standby has nothing to decode, so it is ready if its reading keeps up.
        if reading.is_standing_by && reading.read_to >= self.clock.at(now) {
            clip.decoding.readiness = decoding.readiness.max(Readiness::Full);
        }
        clip.spec.period = reading.period.unwrap_or(clip.spec.period);
    }

    pub fn handle_audio_latency(&mut self, latency: Span) {
        self.audio_latency = latency;
    }

    /// Decides the fate of the frame at the head of a clip's queue. Call it again after each answer.
    pub fn handle_frame(&mut self, now: Time, clip: usize, head: Option<Label>) -> Option<Fate> {
        let (is_early, time) = (head.is_some() && self.awaits_first_audio(now), self.clock.at(now));
        let clip = self.clips.get_mut(&clip)?;
        clip.next_frame = head;
        let label = head.filter(|_| !is_early)?;
        if label.epoch != clip.cue.epoch || (clip.spec.is_live && label.time < time - OLDEST_LIVE) {
            return Some(Fate::Discard);
        }
        // After a cue, the first frame does not wait for the clock to start.
        let is_first = clip.shown_epoch != label.epoch;
        let advance = if is_first { clip.spec.period.max(EARLIEST_FIRST) } else { TOGETHER };
        let is_ahead = self.output.is_some_and(|(output, _)| label.time > output + TOGETHER);
        if is_ahead || (label.time > time + advance && !self.is_untimed) {
            return None;
        }
        (clip.shown_epoch, self.last_shown) = (label.epoch, Some(label.time));
        self.lateness = if self.clock.is_running() { time - label.time } else { Span::ZERO };
        Some(Fate::Show)
    }

    /// Whether every clip has shown its part of the common output's next picture. If so, moves past it.
    pub fn poll_output(&mut self) -> bool {
        let Some((time, period)) = self.output else { return false };
        let is_there = |clip: &Clip| {
            clip.end().is_some() || clip.next_frame.is_some_and(|it| it.time > time + TOGETHER)
        };
        let is_whole = self.clips.values().all(is_there)
            && self.has_output_before(self.end().unwrap_or(FOR_EVER));
        self.output = Some((if is_whole { time + period } else { time }, period));
        is_whole
    }

    /// The playing time that the screen is to show.
    pub fn time(&self, now: Time) -> Span {
        self.output.map_or(self.clock.at(now), |(time, _)| time)
    }

    fn has_output_before(&self, end: Span) -> bool {
        self.output.is_some_and(|(time, _)| time + TOGETHER < end)
    }

    /// The user has done something, whether or not it was a command.
    pub fn handle_activity(&mut self, now: Time) {
        self.last_activity = now;
        if self.clock.is_idle() {
            self.set_clock(ClockState::Paused, self.clock.floor);
        }
    }

    /// Carries out a command. A seek leaves the clips that cannot seek where they are.
    pub fn handle_command(&mut self, now: Time, command: Command) {
        let (time, is_paused) = (self.clock.at(now), self.clock.is_paused());
        self.last_activity = now;
        match command {
            Command::TogglePause => self.hold(now, time, !is_paused),
            Command::Rebuffer => self.hold(now, time, is_paused),
            Command::Step => self.hold(now, self.next_picture(time), true),
            Command::StepBack => {
                self.hold(now, time, true);
                self.seek(now, -self.shortest_period());
            }
            Command::Seek(offset) => self.seek(now, offset),
            Command::SeekTo { clip, position } if self.is_seekable(clip) => {
                let target = self.place(clip).start_of_pass(time) + position;
                self.last_shown = None;
                self.hold(now, time, is_paused);
                self.clips.entry(clip).and_modify(|clip| clip.recue(time, target));
            }
            Command::SeekTo { .. } => {}
            Command::SetSpeed(speed) => self.set_speed(now, speed),
        }
    }

    /// Lets time pass, after the clips' progress and frames have been handled.
    pub fn handle_tick(&mut self, now: Time) {
        let time = self.clock.at(now);
        // On a wall, a pipe that runs dry holds up no other clip.
        let is_dry = |margin| {
            self.clips.len() == 1 && self.clips.values().all(|lone| lone.is_dry(time + margin))
        };
        match self.clock.state {
            ClockState::Paused if now > self.last_activity + IDLE_AFTER => {
                self.set_clock(ClockState::Idle, time)
            }
            ClockState::Running { .. } if is_dry(Span::ZERO) => self.hold(now, time, false),
            ClockState::Buffering if !is_dry(REFILL) && self.is_ready(now) => {
                // The first sound must still get through the device.
                let origin = now + self.audio_latency - self.clock.speed.real(time);
                self.set_clock(ClockState::Running { origin }, time);
            }
            _ => {}
        }
    }

    /// When a frame or the end is due. Waits that run out are left to regular ticks.
    pub fn next_due(&self, now: Time) -> Option<Time> {
        if self.awaits_first_audio(now) && !self.clips.is_empty() {
            return self.clock.instant_of(self.clock.floor);
        }
        let frames = self.clips.values().filter_map(|clip| Some(clip.next_frame?.time));
        let end = || self.end().filter(|_| !self.has_run_out(now));
        self.clock.instant_of(frames.min().or_else(end)?)
    }

    /// Changes the clock's speed without stopping it.
    fn set_speed(&mut self, now: Time, speed: Speed) {
        let time = self.clock.at(now);
        if std::mem::replace(&mut self.clock.speed, speed) != speed {
            let running = ClockState::Running { origin: now - speed.real(time) };
            self.set_clock(if self.clock.is_running() { running } else { self.clock.state }, time);
        }
    }

    /// Whether the start, a seek or a wait for a pipe is over, so that the clock may run.
    fn is_ready(&self, now: Time) -> bool {
        let waited = now - self.held_at;
        let awaited =
            self.clips.values().filter(|clip| self.clips.len() == 1 || !clip.is_stalled(waited));
        let awaited = awaited.filter(|clip| !clip.spec.is_live);
        match awaited.map(|clip| clip.decoding().readiness).min() {
            _ if self.is_untimed => false,
            Some(Readiness::Behind) => false,
            Some(Readiness::Able) => waited > PREROLL || self.fills_before_first_audio(now),
            _ => true,
        }
    }

    /// Whether pictures wait for the first sound to pass through the device. At the start they would
    /// otherwise be ahead of it. After a seek they do not wait, so that a key held down shows pictures.
    fn awaits_first_audio(&self, now: Time) -> bool {
        let is_on_its_way = self.audio_latency > Span::ZERO && !self.clock.advances_at(now);
        let has_not_begun = |clip: &Clip| clip.shown_epoch == 0 && clip.cue.is_start();
        is_on_its_way && !self.clock.is_paused() && self.clips.values().all(has_not_begun)
    }

    /// Whether the queues can fill while the first sound is on its way through the device.
    fn fills_before_first_audio(&self, now: Time) -> bool {
        let work = self.clips.values().map(|clip| clip.spec.lead * clip.decoding.load);
        self.awaits_first_audio(now) && work.sum::<Span>() < self.audio_latency
    }

    /// The playing time of the end, once every clip has shown its last frame.
    fn end(&self) -> Option<Span> {
        self.clips.values().try_fold(-FOR_EVER, |latest, clip| Some(latest.max(clip.end()?)))
    }

    fn shortest_period(&self) -> Span {
        self.clips.values().map(|clip| clip.spec.period).min().unwrap_or_default()
    }

    /// The playing time of the first picture from `time` on.
    fn next_picture(&self, time: Span) -> Span {
        let current = |clip: &Clip| clip.next_frame.filter(|label| label.epoch == clip.cue.epoch);
        match self.clips.values().filter_map(current).map(|label| label.time).min() {
            Some(next) => next.max(time),
            None if self.end().is_some() => time,
            // Should the next picture have been dropped, a period on will release another.
            None => time + self.shortest_period(),
        }
    }

    fn seek(&mut self, now: Time, offset: Span) {
        if !self.clips.values().any(|clip| clip.spec.is_seekable) {
            return;
        }
        let at = self.clock.at(now);
        let reached = self.end().map_or(at, |end| end.min(at));
        let period = self.shortest_period();
        let on_screen = self.last_shown.take().filter(|&shown| (reached - shown).abs() < period);
        self.hold(now, at, self.clock.is_paused());
        for clip in self.clips.values_mut().filter(|clip| clip.spec.is_seekable) {
            clip.recue(at, clip.cue.position_at(on_screen.unwrap_or(reached)) + offset);
        }
    }

    /// Stops the clock at `time`. Unless paused, it starts again once the clips are ready.
    fn hold(&mut self, now: Time, time: Span, is_paused: bool) {
        self.held_at = now;
        self.set_clock(if is_paused { ClockState::Paused } else { ClockState::Buffering }, time);
    }

    fn set_clock(&mut self, state: ClockState, floor: Span) {
        self.clock = Clock { state, floor, ..self.clock };
    }
}
