//! Schedules the pictures that bring a stream up to the present, after it has been read but not decoded.
//!
//! They are urgent, but tiles that are on screen must not freeze until all are decoded. So they are reported
//! in slices, each of which goes before any tile that has not waited long.

use acms_scheduler::{Forecast, Job, Rank, Span, Time};

/// The CPU time in one slice.
const SLICE: Span = Span::from_millis(8);
/// How long other tiles are kept waiting for a slice.
const PRECEDENCE: Span = Span::from_millis(70);

#[derive(Default)]
pub(super) struct CatchUp {
    left: usize,
    /// The CPU time spent since the last forecast.
    spent: Span,
}

impl CatchUp {
    pub fn new(pictures: usize) -> Self {
        Self { left: pictures, spent: Span::ZERO }
    }

    /// Counts one picture and its cost. Returns whether a new forecast is due.
    pub fn count(&mut self, cost: Span) -> bool {
        (self.left, self.spent) = (self.left.saturating_sub(1), self.spent + cost);
        self.left > 0 && self.spent >= SLICE
    }

    /// Starts a slice, and returns the forecast for the remaining pictures at this `average` cost.
    pub fn forecast(&mut self, average: Span, now: Time) -> Forecast {
        self.spent = Span::ZERO;
        let more = average * self.left as f64;
        let deadline = now - PRECEDENCE + average + more;
        Forecast::new(average, [Job::new(now.min(deadline), deadline, more, Rank::ESSENTIAL)])
    }
}

#[cfg(test)]
mod tests {
    use acms_scheduler::machine::{Machine, Priority, Settings};
    use acms_scheduler::{Policy, TaskSpec};

    use super::*;

    #[test]
    fn no_slice_is_long_or_goes_before_a_tile_that_has_waited_long() {
        for cost in [1, 6, 30].map(Span::from_millis) {
            let (mut catch_up, mut now) = (CatchUp::new(50), Time::ZERO + Span::from_millis(9000));
            let (mut machine, mut reported) =
                (Machine::new(Settings::new(Policy::Lookahead, 1), now), now);
            let (task, _) = machine
                .handle_join(now, TaskSpec::periodic("tile", Span::from_millis(40), cost), 0)
                .unwrap();
            for _ in 1..50 {
                now += cost;
                if catch_up.count(cost) {
                    machine.handle_report(now, task, &catch_up.forecast(cost, now));
                    let order = machine.poll_output().unwrap().order.unwrap();
                    assert_eq!(order.priority, Priority::StartBy(now - PRECEDENCE));
                    reported = now;
                }
                assert!(now - reported < SLICE);
            }
            assert!(!catch_up.count(SLICE) && !CatchUp::default().count(SLICE));
        }
    }
}
