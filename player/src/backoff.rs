//! How soon to try an input again.

use acms_scheduler::Span;

/// The time from one attempt to the next: at first, and at most.
const FIRST_RETRY: Span = Span::from_millis(250);
const LONGEST_RETRY: Span = Span::from_millis(4000);

#[derive(Default)]
pub struct Backoff(Span);

impl Backoff {
    /// The wait after an attempt, or a connection, that has `lasted` this long.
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
}
