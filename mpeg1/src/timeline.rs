//! One unbroken timeline for pictures and sound, from timestamps that wrap, jump, jitter or are
//! missing.
//!
//! Each track counts its own pictures or samples, and timestamps correct the count.

use crate::Timestamp;
use crate::container::Stamp;

/// A longer step forward is a join, not a pause.
const LONGEST_GAP: Timestamp = Timestamp::from_millis(5000);
/// A smaller step either way may be a wrong timestamp, and counts only if the next one agrees.
const LARGEST_JITTER: Timestamp = Timestamp::from_millis(250);
/// Sound that the pictures' anchor brings this much nearer to them belongs to that anchor.
const ASTRAY: Timestamp = Timestamp::from_millis(1000);
/// Sound's count stands while its timestamps are this near.
const SOUND_TOLERANCE: Timestamp = Timestamp::from_millis(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Track {
    Video,
    Sound,
}

/// Ties the stream's clock to the timeline, from one join to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Anchor {
    stamp: Stamp,
    time: Timestamp,
}

impl Anchor {
    pub fn time_of(&self, stamp: Stamp) -> Timestamp {
        self.time + stamp.since(self.stamp)
    }
}

#[derive(Clone, Copy, Default)]
struct Count {
    next: Option<Timestamp>,
    anchor: Option<Anchor>,
    /// How far the last timestamp was from the count.
    last_error: Timestamp,
}

/// The time and display index of a picture, or the time of a sound frame.
#[derive(Clone, Copy)]
pub(crate) struct Landmark {
    pub time: Timestamp,
    pub index: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Timeline {
    counts: [Count; 2],
    /// The newest anchor of either track.
    anchor: Option<Anchor>,
    /// After a seek: what the others are counted from.
    landmark: Option<Landmark>,
}

impl Timeline {
    /// A timeline for reading on from the middle of a stream. Without an anchor, what is read first
    /// is at the landmark.
    pub fn resume(anchor: Option<Anchor>, landmark: Landmark) -> Self {
        let count = Count { next: anchor.is_none().then_some(landmark.time), ..Count::default() };
        Self { counts: [count; 2], anchor, landmark: Some(landmark) }
    }

    pub fn is_resumed(&self) -> bool {
        self.landmark.is_some()
    }

    pub fn anchor(&self, track: Track) -> Option<Anchor> {
        self.counts[track as usize].anchor
    }

    /// The display index of the first picture read.
    pub fn index_at(&self, time: Timestamp, period: Timestamp) -> u64 {
        let counted = |Landmark { time: at, index }| {
            index.saturating_add_signed((time - at).in_steps_of(period))
        };
        self.landmark.map_or(0, counted)
    }

    /// Places `units` pictures or frames of one `period` each. `stamped` is a timestamp and how long
    /// after their start it falls. Returns their start and spacing, or `None` if a seek has left
    /// those unknown.
    pub fn place(
        &mut self,
        track: Track,
        stamped: Option<(Stamp, Timestamp)>,
        period: Timestamp,
        units: usize,
    ) -> Option<(Timestamp, Timestamp)> {
        let (counted, other) =
            (self.counts[track as usize].next, self.counts[1 - track as usize].next);
        let anchor = self.anchor(track);
        let told = stamped.map(|(stamp, after)| self.interpret(track, stamp, after));
        let joined = track == Track::Video && anchor != self.anchor(track);
        let (start, spacing) = match (counted, told, self.landmark) {
            (Some(counted), Some(told), _) if joined => (self.join(counted, told, period), period),
            (Some(counted), Some(told), _) => self.correct(track, counted, told, period, units),
            (Some(counted), None, _) => (counted, period),
            (None, Some(told), Some(Landmark { time: at, .. })) if track == Track::Video => {
                (at + period.times((told - at).in_steps_of(period)), period)
            }
            (None, Some(told), _) => (told, period),
            (None, None, Some(_)) => return None,
            (None, None, None) => (other.unwrap_or_default(), period),
        };
        self.counts[track as usize].next = Some(start + spacing.times(units as i64));
        Some((start, spacing))
    }

    /// The time that lies `after` before `stamp`, by an anchor that makes sense of it.
    fn interpret(&mut self, track: Track, stamp: Stamp, after: Timestamp) -> Timestamp {
        let (own, other) = (self.counts[track as usize], self.counts[1 - track as usize]);
        let fits = |anchor: &Anchor, earliest: Timestamp| {
            let time = anchor.time_of(stamp) - after;
            let near_other = other.next.map(|next| (time - next).abs() <= LONGEST_GAP);
            match own.next {
                Some(next) if time - next < -earliest => false,
                Some(next) => time - next <= LONGEST_GAP || near_other == Some(true),
                None => near_other != Some(false),
            }
        };
        let kept = own.anchor.filter(|anchor| fits(anchor, LARGEST_JITTER));
        let newer =
            self.anchor.filter(|anchor| Some(*anchor) != own.anchor && fits(anchor, LONGEST_GAP));
        // Just after a seek, sound can take a stamp from beyond a join for one from before it.
        let distance =
            |anchor: Anchor| (anchor.time_of(stamp) - other.next.unwrap_or_default()).abs();
        let astray = |kept: &Anchor| {
            track == Track::Sound
                && newer.is_some_and(|newer| distance(*kept) > distance(newer) + ASTRAY)
        };
        let anchor = kept.filter(|kept| !astray(kept)).or(newer).unwrap_or_else(|| {
            // A join. What follows starts when both tracks have played out, unless only this one
            // has jumped, which a track that is far ahead or has ended long ago would suggest.
            let now = own.next.or(other.next).unwrap_or_default();
            let waits = other.next.filter(|&next| own.anchor.is_some() && next - now < LONGEST_GAP);
            *self.anchor.insert(Anchor { stamp, time: now.max(waits.unwrap_or(now)) + after })
        });
        self.counts[track as usize].anchor = Some(anchor);
        anchor.time_of(stamp) - after
    }

    /// Where pictures go on after a join: at once, unless the sound before it lasts much longer. So
    /// their times do not depend on how much sound a seek has passed over. The anchor moves to suit.
    fn join(&mut self, counted: Timestamp, told: Timestamp, period: Timestamp) -> Timestamp {
        let wait =
            if told - counted > LARGEST_JITTER { (told - counted).in_steps_of(period) } else { 0 };
        let (start, new) = (counted + period.times(wait), self.anchor);
        let [video, sound] = &mut self.counts;
        for anchor in [&mut self.anchor, &mut video.anchor, &mut sound.anchor] {
            *anchor = anchor.map(|old| Anchor {
                time: old.time + if *anchor == new { start - told } else { Timestamp::ZERO },
                ..old
            });
        }
        start
    }

    fn correct(
        &mut self,
        track: Track,
        counted: Timestamp,
        told: Timestamp,
        period: Timestamp,
        units: usize,
    ) -> (Timestamp, Timestamp) {
        let error = told - counted;
        let last_error = std::mem::replace(&mut self.counts[track as usize].last_error, error);
        let tolerance =
            if track == Track::Video { period.times(3).half().half() } else { SOUND_TOLERANCE };
        let confirmed = last_error.abs() > tolerance
            && (last_error < Timestamp::ZERO) == (error < Timestamp::ZERO);
        if error.abs() <= tolerance || !(confirmed || error.abs() > LARGEST_JITTER) {
            return (counted, period);
        }
        match track {
            Track::Sound => (told, period),
            // Whole periods, so that a seek finds the same times as playing does.
            Track::Video if error > Timestamp::ZERO => {
                (counted + period.times(error.in_steps_of(period)), period)
            }
            // Pictures cannot go back in time, so they hurry.
            Track::Video => {
                let each = Timestamp::from_nanos(-error.as_nanos() / units as i64);
                (counted, period - each.min(Timestamp::from_nanos(period.as_nanos() / 3)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: Timestamp = Timestamp::from_millis(40);

    fn place(timeline: &mut Timeline, track: Track, millis: i64) -> i64 {
        let stamp = Stamp((millis * 90) as u64 % (1 << 33));
        let (start, _) = timeline.place(track, Some((stamp, Timestamp::ZERO)), PERIOD, 1).unwrap();
        start.as_nanos() / 1_000_000
    }

    fn video(stamps: &[i64]) -> Vec<i64> {
        let mut timeline = Timeline::default();
        stamps.iter().map(|&millis| place(&mut timeline, Track::Video, millis)).collect()
    }

    #[test]
    fn the_clock_may_start_anywhere_and_wrap() {
        let wrap = (1 << 33) / 90;
        assert_eq!(video(&[wrap - 60, wrap - 20, wrap + 20, wrap + 1020]), [0, 40, 80, 1080]);
    }

    #[test]
    fn a_join_in_either_direction_leaves_no_gap() {
        assert_eq!(video(&[900, 940, 100, 140, 90_000, 90_040]), [0, 40, 80, 120, 160, 200]);
    }

    #[test]
    fn one_wrong_stamp_is_ignored_and_a_lost_picture_is_not() {
        assert_eq!(video(&[0, 120, 80, 120]), [0, 40, 80, 120]);
        assert_eq!(video(&[0, 80, 120, 160]), [0, 40, 120, 160]);
    }

    #[test]
    fn pictures_that_are_stamped_faster_than_their_rate_keep_up() {
        let stamps: Vec<i64> = (0..300).map(|n| n * 33).collect();
        let times = video(&stamps);
        assert!(times.is_sorted_by(|a, b| a < b));
        assert!((times[299] - stamps[299]).abs() < 60, "{}", times[299]);
    }

    #[test]
    fn tracks_keep_their_distance_across_a_join() {
        let mut timeline = Timeline::default();
        let mut distances = Vec::new();
        for _ in 0..2 {
            for n in 0..50 {
                let picture = place(&mut timeline, Track::Video, 500 + 40 * n);
                distances.push(place(&mut timeline, Track::Sound, 600 + 40 * n) - picture);
            }
        }
        assert!(
            distances[55..].iter().all(|distance| (80..=120).contains(distance)),
            "{distances:?}"
        );
    }
}
