//! Puts one clip's packets on the playing clock: from its cue, through its loops, up to its end.

use std::ops::Range;

use acms_scheduler::Span;

use super::buffering::INTERLEAVE;
use super::clock::{Cue, FOR_EVER};
use super::progress::Passes;
use crate::source::{Extent, PictureInfo, Role};

#[derive(Debug, Clone, Copy)]
pub struct TimelineSpec {
    pub is_seekable: bool,
    /// How many more times the input plays after the first.
    pub repeats: u64,
    /// How long a picture usually lasts.
    pub period: Span,
    /// The position at which playing stops, counting on through loops.
    pub stop: Span,
}

/// What is to be done before more is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// Measure the input's extent, and answer with [`Timeline::handle_extent`].
    Measure,
    /// Go to shortly before this time of the input.
    Seek(Span),
    /// Go to the input's very start, for the next pass. `is_exhausted` says that two passes in a row were
    /// empty, so there is nothing to play.
    Rewind { is_exhausted: bool },
    /// The clip is over at this playing time.
    End(Span),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The loop that holds the cue's target is not yet known.
    Locating,
    Reading,
    /// The input ended with nothing read in this pass, so its extent is being measured.
    FindingEnd,
    Ended,
}

pub struct Timeline {
    spec: TimelineSpec,
    cue: Cue,
    phase: Phase,
    request: Option<Request>,
    /// The position at which this pass through the input starts, and its first picture's index.
    pass_position: Span,
    first_index: u64,
    /// This pass is being read from the input's very start.
    is_whole_pass: bool,
    /// How many passes come before this one.
    pass: u64,
    /// The extent of what has been read in this pass.
    reach: Extent,
    /// The extent of the last whole pass, once there has been one.
    whole: Option<Extent>,
    last_pass_was_empty: bool,
    /// The playing times up to which pictures and sound have been read.
    pub video_read_to: Span,
    pub audio_read_to: Span,
}

impl Timeline {
    pub fn new(spec: TimelineSpec) -> Self {
        Self {
            spec,
            cue: Cue::default(),
            phase: Phase::Locating,
            request: None,
            pass_position: Span::ZERO,
            first_index: 0,
            is_whole_pass: true,
            pass: 0,
            reach: Extent::default(),
            whole: None,
            last_pass_was_empty: false,
            video_read_to: Span::ZERO,
            audio_read_to: Span::ZERO,
        }
    }

    pub fn epoch(&self) -> u32 {
        self.cue.epoch
    }

    pub fn has_ended(&self) -> bool {
        self.phase == Phase::Ended
    }

    /// Whether another pass follows this one.
    pub fn repeats(&self) -> bool {
        self.pass < self.spec.repeats
    }

    pub fn passes(&self) -> Passes {
        let whole = self.whole.filter(|_| self.spec.repeats > 0);
        Passes {
            start: self.pass_position,
            length: whole.map_or(Span::ZERO, |whole| whole.length()),
            before: self.pass,
            after: self.spec.repeats - self.pass,
        }
    }

    /// The playing time at which this pass starts.
    pub fn pass_start(&self) -> Span {
        self.cue.time_of(self.pass_position)
    }

    /// The playing times outside which nothing is shown or heard. From an input's very start, they have no
    /// lower bound.
    pub fn window(&self) -> Range<Span> {
        let start = if self.cue.target > Span::ZERO { self.cue.at } else { -FOR_EVER };
        start..self.cue.time_of(self.spec.stop)
    }

    pub fn poll_request(&mut self) -> Option<Request> {
        self.request.take()
    }

    pub fn handle_cue(&mut self, cue: Cue) {
        (self.cue, self.phase, self.request) = (cue, Phase::Locating, None);
        (self.video_read_to, self.audio_read_to) = (cue.at, cue.at);
        (self.reach, self.last_pass_was_empty) = Default::default();
        let may_be_elsewhere = cue.target > Span::ZERO || self.pass > 0;
        if self.spec.repeats > 0 && self.spec.is_seekable && may_be_elsewhere {
            self.measure();
        } else {
            self.seek_to_cue();
        }
    }

    pub fn handle_extent(&mut self, whole: Extent) {
        self.whole = Some(whole);
        if self.phase == Phase::Locating {
            self.skip(whole, self.passes().distance_to(self.cue.target));
            self.seek_to_cue();
        } else {
            self.reach = whole;
            self.end();
        }
    }

    /// Moves a picture to playing time. Returns whether it is to be decoded.
    pub fn handle_picture(&mut self, info: &mut PictureInfo) -> bool {
        self.reach.add_picture(info);
        info.time += self.pass_start();
        info.deadline += self.pass_start();
        info.index += self.first_index;
        self.video_read_to = info.deadline;
        // A picture that straddles an edge of the window belongs to the side that has most of it.
        let (middle, window) = (info.time + info.duration * 0.5, self.window());
        let is_early = middle <= window.start;
        // A long picture that starts well before the stop is shown all the same.
        let is_past = middle.min(info.time + self.spec.period) >= window.end;
        info.is_hidden |= is_early || is_past;
        // Past the stop, a reference is needed only if pictures before the stop follow it.
        let is_needed = is_early || info.deadline + info.duration * 1.5 < window.end;
        self.end_if_past_stop();
        !info.is_hidden || (info.role != Role::Disposable && is_needed)
    }

    /// Returns the playing time of a packet of sound.
    pub fn handle_audio(&mut self, time: Span, duration: Span) -> Span {
        self.reach.add_audio(time, duration);
        self.audio_read_to = self.pass_start() + time + duration;
        self.end_if_past_stop();
        self.pass_start() + time
    }

    /// Handles an outage that lasted until `now`. What has not been played is put off, to start at `resume`.
    pub fn handle_return(&mut self, now: Span, resume: Span) {
        let reached = self.video_read_to.max(self.audio_read_to);
        if reached < now {
            self.pass_position += resume - reached;
            self.video_read_to += resume - reached;
            self.audio_read_to += resume - reached;
        }
    }

    /// The input has failed, and will be opened again. A pass that has given nothing does not count.
    pub fn handle_break(&mut self) {
        if self.reach.length() > Span::ZERO {
            self.skip(self.reach, 1);
        } else if self.phase == Phase::Locating || !self.is_whole_pass {
            self.pass_position = self.cue.target;
        }
        (self.phase, self.is_whole_pass, self.request) = (Phase::Reading, true, None);
    }

    pub fn handle_end_of_input(&mut self) {
        let is_empty = self.reach.length() == Span::ZERO;
        if self.repeats() {
            self.start_next_pass(is_empty);
        } else if is_empty && self.spec.is_seekable {
            // After a seek past all of the input's sound, no packet has told where the input ends.
            self.phase = Phase::FindingEnd;
            self.measure();
        } else {
            self.end();
        }
    }

    /// Ends the clip with what has been read, as when its input fails.
    pub fn end(&mut self) {
        if std::mem::replace(&mut self.phase, Phase::Ended) != Phase::Ended {
            let end = self.pass_start() + self.reach.end();
            self.request = Some(Request::End(end.min(self.window().end)));
        }
    }

    fn measure(&mut self) {
        match self.whole {
            Some(whole) => self.handle_extent(whole),
            None => self.request = Some(Request::Measure),
        }
    }

    fn seek_to_cue(&mut self) {
        let is_there = self.cue.is_start() && self.cue.target <= Span::ZERO;
        // An outage may have put the first pass off.
        self.pass_position = self.pass_position.min(self.cue.target);
        // The nearest picture may start just before the target.
        let target = self.cue.at - self.pass_start() - self.spec.period * 0.5;
        self.request = (self.spec.is_seekable && !is_there).then_some(Request::Seek(target));
        (self.phase, self.is_whole_pass) =
            (Phase::Reading, self.request.is_none() || target <= Span::ZERO);
    }

    fn start_next_pass(&mut self, was_empty: bool) {
        // One pass may be empty, after a seek to its very end.
        let is_exhausted = std::mem::replace(&mut self.last_pass_was_empty, was_empty) && was_empty;
        // The input may have changed, so a pass that was read whole has its own length.
        if !std::mem::replace(&mut self.is_whole_pass, true) {
            let whole = *self.whole.get_or_insert(self.reach);
            self.skip(whole, 1);
        } else if !was_empty {
            self.whole = Some(self.reach);
            self.skip(self.reach, 1);
        }
        self.request = Some(Request::Rewind { is_exhausted });
    }

    fn skip(&mut self, each: Extent, passes: i64) {
        self.pass = self.pass.saturating_add_signed(passes);
        self.pass_position += Span::from_nanos(passes * each.length().as_nanos());
        self.first_index = self.first_index.saturating_add_signed(passes * each.pictures as i64);
        self.reach = Extent::default();
    }

    /// Once one track is past the stop, the other gets a while to catch up.
    fn end_if_past_stop(&mut self) {
        let (video, audio, stop) = (self.video_read_to, self.audio_read_to, self.window().end);
        if video.min(audio) > stop || video.max(audio) > stop + INTERLEAVE {
            self.end();
        }
    }
}
