//! Times a steady live stream's pictures as they come, without waiting for their run to be whole.
//!
//! How far a reference's timestamp is ahead of the count tells how many B pictures will follow it.

use super::picture::CodedPicture;
use crate::Timestamp;
use crate::container::Stamp;
use crate::timeline::{Landmark, Timeline, VIDEO_TOLERANCE};

/// Timestamps are trusted after so many runs in a row have kept to the header's rate.
const STEADY_RUNS: u8 = 3;

/// A run whose reference has been given out.
#[derive(Clone, Copy)]
struct OpenRun {
    start: Landmark,
    /// The reference's.
    stamp: Stamp,
    /// How many B pictures it has room for, and how many of those places have passed.
    places: i64,
    passed: i64,
}

#[derive(Default)]
pub(super) struct Early {
    steady_runs: u8,
    /// The most B pictures that a steady run has had. A larger step is a gap.
    most_places: i64,
    /// Whether packets are missing before the next picture, and before the one after it.
    follows_loss: [bool; 2],
    run: Option<OpenRun>,
}

/// `time` as a number of periods, if it is a whole one.
fn periods(time: Timestamp, period: Timestamp) -> Option<i64> {
    let count = time.in_steps_of(period);
    ((time - period.times(count)).abs() <= VIDEO_TOLERANCE).then_some(count)
}

impl OpenRun {
    fn time(&self, picture: &mut CodedPicture, place: i64) {
        picture.duration = picture.format().period();
        picture.time = self.start.time + picture.duration.times(place);
        (picture.index, picture.run) = (self.start.index + place as u64, self.start);
        (picture.decode_time, picture.ends_run) = (picture.time, self.passed == self.places);
    }
}

impl Early {
    /// Learns from a run of `count` pictures that was timed whole.
    pub fn learn(&mut self, count: usize, is_steady: bool) {
        self.steady_runs = if is_steady { self.steady_runs.saturating_add(1) } else { 0 };
        self.most_places = if is_steady { self.most_places.max(count as i64 - 1) } else { 0 };
    }

    /// Packets are missing. The next picture began before them, since only another's start ends it.
    pub fn note_loss(&mut self) {
        self.follows_loss[1] = true;
    }

    /// Moves on to the next picture, and returns whether packets are missing before it.
    fn step(&mut self) -> bool {
        let [next, later] = self.follows_loss;
        self.follows_loss = [later, false];
        next
    }

    /// Whether B pictures belong to a reference that has been given out.
    pub fn has_run(&self) -> bool {
        self.run.is_some()
    }

    /// Times a reference, if its run can be foreseen. `start` is where that would begin, if all
    /// before it have been timed.
    pub fn time_reference(
        &mut self,
        (picture, stamp): &mut (CodedPicture, Option<Stamp>),
        start: Option<Landmark>,
        timeline: &Timeline,
    ) -> bool {
        // Lost pictures would pass for B pictures to come.
        let most = if self.step() { 0 } else { self.most_places };
        let period = picture.format().period();
        let is_steady = self.steady_runs >= STEADY_RUNS && picture.duration == period;
        self.run = start.zip(*stamp).filter(|_| is_steady).and_then(|(start, stamp)| {
            let places = periods(timeline.video_error(stamp, Timestamp::ZERO)?, period)?;
            (0..=most).contains(&places).then_some(OpenRun { start, stamp, places, passed: 0 })
        });
        let Some(run) = self.run else { return false };
        run.time(picture, run.places);
        (picture.decode_time, picture.is_stamped) = (run.start.time - period, true);
        true
    }

    /// Times a B picture. One that has no place before the reference has lost its own.
    pub fn time_b(&mut self, (picture, stamp): &mut (CodedPicture, Option<Stamp>)) -> bool {
        self.step();
        let Some(run) = &mut self.run else { return false };
        let period = picture.format().period();
        let told = |stamp: Stamp| run.places + stamp.since(run.stamp).in_steps_of(period);
        let place = stamp.map_or(run.passed, told);
        let has_place = (run.passed..run.places).contains(&place);
        if !has_place || picture.duration != period {
            self.steady_runs = 0;
        }
        if has_place {
            run.passed = place + 1;
            run.time(picture, place);
            picture.is_stamped = stamp.is_some();
        }
        has_place
    }
}
