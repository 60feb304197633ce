//! Puts one clip's packets on the playing clock: from its cue, through its loops, up to its end.

use std::ops::Range;

use acms_scheduler::Span;

use super::buffering::INTERLEAVE;
use super::clock::{Cue, FOR_EVER};
use super::progress::Loops;
use crate::source::{Extent, PictureInfo, Role};

#[derive(Debug, Clone, Copy)]
pub struct TimelineSpec {
    pub is_seekable: bool,
    /// How many more times it plays after the first.
    pub repeats: u64,
    /// How long a picture usually lasts.
    pub period: Span,
    /// The position at which playing stops, counting on through loops.
    pub stop: Span,
}

/// What is to be done before more is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// Answer with [`Timeline::handle_extent`].
    Measure,
    /// Go to shortly before this time of the input.
    Seek(Span),
    /// The clip is over at this playing time.
    End(Span),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The loop that holds the cue's target is not yet known.
    Locating,
    Reading,
    /// The end has been met, but not what comes just before it.
    FindingEnd,
    Ended,
}

pub struct Timeline {
    spec: TimelineSpec,
    cue: Cue,
    phase: Phase,
    request: Option<Request>,
    /// The playing time at which this pass through the input starts, and its first picture's index.
    pass_start: Span,
    first_index: u64,
    /// How many passes come before it.
    pass: u64,
    /// Of what has been read in this pass.
    reach: Extent,
    /// Of a whole pass, once that is known.
    whole: Option<Extent>,
    last_pass_was_empty: bool,
    /// The playing times up to which each has been read.
    pub video_read_to: Span,
    pub audio_read_to: Span,
}

impl Timeline {
    pub fn new(spec: TimelineSpec) -> Self {
        let repeats = if spec.is_seekable { spec.repeats } else { 0 };
        Self::at(TimelineSpec { repeats, ..spec }, Cue::default())
    }

    fn at(spec: TimelineSpec, cue: Cue) -> Self {
        Self {
            spec,
            cue,
            phase: Phase::Locating,
            request: None,
            pass_start: cue.time_of(Span::ZERO),
            first_index: 0,
            pass: 0,
            reach: Extent::default(),
            whole: None,
            last_pass_was_empty: false,
            video_read_to: cue.at,
            audio_read_to: cue.at,
        }
    }

    pub fn epoch(&self) -> u32 {
        self.cue.epoch
    }

    pub fn has_ended(&self) -> bool {
        self.phase == Phase::Ended
    }

    /// Once that is known, if it loops.
    pub fn loops(&self) -> Option<Loops> {
        let (length, repeats) = (self.whole?.length(), self.spec.repeats);
        (repeats > 0 && length > Span::ZERO).then_some(Loops { length, repeats })
    }

    /// Outside these playing times nothing is shown or heard. From an input's very start, all is.
    pub fn window(&self) -> Range<Span> {
        let start = if self.cue.target > Span::ZERO { self.cue.at } else { -FOR_EVER };
        start..self.cue.time_of(self.spec.stop)
    }

    pub fn poll_request(&mut self) -> Option<Request> {
        self.request.take()
    }

    pub fn handle_cue(&mut self, cue: Cue) {
        *self = Self { whole: self.whole, ..Self::at(self.spec, cue) };
        if self.spec.repeats > 0 && cue.target > Span::ZERO {
            self.measure();
        } else {
            self.seek_to_cue();
        }
    }

    pub fn handle_extent(&mut self, whole: Extent) {
        self.whole = Some(whole);
        if self.phase == Phase::Locating {
            let passes = self.cue.target.as_nanos() / whole.length().as_nanos().max(1);
            self.skip(whole, (passes as u64).min(self.spec.repeats));
            self.seek_to_cue();
        } else {
            self.reach = whole;
            self.end();
        }
    }

    /// Moves a picture to playing time. Returns whether it is to be decoded.
    pub fn handle_picture(&mut self, info: &mut PictureInfo) -> bool {
        self.reach.add_picture(info);
        info.time += self.pass_start;
        info.deadline += self.pass_start;
        info.index += self.first_index;
        self.video_read_to = info.deadline;
        // A picture belongs to the side of a cut that has most of it.
        let (middle, window) = (info.time + info.duration * 0.5, self.window());
        let is_early = middle <= window.start;
        info.is_hidden |= is_early || middle >= window.end;
        // Past the stop, a reference is needed only if pictures before the stop follow it.
        let is_needed = is_early || info.deadline + info.duration * 1.5 < window.end;
        self.end_if_past_stop();
        !info.is_hidden || (info.role != Role::Disposable && is_needed)
    }

    /// Returns the playing time of a packet of sound.
    pub fn handle_audio(&mut self, time: Span, duration: Span) -> Span {
        self.reach.add_audio(time, duration);
        self.audio_read_to = self.pass_start + time + duration;
        self.end_if_past_stop();
        self.pass_start + time
    }

    pub fn handle_end_of_input(&mut self) {
        let is_empty = self.reach.length() == Span::ZERO;
        if self.pass < self.spec.repeats {
            self.start_next_pass(is_empty);
        } else if is_empty && self.spec.is_seekable {
            // After a seek past all of its sound, nothing has told where it ends.
            self.phase = Phase::FindingEnd;
            self.measure();
        } else {
            self.end();
        }
    }

    /// Ends the clip with what has been read, as when its input fails.
    pub fn end(&mut self) {
        if std::mem::replace(&mut self.phase, Phase::Ended) != Phase::Ended {
            let end = self.pass_start + self.reach.end();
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
        // The nearest picture may start just before the target.
        let target = self.cue.at - self.pass_start - self.spec.period * 0.5;
        self.request = (self.spec.is_seekable && !is_there).then_some(Request::Seek(target));
        self.phase = Phase::Reading;
    }

    fn start_next_pass(&mut self, was_empty: bool) {
        // One pass may be empty, after a seek to its very end. Two mean that the file has been emptied.
        let has_gone = std::mem::replace(&mut self.last_pass_was_empty, was_empty) && was_empty;
        let whole = *self.whole.get_or_insert(self.reach);
        if has_gone || whole.length() == Span::ZERO {
            return self.end();
        }
        self.skip(whole, 1);
        self.request = Some(Request::Seek(Span::ZERO));
    }

    fn skip(&mut self, whole: Extent, passes: u64) {
        self.pass += passes;
        self.pass_start += Span::from_nanos(passes as i64 * whole.length().as_nanos());
        self.first_index += passes * whole.pictures;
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
