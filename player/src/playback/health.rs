//! Whether a feed is up, and for how long it has not been.

use acms_scheduler::{Span, Time};
use arrayvec::ArrayString;

/// A feed that sends nothing for so long, or for three pictures, is down.
const SILENCE: Span = Span::from_millis(1000);
/// From one attempt to connect to the next: at first, and at most.
const FIRST_RETRY: Span = Span::from_millis(250);
const LONGEST_RETRY: Span = Span::from_millis(4000);

/// The start of a message.
pub type Cause = ArrayString<96>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Health {
    /// When its last packet came, or else when it was first asked for.
    last_heard: Time,
    has_been_up: bool,
    earlier_downtime: Span,
    pub period: Span,
    pub has_video: bool,
    /// From a picture's arrival until it is due.
    pub delay: Span,
    pub reconnections: u64,
    /// Why it has no connection.
    pub cause: Cause,
}

impl Health {
    pub fn new(now: Time) -> Self {
        let (has_been_up, earlier_downtime, period, delay, reconnections, cause) =
            Default::default();
        Self {
            last_heard: now,
            has_been_up,
            earlier_downtime,
            period,
            has_video: true,
            delay,
            reconnections,
            cause,
        }
    }

    pub fn handle_connection(&mut self) {
        self.reconnections += u64::from(self.has_been_up);
    }

    pub fn handle_packet(&mut self, now: Time) {
        self.earlier_downtime = self.downtime(now);
        (self.last_heard, self.has_been_up, self.cause) = (now, true, Cause::new());
    }

    pub fn handle_failure(&mut self, cause: &str) {
        self.cause = Cause::new();
        let _ = cause.chars().try_for_each(|c| self.cause.try_push(c));
    }

    /// How long a picture may stay on screen and still pass for a live one.
    pub fn stale_after(&self) -> Span {
        SILENCE.max(self.period * 3.0)
    }

    /// For how long it has been down, if it is.
    pub fn down_for(&self, now: Time) -> Option<Span> {
        let silence = now - self.last_heard;
        let is_down = !self.has_been_up
            || !self.cause.is_empty()
            || silence > self.stale_after() + self.delay;
        is_down.then_some(silence.max(Span::ZERO))
    }

    /// In all.
    pub fn downtime(&self, now: Time) -> Span {
        self.earlier_downtime + self.down_for(now).unwrap_or_default()
    }
}

/// How long after the start of an attempt the next may start.
#[derive(Default)]
pub struct Backoff(Span);

impl Backoff {
    /// After an attempt, or a connection, that has lasted so long.
    pub fn wait_after(&mut self, lasted: Span) -> Span {
        let last = if lasted > LONGEST_RETRY { Span::ZERO } else { self.0 };
        self.0 = (last * 2.0).clamp(FIRST_RETRY, LONGEST_RETRY);
        (self.0 - lasted).max(Span::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_slow_down_to_a_limit_and_start_afresh_after_a_connection() {
        let mut backoff = Backoff::default();
        let waits =
            [0, 0, 0, 0, 0, 0, 60_000, 100].map(|ms| backoff.wait_after(Span::from_millis(ms)));
        assert_eq!(waits, [250, 500, 1000, 2000, 4000, 4000, 0, 400].map(Span::from_millis));
    }

    #[test]
    fn time_down_counts_the_wait_for_the_first_packet_and_each_long_silence() {
        let at = |ms| Time::ZERO + Span::from_millis(ms);
        let mut health = Health::new(at(0));
        health.handle_connection();
        [300, 340, 1200, 4200].into_iter().for_each(|ms| health.handle_packet(at(ms)));
        assert_eq!(
            (health.down_for(at(4300)), health.downtime(at(4300))),
            (None, Span::from_millis(3300))
        );
        health.handle_failure(&"é".repeat(199));
        health.handle_connection();
        assert_eq!(
            (health.down_for(at(4300)), health.reconnections),
            (Some(Span::from_millis(100)), 1)
        );
    }
}
