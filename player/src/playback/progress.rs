//! How far a clip has come. Times are playing times.

use acms_scheduler::{Notice, Span, Time};

use super::clock::Cue;

/// All that a pipeline reports.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Status {
    pub reading: ReadProgress,
    pub decoding: DecodeProgress,
}

/// A clip's progress in reading its input.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct ReadProgress {
    /// How far the pictures have been read, or the sound if there are no pictures.
    pub read_to: Span,
    pub audio_read_to: Span,
    /// The reader is waiting for its input.
    pub is_blocked: bool,
    pub passes: Passes,
    pub audio_tracks: usize,
    /// How long a feed's pictures last at present. `None` while it has only sound.
    pub period: Option<Span>,
    /// The time from a live picture's arrival until it is due.
    pub delay: Span,
    /// A feed has sound, and a device for it.
    pub plays_sound: bool,
    /// A feed has no picture that waits for room, so it need not be woken when there is some.
    pub has_passed_all: bool,
    /// A file's pictures are read, and not decoded.
    pub is_standing_by: bool,
    /// The end of the last sound that was not silence or, if all was, the start of the first sound.
    pub sound_until: Option<Span>,
    /// The subtitle track that is read, and how many there are.
    pub subtitles: (Option<usize>, usize),
}

/// Where the passes through an input lie, as positions that count on through loops. All are taken to
/// be as long as the last was.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Passes {
    /// The start of the pass that is being read.
    pub start: Span,
    /// The length of a pass. Zero until it is known, and for an input that does not loop.
    pub length: Span,
    /// How many passes come before the one that is being read, and how many after it.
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

/// How ready a clip is to play.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Readiness {
    /// The clip has not yet decoded what is due.
    #[default]
    Behind,
    /// The clip could start, but its frame queue is not full.
    Able,
    Full,
    /// The clip's last frame is in the queue.
    Ended,
}

/// A clip's progress in decoding, since the cue of this `epoch`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct DecodeProgress {
    pub epoch: u32,
    pub readiness: Readiness,
    /// The time at which the clip ends, once that is known.
    pub end: Option<Span>,
    /// The share of a CPU that decoding every picture would take.
    pub load: f64,
    /// How long before its deadline a live picture has to arrive.
    pub latency: Span,
    /// When the last good picture so far is due.
    pub last_good: Option<Span>,
    pub symptom: Symptom,
    /// How many pictures have been dropped because nothing moves in the tile.
    pub held: u64,
    /// Nothing has moved between the feed's recent keyframes.
    pub is_still: bool,
    /// The scheduler's notice at the last picture's turn.
    pub notice: Notice,
    pub findings: Findings,
}

/// What the check for black and frozen pictures has last found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Findings {
    pub is_black: bool,
    pub is_frozen: bool,
    /// The picture is a still image, meant to stay on screen for a while.
    pub is_still: bool,
}

/// Which picture a frame in the queue is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Label {
    pub epoch: u32,
    /// When the frame is due to be shown.
    pub time: Span,
    pub index: u64,
    /// The entry of the clip's playlist that the picture is from.
    pub entry: usize,
    /// The picture is undamaged, and so were the last few before it.
    pub is_good: bool,
    /// When the picture's packet arrived, if it is live and that is known.
    pub received: Option<Time>,
}

/// Maps playing time to a clip's position in its input.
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

    /// Whether the clip loops again after the pass that it is in at `time`.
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
