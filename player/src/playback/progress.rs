//! How far a clip has come. Times are playing times.

use acms_scheduler::{Notice, Span, Time};

use super::clock::Cue;

/// All that a pipeline tells.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Status {
    pub reading: ReadProgress,
    pub decoding: DecodeProgress,
}

/// In reading its input.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct ReadProgress {
    /// Its pictures, or its sound if it has none.
    pub read_to: Span,
    pub audio_read_to: Span,
    /// It is waiting for its input.
    pub is_blocked: bool,
    pub passes: Passes,
    pub audio_tracks: usize,
    /// How long a feed's pictures last at present. There is none while it has only sound.
    pub period: Option<Span>,
    /// From a live picture's arrival until it is due.
    pub delay: Span,
    /// A feed has sound, and a device for it.
    pub plays_sound: bool,
    /// A feed has no picture that waits for room, so it need not be woken when there is some.
    pub has_passed_all: bool,
    /// A file's pictures are read, and not decoded.
    pub is_standing_by: bool,
    /// The end of the last sound that was not silence, or else the start of its first.
    pub sound_until: Option<Span>,
    /// The subtitle track that is read, and how many there are.
    pub subtitles: (Option<usize>, usize),
}

/// Where the passes through an input lie, as positions that count on through loops. All are taken to
/// be as long as the last was.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Passes {
    /// Of the one that is being read.
    pub start: Span,
    /// Zero until it is known, and for an input that does not loop.
    pub length: Span,
    /// How many come before that one, and how many after it.
    pub before: u64,
    pub after: u64,
}

impl Passes {
    /// How many passes on from the one that is being read a position is.
    pub(super) fn distance_to(&self, position: Span) -> i64 {
        let passes = (position - self.start).as_nanos().checked_div_euclid(self.length.as_nanos());
        let [before, after] =
            [self.before, self.after].map(|count| count.min(i64::MAX as u64) as i64);
        passes.unwrap_or(0).clamp(-before, after)
    }

    pub(super) fn start_at(&self, distance: i64) -> Span {
        self.start + Span::from_nanos(distance * self.length.as_nanos())
    }
}

/// Why a clip's last packet has given no good picture.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Symptom {
    #[default]
    None,
    Damaged,
    /// Nothing can be shown before the next key.
    NoKey,
}

/// Whether it could play.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Readiness {
    /// It has not yet decoded what is due.
    #[default]
    Behind,
    /// It could start, but its frame queue is not full.
    Able,
    Full,
    /// Its last frame is in the queue.
    Ended,
}

/// In decoding, since the cue of this `epoch`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct DecodeProgress {
    pub epoch: u32,
    pub readiness: Readiness,
    /// Once that is known.
    pub end: Option<Span>,
    /// The share of a CPU that decoding every picture would take.
    pub load: f64,
    /// How long before its deadline a live picture has to arrive.
    pub latency: Span,
    /// When the last good picture so far is due.
    pub last_good: Option<Span>,
    pub symptom: Symptom,
    /// How many pictures have been left out since nothing moves in them.
    pub held: u64,
    /// Nothing has moved in it of late.
    pub is_still: bool,
    /// What the scheduler said at its last picture.
    pub notice: Notice,
    pub findings: Findings,
}

/// What a look at its latest pictures has found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Findings {
    pub is_black: bool,
    pub is_frozen: bool,
    /// The picture is meant to stand for a while.
    pub is_still: bool,
}

/// Which picture a frame in the queue is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Label {
    pub epoch: u32,
    /// When it is shown.
    pub time: Span,
    pub index: u64,
    /// Of its clip's list.
    pub entry: usize,
    /// It is not made up of damage.
    pub is_good: bool,
    /// When it came, if it is live and that is known.
    pub received: Option<Time>,
}

/// What tells where in its input a clip is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Place {
    pub(super) cue: Cue,
    pub(super) end: Option<Span>,
    pub(super) passes: Passes,
}

impl Place {
    pub fn position_at(&self, time: Span) -> Span {
        self.reached(time) - self.start_of_pass(time)
    }

    /// Whether it loops once more after the pass that it is in.
    pub fn has_next_pass(&self, time: Span) -> bool {
        self.passes.distance_to(self.reached(time)) < self.passes.after.min(i64::MAX as u64) as i64
    }

    /// Where this pass through its input began, counting on through loops.
    pub(super) fn start_of_pass(&self, time: Span) -> Span {
        self.passes.start_at(self.passes.distance_to(self.reached(time)))
    }

    fn reached(&self, time: Span) -> Span {
        self.cue.position_at(self.end.map_or(time, |end| end.min(time)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_that_outlasts_the_last_pass_starts_no_further_one() {
        let ms = Span::from_millis;
        let passes = Passes { length: ms(1000), after: 1, ..Passes::default() };
        let place = Place { cue: Cue::start(Span::ZERO), end: Some(ms(2030)), passes };
        assert_eq!([1500, 9000].map(|time| place.position_at(ms(time))), [ms(500), ms(1030)]);
    }
}
