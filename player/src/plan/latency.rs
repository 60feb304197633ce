//! How long before its deadline a live picture has to arrive.

use acms_scheduler::{Notice, Span};

use super::peaks::Peaks;

/// A live picture is decoded as it arrives, if it is due within this.
pub(super) const LIVE_LEAD: Span = Span::from_millis(600);
const MARGIN: Span = Span::from_millis(8);
/// The longest wait for the CPU that is allowed for: enough for many cameras' keyframes at once.
pub(super) const MOST_WAIT: Span = Span::from_millis(250);

#[derive(Default)]
pub(super) struct DecodeLatency {
    responses: Peaks,
}

impl DecodeLatency {
    /// Records how long a picture took from its release until it was done. While references do not fit, no
    /// delay would be enough, so none is asked for.
    pub fn observe(&mut self, deadline: Span, notice: Notice, arrival: Span, now: Span) {
        let response = now - arrival.max(deadline - LIVE_LEAD);
        self.responses.add(now, if notice.classes() > 1.0 { Span::ZERO } else { response });
    }

    /// The latency that decoding needs. `key_cost` is how long a keyframe takes.
    pub fn needed(&self, key_cost: Span) -> Span {
        let waited = self.responses.recurring().unwrap_or_default().min(MOST_WAIT);
        (waited.max(key_cost * 1.5) + MARGIN).min(LIVE_LEAD)
    }
}
