//! Reads a file for its pipeline: it reads and seeks as its timeline asks, and decodes sound. It runs
//! above all decoding of pictures, so that overload never breaks the sound.

use acms_scheduler::{Span, Time};
use anyhow::{Error, Result, anyhow};

use super::audio_queue::AudioQueue;
use super::link::{Message, ReadLink};
use super::outbox::Outbox;
use crate::channel::Waker;
use crate::playback::{
    AUDIO_AHEAD, Control, FOR_EVER, JOINING_TIME, ReadAhead, ReadProgress, Request, Timeline,
};
use crate::source::{Packet, Source};

/// How often sound is topped up.
const AUDIO_POLL: Span = Span::from_millis(200);
/// Above normal speed, sound is decoded further ahead by up to this factor, which a track has room for.
const MOST_AHEAD: f64 = 1.5;
/// The furthest ahead that pictures are read, however few they are: normally, and in standby.
const FURTHEST_AHEAD: Span = Span::from_millis(10_000);
const STANDBY_AHEAD: Span = Span::from_millis(1000);
/// A read from a server that takes longer than this counts as an outage.
const STALL: Span = Span::from_millis(500);

/// Why reading an input has stopped.
pub enum Interruption {
    Stopped,
    /// The input must be reopened for the next pass.
    Lap,
    Failed(Error),
}

pub struct FileReader {
    timeline: Timeline,
    audio: AudioQueue,
    outbox: Outbox,
    link: ReadLink,
    is_untimed: bool,
    /// The input has been lost or reopened since the last read.
    has_been_away: bool,
    /// Pictures have been left out since the last that was passed on.
    has_gap: bool,
}

impl FileReader {
    pub(super) fn new(
        timeline: Timeline,
        audio: AudioQueue,
        link: ReadLink,
        is_untimed: bool,
    ) -> Self {
        let (outbox, has_been_away, has_gap) = Default::default();
        Self { timeline, audio, outbox, link, is_untimed, has_been_away, has_gap }
    }

    /// Reads until interrupted. The source is either at its start or the one from the last call. `inspect`
    /// sees it after each step.
    pub fn run(
        &mut self,
        source: &mut Source,
        mut inspect: impl FnMut(&mut Source),
    ) -> Interruption {
        let mut interruption = (!self.link.await_cue()).then_some(Interruption::Stopped);
        while interruption.is_none() && !self.link.common.stop.is_requested() {
            interruption =
                self.step(source).unwrap_or_else(|error| Some(Interruption::Failed(error)));
            inspect(source);
        }
        interruption.unwrap_or(Interruption::Stopped)
    }

    /// Whether another pass follows this one.
    pub fn repeats(&self) -> bool {
        self.timeline.repeats()
    }

    /// Notes that the input has failed, and that the next one will be read from its start.
    pub fn break_off(&mut self) {
        self.timeline.handle_break();
        if !matches!(self.outbox.waiting.back(), Some(Message::Break)) {
            self.outbox.waiting.push_back(Message::Break);
        }
        self.note_absence();
    }

    /// Ends the clip with what has been read.
    pub fn end(&mut self) {
        self.timeline.end();
    }

    /// Keeps passing on what has been read for this long, while there is no input.
    pub fn idle(&mut self, time: Span) {
        let until = Time::now() + time;
        while !self.link.common.stop.is_requested() {
            while self.outbox.take_back(&mut self.link).is_some() {}
            self.follow_control();
            let now = self.link.common.clock.now();
            if now > self.timeline.window().end {
                self.timeline.end();
            }
            if let Some(Request::End(time)) =
                self.timeline.has_ended().then(|| self.timeline.poll_request()).flatten()
            {
                self.outbox.waiting.push_back(Message::End(time));
            }
            self.deliver(now);
            self.outbox.announce(&self.link);
            if Time::now() >= until {
                return;
            }
            Waker::sleep(AUDIO_POLL.min(until - Time::now()));
        }
    }

    fn note_absence(&mut self) {
        self.has_been_away = true;
        self.link.progress.update(|progress| progress.is_blocked = true);
    }

    fn step(&mut self, source: &mut Source) -> Result<Option<Interruption>> {
        while let Some(packet) = self.outbox.take_back(&mut self.link) {
            source.recycle(packet);
        }
        let control = self.follow_control();
        source.select_audio_track(control.audio_track);
        source.select_subtitle(control.subtitle);
        while let Some(request) = self.timeline.poll_request() {
            match request {
                Request::Measure => {
                    let extent = self.blocking(source, Source::extent)?;
                    self.timeline.handle_extent(extent);
                }
                Request::Seek(time) => self.blocking(source, |source| source.seek(time))?,
                Request::Rewind { is_exhausted: true } => {
                    return Err(anyhow!("{}: it has nothing to play", source.name()));
                }
                Request::Rewind { .. } if source.can_rewind() => {
                    self.blocking(source, |source| source.seek(Span::ZERO))?
                }
                Request::Rewind { .. } => {
                    self.idle(Span::ZERO);
                    self.note_absence();
                    return Ok(Some(Interruption::Lap));
                }
                Request::End(time) => self.outbox.waiting.push_back(Message::End(time)),
            }
        }
        let clock = self.link.common.clock.get();
        let now = clock.at(Time::now());
        self.deliver(now);
        if !self.timeline.has_ended() && self.read_ahead(source, now).wants_more(now) {
            return self.read(source, now).map(|()| None);
        }
        self.publish(source, false);
        self.outbox.announce(&self.link);
        let poll = clock.speed.real(AUDIO_POLL).min(AUDIO_POLL);
        Waker::sleep(if clock.is_idle() { Waker::LONG_SLEEP } else { poll });
        Ok(None)
    }

    fn follow_control(&mut self) -> Control {
        let control = self.link.control.get();
        if control.cue.epoch != self.timeline.epoch() {
            self.outbox.clear();
            self.audio.restart(control.cue.epoch);
            self.timeline.handle_cue(control.cue);
            self.has_gap = false;
        }
        let control =
            Control { is_standing_by: control.is_standing_by && !self.is_untimed, ..control };
        self.has_gap |= self.outbox.follow_standby(&control, self.link.common.clock.now());
        control
    }

    fn read_ahead(&self, source: &Source, now: Span) -> ReadAhead {
        let furthest = if self.outbox.standby.is_some() { STANDBY_AHEAD } else { FURTHEST_AHEAD };
        let (streams, outbox) = (source.streams(), &self.outbox);
        ReadAhead {
            has_video: streams.video.is_some(),
            has_timed_audio: streams.audio.is_some() && !self.is_untimed,
            has_room_for_video: outbox.waiting.is_empty()
                && !self.link.messages.is_full()
                && (self.is_untimed || self.timeline.video_read_to < now + furthest),
            video_bytes: outbox.bytes,
            video_read_to: self.timeline.video_read_to,
            audio_packets: self.audio.len(),
        }
    }

    fn read(&mut self, source: &mut Source, before: Span) -> Result<()> {
        if source.may_run_dry() {
            self.link.common.decoder.wake(); // The pipe may keep us for long.
        }
        let (packet, clock) = (self.blocking(source, Source::read)?, &self.link.common.clock);
        let (now, clock_runs) = (clock.now(), clock.get().is_running());
        let has_stalled = now > before + STALL && source.is_remote();
        if (std::mem::take(&mut self.has_been_away) || has_stalled) && !self.is_untimed {
            self.timeline.handle_return(now, if clock_runs { now + JOINING_TIME } else { now });
        }
        while let Some(event) = source.take_subtitle() {
            let event = event.moved(self.timeline.pass_start());
            let _ =
                self.link.subtitles.send((self.timeline.epoch(), source.subtitle_choice(), event));
        }
        match packet {
            None => self.timeline.handle_end_of_input(),
            Some(Packet::Video(mut packet)) => {
                if self.timeline.handle_picture(&mut packet.info) {
                    packet.info.follows_gap |= std::mem::take(&mut self.has_gap);
                    self.outbox.push(packet, now);
                } else {
                    source.recycle(packet);
                }
            }
            Some(Packet::Audio(mut packet)) => {
                packet.time = self.timeline.handle_audio(packet.time, packet.duration);
                self.outbox.has_news |= !clock_runs;
                self.audio.push(packet);
            }
        }
        Ok(())
    }

    /// Runs an action that may wait for the input, and publishes `is_blocked` meanwhile.
    fn blocking<T>(&mut self, source: &mut Source, action: impl FnOnce(&mut Source) -> T) -> T {
        self.publish(source, true);
        let outcome = action(source);
        self.link.progress.update(|progress| progress.is_blocked = false);
        outcome
    }

    fn publish(&mut self, source: &Source, is_blocked: bool) {
        let (streams, &Timeline { video_read_to, audio_read_to, .. }) =
            (source.streams(), &self.timeline);
        self.link.progress.set(ReadProgress {
            read_to: if streams.video.is_some() { video_read_to } else { audio_read_to },
            audio_read_to,
            is_blocked,
            passes: self.timeline.passes(),
            audio_tracks: streams.audio_tracks,
            sound_until: self.audio.sound_until,
            subtitles: source.subtitle_track(),
            is_standing_by: self.outbox.standby.is_some(),
            ..ReadProgress::default()
        });
    }

    fn deliver(&mut self, now: Span) {
        let ahead = AUDIO_AHEAD * self.link.common.clock.speed().factor().clamp(1.0, MOST_AHEAD);
        let due = if self.is_untimed { FOR_EVER } else { now + ahead };
        self.audio.deliver(due, self.timeline.window(), self.timeline.has_ended());
        self.outbox.deliver(&mut self.link, self.timeline.epoch());
    }
}
