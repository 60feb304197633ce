//! The level that a measure keeps reaching, as against one that it has reached once.

use acms_scheduler::Span;

/// Samples within this of one another are one event.
const EVENT: Span = Span::from_millis(500);
const EVENTS: usize = 7;

/// Time without samples does not count, so bursts are remembered however far apart they come.
#[derive(Debug, Clone, Default)]
pub struct Peaks {
    /// The highest sample of each recent event, the newest first.
    highest: [Option<Span>; EVENTS],
    event_end: Option<Span>,
}

impl Peaks {
    pub fn add(&mut self, now: Span, sample: Span) {
        if self.event_end.is_none_or(|end| now >= end) {
            self.highest.rotate_right(1);
            (self.highest[0], self.event_end) = (None, Some(now + EVENT));
        }
        self.highest[0] = self.highest[0].max(Some(sample));
    }

    /// The second highest peak, once there are two.
    pub fn recurring(&self) -> Option<Span> {
        let mut sorted = self.highest;
        sorted.sort();
        sorted[EVENTS - 2]
    }
}
