//! One unbroken timeline for pictures and sound, from timestamps that wrap, jump, jitter or are
//! missing.
//!
//! Each track counts its own pictures or samples, and timestamps correct the count.

use crate::Timestamp;
use crate::container::Stamp;

/// A longer step forward is a join, not a pause.
pub(crate) const LONGEST_GAP: Timestamp = Timestamp::from_millis(5000);
/// A smaller step either way may be a wrong timestamp, and counts only if the next one agrees.
pub(crate) const LARGEST_JITTER: Timestamp = Timestamp::from_millis(250);
/// Sound that the pictures' anchor brings this much nearer to them belongs to that anchor.
const ASTRAY: Timestamp = Timestamp::from_millis(1000);
/// Sound's count stands while its timestamps are this near.
const SOUND_TOLERANCE: Timestamp = Timestamp::from_millis(5);
/// The same for pictures. It allows for timestamps that were rounded to milliseconds.
pub(crate) const VIDEO_TOLERANCE: Timestamp = Timestamp::from_nanos(1_200_000);

/// `time`, moved to a whole number of fields from `origin` if it is that near. So a seek finds the
/// same times as counting does.
pub(crate) fn on_grid(origin: Timestamp, time: Timestamp, period: Timestamp) -> Timestamp {
    let nearest = origin + period.times((time - origin).times(2).in_steps_of(period)).half();
    if (nearest - time).abs() <= VIDEO_TOLERANCE { nearest } else { time }
}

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
}

/// The time and display index of a picture, or the time of a sound frame.
#[derive(Clone, Copy, Default)]
pub(crate) struct Landmark {
    pub time: Timestamp,
    pub index: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Timeline {
    counts: [Count; 2],
    /// The newest anchor of either track.
    anchor: Option<Anchor>,
    /// How far sound's last timestamp was from its count.
    sound_error: Timestamp,
    /// After a seek: what the others are counted from.
    landmark: Option<Landmark>,
}

impl Timeline {
    /// A timeline for reading on from the middle of a stream. Without an anchor, what is read first
    /// is at the landmark.
    pub fn resume(anchor: Option<Anchor>, landmark: Landmark) -> Self {
        let count = Count { next: anchor.is_none().then_some(landmark.time), ..Count::default() };
        Self { counts: [count; 2], anchor, landmark: Some(landmark), ..Self::default() }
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

    /// How far a run of pictures that starts `after` before `stamp` is from the count.
    pub fn video_error(&self, stamp: Stamp, after: Timestamp) -> Option<Timestamp> {
        let count = self.counts[Track::Video as usize];
        Some(count.anchor?.time_of(stamp) - after - count.next?)
    }

    /// The start of a run of pictures, or `None` if a seek has left that unknown. `stamped` is a
    /// timestamp and how long after the start it falls. Where there is both a count and a timestamp,
    /// `choose` is given the two.
    pub fn place_video(
        &mut self,
        stamped: Option<(Stamp, Timestamp)>,
        period: Timestamp,
        choose: impl FnOnce(Timestamp, Timestamp) -> Timestamp,
    ) -> Option<Timestamp> {
        let (Count { next: counted, anchor }, track) =
            (self.counts[Track::Video as usize], Track::Video);
        let Some((stamp, after)) = stamped else { return self.counted(track) };
        let told = self.interpret(track, stamp, after);
        Some(match (counted, self.landmark) {
            (Some(counted), _) if anchor != self.anchor(track) => self.join(counted, told, period),
            (Some(counted), _) => choose(counted, told),
            (None, Some(landmark)) => on_grid(landmark.time, told, period),
            (None, None) => told,
        })
    }

    /// The pictures that have been placed are over at `end`.
    pub fn advance_video(&mut self, end: Timestamp) {
        self.counts[Track::Video as usize].next = Some(end);
    }

    /// The start of a frame of sound, or `None` if a seek has left that unknown.
    pub fn place_sound(&mut self, stamp: Option<Stamp>, duration: Timestamp) -> Option<Timestamp> {
        let counted = self.counts[Track::Sound as usize].next;
        let start = match (
            counted,
            stamp.map(|stamp| self.interpret(Track::Sound, stamp, Timestamp::ZERO)),
        ) {
            (Some(counted), Some(told)) => self.correct_sound(counted, told),
            (None, Some(told)) => told,
            (_, None) => self.counted(Track::Sound)?,
        };
        self.counts[Track::Sound as usize].next = Some(start + duration);
        Some(start)
    }

    /// Where a track goes on without a timestamp.
    fn counted(&self, track: Track) -> Option<Timestamp> {
        let other = self.counts[1 - track as usize].next;
        self.counts[track as usize]
            .next
            .or(self.landmark.is_none().then(|| other.unwrap_or_default()))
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

    fn correct_sound(&mut self, counted: Timestamp, told: Timestamp) -> Timestamp {
        let error = told - counted;
        let last_error = std::mem::replace(&mut self.sound_error, error);
        let is_confirmed = last_error.abs() > SOUND_TOLERANCE
            && (last_error < Timestamp::ZERO) == (error < Timestamp::ZERO);
        let is_real =
            error.abs() > SOUND_TOLERANCE && (is_confirmed || error.abs() > LARGEST_JITTER);
        if is_real { told } else { counted }
    }
}
