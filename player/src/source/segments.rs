//! How long a feed that comes in segments may be silent. An encoder that restarts numbers its segments from
//! the start again, and libavformat waits for the old number until the feed is opened anew.

use acms_scheduler::{Span, Time};

use super::watchdog::{LONGEST_SEGMENT, LONGEST_SILENCE};

/// A longer wait for a picture is one for a segment.
const SHORTEST_WAIT: Span = Span::from_millis(300);
/// A feed is given up once it has missed so many segments.
const MOST_MISSED: f64 = 3.0;

/// The intervals at which a connection's segments have come.
pub struct SegmentIntervals {
    opened: Time,
    last: Time,
    longest: Option<Span>,
}

impl SegmentIntervals {
    pub fn new(now: Time) -> Self {
        Self { opened: now, last: now, longest: None }
    }

    /// Notes a picture that has come after this wait.
    pub fn note_picture(&mut self, waited: Span, now: Time) {
        if waited > SHORTEST_WAIT {
            self.longest = self.longest.max(Some(now - std::mem::replace(&mut self.last, now)));
        }
    }

    /// The longest wait for a picture. A connection's first segments are a backlog, and tell nothing of it.
    pub fn limit(&self) -> Span {
        let longest = self.longest.filter(|_| self.last - self.opened > LONGEST_SEGMENT);
        longest.map_or(LONGEST_SEGMENT, |it| {
            (it * MOST_MISSED).clamp(LONGEST_SILENCE, LONGEST_SEGMENT)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The limit after segments of this many milliseconds have come for `seconds`.
    fn limit_after(segment: i64, seconds: i64) -> Span {
        let (mut intervals, ms) = (SegmentIntervals::new(Time::ZERO), Span::from_millis);
        for at in (1..).map(|count| count * segment).take_while(|&at| at <= seconds * 1000) {
            intervals.note_picture(ms(segment - 100), Time::ZERO + ms(at));
            intervals.note_picture(ms(1), Time::ZERO + ms(at + 1));
        }
        intervals.limit()
    }

    #[test]
    fn a_feed_may_miss_three_of_its_segments_once_their_length_is_known() {
        assert_eq!(
            [1000, 2000, 6000, 20_000].map(|it| limit_after(it, 60)),
            [5000, 6000, 18_000, 30_000].map(Span::from_millis)
        );
        assert_eq!(limit_after(500, 10), Span::from_millis(30_000));
    }
}
