//! How long before its deadline a live picture has to arrive.

use acms_scheduler::Span;

use super::peaks::Peaks;
use super::planner::{Decision, LIVE_LEAD, Turn};

const MARGIN: Span = Span::from_millis(8);
/// Under overload.
const MOST: Span = Span::from_millis(470);

#[derive(Default)]
pub struct DecodeLatency {
    responses: Peaks,
}

impl DecodeLatency {
    /// A picture that came at `arrival` has had its turn, which is over at `now`.
    pub fn observe(&mut self, turn: &Turn, arrival: Span, now: Span) {
        let response = now - arrival.max(turn.picture.deadline - LIVE_LEAD);
        self.responses.add(now, if turn.decision == Decision::Drop { MOST } else { response });
    }

    /// `key_cost` is how long a key picture takes.
    pub fn needed(&self, key_cost: Span) -> Span {
        (self.responses.recurring().unwrap_or_default().max(key_cost * 1.5) + MARGIN).min(MOST)
    }
}
