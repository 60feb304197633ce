//! What the wall knows of one stream: its pipeline, its health, and what the log has said of it.

use std::collections::VecDeque;

use acms_scheduler::{Span, Time};

use super::alarms::{Alarm, AlarmSet};
use super::command::{Input, about};
use super::health::{Health, MUTE, PATIENCE, State};
use super::layout::Size;
use crate::message::clock_time;
use crate::playback::{ClipSpec, DecodeProgress, Playback, Status, Symptom};
use crate::source::SubtitleChoice;

/// How long a local file may go without a picture, as in a seek, before it is down.
const FILE_PATIENCE: Span = Span::from_millis(5000);
/// A feed counts as silent once it has sent nothing for this share of its `patience`.
const SILENCE: f64 = 0.8;
/// At most this many causes are logged for one outage.
const MOST_CAUSES: usize = 8;

const SILENT: &str = "it sends no pictures";
const DAMAGED: &str = "its pictures are damaged";
const NO_KEY: &str = "waiting for a keyframe";
const OVERLOADED: &str = "the CPU is overloaded";
const STARVED: &str = "it cannot be read in time";

#[derive(Debug, Clone, Copy)]
pub struct PipelineSpec {
    pub clip: ClipSpec,
    /// The size of the stream's pictures in square pixels, if it has any.
    pub size: Option<Size>,
    pub has_sound: bool,
    /// The pipeline has a clock of its own, not the one that files share.
    pub has_own_clock: bool,
}

/// What the supervisor tells of a stream.
#[derive(Debug, Clone)]
pub enum Event {
    /// The stream has this pipeline from now on, in place of any other.
    Started(PipelineSpec),
    /// The input is open, for the first time or again. The string is its name in messages.
    Connected(String),
    /// A feed is offered in these `sizes`, from the smallest up, and is read at the size `playing`.
    Renditions { sizes: Vec<Size>, playing: Size },
    /// The input's list has been read. `has_fallbacks` says whether any entries stand in for its feed.
    Listed { has_fallbacks: bool },
    /// These inputs are to play in place of the stream's tile.
    Split(Vec<Input>),
    /// The feed of this name is being opened, and has sent no keyframe for a while.
    NoKey(String),
    /// The input has failed, and will be tried again. Each line of the message names an input.
    Failed(String),
    /// The input has failed, and will not be tried again. The user has been told.
    GaveUp(String),
}

pub(super) struct Attached {
    pub spec: PipelineSpec,
    pub own_playback: Option<Playback>,
    pub status: Status,
    /// When reading last advanced.
    last_read: Time,
    /// When reading last resumed after a silence.
    resumed: Time,
    /// The latest picture was dropped because nothing moves in the tile.
    is_held: bool,
}

pub(super) struct Stream {
    pub health: Health,
    pub pipeline: Option<Attached>,
    /// The log's names for the stream's source, and for the entry that it plays.
    pub source: String,
    pub name: String,
    pub audio_track: usize,
    pub subtitle: SubtitleChoice,
    /// The log has said that the stream lacks the chosen subtitle track.
    pub lacks_subtitle: bool,
    pub snapshot: Option<u32>,
    pub has_given_up: bool,
    /// The lines logged for this outage.
    told: Vec<String>,
}

impl Stream {
    pub fn new(now: Time, name: String, audio_track: usize, subtitle: SubtitleChoice) -> Self {
        let (pipeline, snapshot, has_given_up, told) = Default::default();
        Self {
            health: Health::new(now),
            pipeline,
            source: name.clone(),
            name,
            audio_track,
            subtitle,
            lacks_subtitle: false,
            snapshot,
            has_given_up,
            told,
        }
    }

    pub fn is_live(&self) -> bool {
        self.pipeline.as_ref().is_some_and(|pipeline| pipeline.spec.clip.is_live)
    }

    /// How long a picture usually lasts.
    pub fn period(&self) -> Span {
        let period = |it: &Attached| it.status.reading.period.unwrap_or(it.spec.clip.period);
        self.pipeline.as_ref().map_or(Span::ZERO, period)
    }

    /// The decoding progress, unless the input has fallen silent or nothing has been decoded.
    pub fn recent_decoding(&self, now: Time) -> Option<DecodeProgress> {
        let pipeline =
            self.pipeline.as_ref().filter(|it| now < it.last_read + self.health.patience)?;
        Some(pipeline.status.decoding).filter(|decoding| decoding.load > 0.0)
    }

    pub fn shares_clock(&self) -> bool {
        self.pipeline.as_ref().is_some_and(|pipeline| pipeline.own_playback.is_none())
    }

    pub fn own_playback(&mut self) -> Option<&mut Playback> {
        self.pipeline.as_mut()?.own_playback.as_mut()
    }

    pub fn attach(&mut self, now: Time, spec: PipelineSpec, own_playback: Option<Playback>) {
        (self.health.is_file, self.health.has_video) = (!spec.clip.is_live, spec.size.is_some());
        self.pipeline = Some(Attached {
            spec,
            own_playback,
            status: Status::default(),
            last_read: now,
            resumed: now,
            is_held: false,
        });
    }

    pub fn handle_failure(&mut self, message: &str, is_retried: bool, log: &mut VecDeque<String>) {
        let first = message.lines().next().unwrap_or_default();
        self.health.handle_failure(first.rsplit_once(": ").map_or(first, |(_, cause)| cause));
        self.has_given_up = !is_retried;
        for line in message.lines().filter(|_| is_retried) {
            self.tell(format!("{line}; trying again"), log);
        }
    }

    pub fn handle_wait_for_key(&mut self, name: &str, log: &mut VecDeque<String>) {
        self.health.handle_failure(NO_KEY);
        self.tell(format!("{name}: {NO_KEY}"), log);
    }

    pub fn handle_good_picture(&mut self, now: Time, log: &mut VecDeque<String>) {
        let down = self.health.down_for(now);
        // A file that fails at the same place in each lap may never leave its tile without a picture.
        let is_back = self.health.is_connected() && (down.is_some() || !self.health.is_file);
        if is_back && !self.told.is_empty() {
            self.told.clear();
            let down = clock_time(down.unwrap_or_default());
            log.push_back(about(
                &self.source,
                format_args!("{}: it is up, after {down}", self.name),
            ));
        }
        self.health.handle_good_picture(now);
    }

    /// Takes the pipeline's status. Returns whether a feed has made good progress that no frame will show:
    /// sound alone, a picture that is only received or goes to no screen, or one dropped in a held tile.
    pub fn handle_status(
        &mut self,
        now: Time,
        status: Status,
        has_screen: bool,
        is_decoded: bool,
    ) -> bool {
        let Some(pipeline) = &mut self.pipeline else { return false };
        let before = std::mem::replace(&mut pipeline.status, status);
        let has_read = status.reading.read_to != before.reading.read_to;
        if has_read {
            let was_silent = now > pipeline.last_read + self.health.patience * SILENCE;
            pipeline.resumed = if was_silent { now } else { pipeline.resumed };
            pipeline.last_read = now;
        }
        let has_decoded = status.decoding.last_good != before.decoding.last_good;
        let is_good = if pipeline.spec.size.is_some() && is_decoded {
            has_decoded && !has_screen
        } else {
            has_read
        };
        let is_held = status.decoding.held != before.decoding.held;
        pipeline.is_held = is_held || (pipeline.is_held && !has_decoded);
        (is_good || is_held) && pipeline.spec.clip.is_live
    }

    /// Brings the stream's health up to date. Returns whether the input itself is at fault for an outage.
    pub fn diagnose(&mut self, now: Time, log: &mut VecDeque<String>) -> bool {
        if let Some(Attached { spec, status, last_read, resumed, is_held, .. }) = self.pipeline {
            let (Status { reading, decoding }, health) = (status, &mut self.health);
            health.delay = reading.delay;
            health.patience = match reading.period {
                // A held picture counts as shown when it comes, which is before it is due.
                Some(period) if is_held => PATIENCE.max(period * 3.0) + reading.delay,
                Some(period) => PATIENCE.max(period * 3.0),
                None if spec.clip.is_live || spec.clip.may_run_dry || health.has_failed() => {
                    PATIENCE
                }
                None => FILE_PATIENCE,
            };
            health.symptom = match decoding.symptom {
                _ if !spec.clip.is_live => STARVED,
                _ if now > last_read + health.patience * SILENCE => SILENT,
                Symptom::Damaged => DAMAGED,
                Symptom::NoKey => NO_KEY,
                // What has come since is still in the jitter buffer.
                Symptom::None if now < resumed + reading.delay + PATIENCE * 0.25 => SILENT,
                Symptom::None => OVERLOADED,
            };
        }
        if self.health.state(now) != State::Down {
            return false;
        }
        let cause = self.health.cause(now);
        // `NO_KEY` and `OVERLOADED` may come and go with each group, and the figures count them.
        let is_its_fault = [SILENT, DAMAGED, STARVED].contains(&cause.as_str());
        if is_its_fault && self.health.is_settled(now)
            || !self.health.has_failed() && &cause == MUTE
        {
            self.tell(format!("{}: {cause}", self.name), log);
        }
        !self.health.is_connected() || is_its_fault
    }

    /// The stream's faults that may raise an alarm, when its playback is at this `time`.
    pub fn faults(&self, now: Time, time: Span) -> AlarmSet {
        let Status { reading, decoding } =
            self.pipeline.as_ref().map(|it| it.status).unwrap_or_default();
        let (state, findings) = (self.health.state(now), decoding.findings);
        let has = |alarm: &Alarm| match alarm {
            // Pictures that the player sheds are no fault of the source.
            Alarm::Down => state == State::Down && &self.health.cause(now) != OVERLOADED,
            _ if state != State::Playing => false,
            Alarm::Black => findings.is_black && (self.is_live() || !findings.is_still),
            // A URL that gives the same JPEG each time may well be a sign, not a frozen camera.
            Alarm::Frozen => findings.is_frozen && !findings.is_still,
            Alarm::Silent => reading.sound_until.is_some_and(|until| time > until + PATIENCE),
        };
        Alarm::ALL.into_iter().filter(has).collect()
    }

    fn tell(&mut self, line: String, log: &mut VecDeque<String>) {
        if !self.told.contains(&line) && self.told.len() < MOST_CAUSES {
            log.push_back(about(&self.source, &line));
            self.told.push(line);
        }
    }
}
