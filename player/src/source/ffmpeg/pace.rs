//! Keeps the reading of live DASH to real time. libavformat asks for each segment as soon as it has read the
//! one before, and passes over one that is not there yet.

use acms_scheduler::{Span, Time};

/// How much later than the first segment another may appear on its server.
const SLACK: Span = Span::from_millis(700);
/// A longer wait is a step in the timestamps.
const LONGEST_WAIT: Span = Span::from_millis(5000);

#[derive(Default)]
pub struct Pace {
    /// A packet's time, and when it was due.
    anchor: Option<(Span, Time)>,
}

impl Pace {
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
}
