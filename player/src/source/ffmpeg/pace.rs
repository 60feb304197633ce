//! Keeps the reading of live DASH to real time. libavformat asks for each segment as soon as it has read the
//! one before, and passes over one that is not there yet. Of a numbered timeline it asks for the oldest
//! segment that is listed, so it also passes over one if it asks too late.

use acms_scheduler::{Span, Time};

/// How much later than the first segment another may appear on its server.
const SLACK: Span = Span::from_millis(700);
/// A longer wait is a step in the timestamps.
const LONGEST_WAIT: Span = Span::from_millis(5000);
/// A longer gap between two pictures is a segment that has been passed over.
const LONGEST_GAP: Span = Span::from_millis(200);

#[derive(Default)]
pub struct Pace {
    /// A packet's time, and when it was due.
    anchor: Option<(Span, Time)>,
    /// The stream of the last picture, and that picture's end.
    last_picture: Option<(usize, Span)>,
}

impl Pace {
    /// Notes a picture. Segments that are missing before it are not waited for, or the next request would be
    /// as late as the one that missed them.
    pub fn note_picture(&mut self, stream: usize, time: Span, duration: Span) {
        let last = self.last_picture.replace((stream, time + duration));
        let gap = last.filter(|&(its, _)| its == stream).map(|(_, end)| time - end);
        if let Some((gap, (first, _))) =
            gap.filter(|&it| it > LONGEST_GAP).zip(self.anchor.as_mut())
        {
            *first += gap;
        }
    }

    /// How long to wait after a packet of this time.
    pub fn wait_after(&mut self, time: Span, now: Time) -> Span {
        let wait = self.anchor.map(|(first, due)| due + (time - first) - now);
        wait.filter(|wait| wait.abs() < LONGEST_WAIT).unwrap_or_else(|| {
            self.anchor = Some((time, now + SLACK));
            SLACK
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_are_due_at_their_times_from_the_first_or_from_a_step() {
        let (mut pace, ms) = (Pace::default(), Span::from_millis);
        let packets = [(9000, 0), (9040, 700), (9080, 1000), (90_000, 1000), (90_040, 1700)];
        let waits = packets.map(|(time, now)| pace.wait_after(ms(time), Time::ZERO + ms(now)));
        assert_eq!(waits, [700, 40, -220, 700, 40].map(ms));
    }

    #[test]
    fn a_missing_segment_is_not_waited_for_but_a_long_picture_is() {
        let (mut pace, ms) = (Pace::default(), Span::from_millis);
        let pictures = [(0, 40, 0), (1040, 2000, 700), (3040, 40, 740)];
        let waits = pictures.map(|(time, duration, now)| {
            pace.note_picture(0, ms(time), ms(duration));
            pace.wait_after(ms(time), Time::ZERO + ms(now))
        });
        assert_eq!(waits, [700, 40, 2000].map(ms));
    }
}
