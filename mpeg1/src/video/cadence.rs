//! When pictures are shown: at the header's rate while timestamps bear it out, and otherwise as the
//! timestamps say, with those that have none spread evenly between them.

use crate::Timestamp;
use crate::container::Stamp;
use crate::timeline::{LARGEST_JITTER, LONGEST_GAP, Timeline, VIDEO_TOLERANCE, on_grid};

/// However they are stamped, pictures last this share of the header's period.
const FASTEST: f64 = 0.05;

/// How many runs a misordered one casts doubt on.
const DOUBTED_RUNS: u32 = 8;

/// A timestamp, and how far into a run its picture is at the header's rate.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub stamp: Stamp,
    pub offset: Timestamp,
    /// The run's timestamps contradict the order in which it is shown, as decoding times do.
    pub is_misordered: bool,
}

/// A run of pictures, at the header's rate.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    pub mark: Option<Mark>,
    pub length: Timestamp,
    pub period: Timestamp,
    /// Its own timestamps are not the header's period apart.
    pub is_uneven: bool,
}

#[derive(Default)]
pub(super) struct Cadence {
    /// How much longer than the header says pictures last, unless that is not at all.
    stretch: Option<f64>,
    /// For so many more runs, timestamps count only if they are far from the count.
    doubt: u32,
    /// The time and the duration of the last picture.
    pub last: Option<(Timestamp, Timestamp)>,
}

impl Cadence {
    pub fn stretched(&self, time: Timestamp) -> Timestamp {
        self.stretch.map_or(time, |stretch| time.scaled(stretch))
    }

    /// Whether each picture of the run that has a timestamp is to be shown by it.
    pub fn follows_stamps(&self, run: &Outline) -> bool {
        (self.stretch.is_some() || run.is_uneven) && self.doubt == 0
    }

    /// Whether the run, and those just before it, bear the header's rate out.
    pub fn is_steady(&self, run: &Outline) -> bool {
        self.stretch.is_none() && !run.is_uneven && self.doubt == 0
    }

    /// Whether the next timestamp is needed to place this run. In a steady stream it never is.
    pub fn needs_next(&self, timeline: &Timeline, run: &Outline) -> bool {
        let error = |mark: Mark| timeline.video_error(mark.stamp, mark.offset);
        let disagrees = |mark| error(mark).is_none_or(|error| error.abs() > VIDEO_TOLERANCE);
        run.mark
            .is_some_and(|mark| self.follows_stamps(run) || (self.doubt == 0 && disagrees(mark)))
    }

    /// Returns when the run starts, unless a seek has left that unknown. `next` counts from its start.
    pub fn place(
        &mut self,
        timeline: &mut Timeline,
        run: &Outline,
        next: Option<Mark>,
    ) -> Option<Timestamp> {
        let is_misordered = run.mark.iter().chain(&next).any(|mark| mark.is_misordered);
        self.doubt = if is_misordered { DOUBTED_RUNS } else { self.doubt.saturating_sub(1) };
        let Some(mark) = run.mark else {
            return timeline.place_video(None, run.period, |counted, _| counted);
        };
        // The next mark, and the time from this one to it.
        let next =
            next.filter(|_| self.doubt == 0).map(|next| (next, next.stamp.since(mark.stamp)));
        // Beyond a join, the next timestamp says nothing of the rate.
        let ahead = next
            .filter(|&(next, step)| step > Timestamp::ZERO && step <= LONGEST_GAP + next.offset);
        let stretch = ahead
            .map_or(self.stretch, |(next, step)| stretch_between(step, next.offset - mark.offset));
        let offset = stretch.map_or(mark.offset, |stretch| mark.offset.scaled(stretch));
        let mut delay = Some(Timestamp::ZERO);
        let start =
            timeline.place_video(Some((mark.stamp, offset)), run.period, |counted, told| {
                let error = told + offset - self.stretched(mark.offset) - counted;
                let later_error = next.map(|(next, step)| {
                    told + offset + step - self.stretched(next.offset) - counted
                });
                let earliest =
                    self.last.map_or(counted, |(time, _)| time + run.period.scaled(FASTEST));
                // Among many timestamps, one that keeps their order is right.
                let is_dense = ahead.is_some_and(|(next, _)| next.offset == run.length);
                let is_believed =
                    self.believes(error, later_error) || (is_dense && told >= earliest);
                let start = match (self.stretch, stretch) {
                    _ if !is_believed || error.abs() <= VIDEO_TOLERANCE => counted,
                    // Pictures cannot go back in time, so they hurry.
                    (None, None) => on_grid(counted, told, run.period).max(earliest),
                    _ => told.max(earliest),
                };
                delay = is_believed.then_some(start - told);
                start
            })?;
        if let Some(((next, step), delay)) = ahead.zip(delay) {
            self.stretch = stretch_between(offset + step - delay, next.offset);
        }
        Some(start)
    }

    /// Whether a timestamp that is off the count by `error` is right, if the next is off by `later`.
    fn believes(&self, error: Timestamp, later: Option<Timestamp>) -> bool {
        match later {
            _ if self.stretch.is_some() && self.doubt == 0 => true,
            _ if error.abs() <= VIDEO_TOLERANCE => false,
            // A wrong one is not borne out by the next.
            Some(later) => {
                (later - error).abs() + error.abs() <= later.abs() + VIDEO_TOLERANCE.times(2)
            }
            None => error.abs() > LARGEST_JITTER,
        }
    }
}

/// `None` if the header's `nominal` time is as good as the `real` one.
fn stretch_between(real: Timestamp, nominal: Timestamp) -> Option<f64> {
    let stretch = (real.as_secs_f64() / nominal.as_secs_f64()).max(FASTEST);
    ((real - nominal).abs() > VIDEO_TOLERANCE).then_some(stretch)
}
