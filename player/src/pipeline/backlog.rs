//! Tells a packet that arrived late from one that waited to be read while its thread was kept from the CPU.

use acms_scheduler::{Span, Time};
use nix::sys::resource::{UsageWho, getrusage};

use crate::stop::Stop;

/// A packet that may have waited for longer says nothing of the feed's latency.
const LONGEST_WAIT: Span = Span::from_millis(200);
/// A sleep shorter than this is taken to be a wait for a lock, not for input.
const SHORTEST_SLEEP: Span = Span::from_millis(2);

/// Tracks how long input may have waited unread. A read that has to wait for its input sleeps at least once
/// in each [`Stop::POLL`], in libavformat too. So its sleeps bound the time for which there was nothing to
/// read.
#[derive(Default)]
pub(super) struct Backlog {
    /// The last instant at which there may have been nothing to read.
    empty_until: Time,
}

fn sleeps() -> f64 {
    getrusage(UsageWho::RUSAGE_THREAD)
        .map_or(0.0, |usage| usage.voluntary_context_switches() as f64)
}

impl Backlog {
    /// Calls `read`. Also returns when it finished, and whether its packet may have waited long to be read.
    pub fn read<T>(&mut self, read: impl FnOnce() -> T) -> (T, Time, bool) {
        let (start, before) = (Time::now(), sleeps());
        let (given, end) = (read(), Time::now());
        (given, end, self.has_waited(start, sleeps() - before, end))
    }

    fn has_waited(&mut self, start: Time, sleeps: f64, end: Time) -> bool {
        if sleeps > 0.0 && end - start >= SHORTEST_SLEEP {
            // A sleep lasts a little longer than was asked for.
            self.empty_until = end.min(start + Stop::POLL * (1.1 * sleeps));
        }
        end - self.empty_until > LONGEST_WAIT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_sender_is_no_backlog_and_a_reader_that_was_away_has_one_until_it_waits_again() {
        let (mut backlog, mut now) = (Backlog::default(), Time::ZERO + Span::from_millis(9000));
        let mut read = |(millis, sleeps)| {
            let start = now;
            now += Span::from_millis(millis);
            backlog.has_waited(start, sleeps, now)
        };
        assert_eq!([(0, 0.0), (40, 1.0), (1, 0.0)].map(&mut read), [true, false, false]);
        assert_eq!([(3000, 30.0), (1, 0.0)].map(&mut read), [false; 2]);
        assert_eq!([(3000, 2.0), (1, 1.0), (30, 1.0)].map(&mut read), [true, true, false]);
    }
}
