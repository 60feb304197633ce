//! How long before its deadline a live picture has to arrive.

use acms_scheduler::{Notice, Span};

use super::peaks::Peaks;
use super::planner::{Decision, LIVE_LEAD, Turn};

const MARGIN: Span = Span::from_millis(8);
/// Under overload.
const MOST: Span = Span::from_millis(470);

#[derive(Default)]
pub struct DecodeLatency {
    responses: Peaks,
    /// The last picture was dropped.
    is_dropping: bool,
}

impl DecodeLatency {
    /// A picture that came at `arrival` has had its turn under a `notice`, and that is over at `now`.
    pub fn observe(&mut self, turn: &Turn, notice: Notice, arrival: Span, now: Span) {
        let was_dropping =
            std::mem::replace(&mut self.is_dropping, turn.decision == Decision::Drop);
        // The rest of a cut group is dropped even when the overload is over.
        let is_overloaded = self.is_dropping && (!was_dropping || notice > Notice::default());
        let response = now - arrival.max(turn.picture.deadline - LIVE_LEAD);
        self.responses.add(now, if is_overloaded { MOST } else { response });
    }

    /// `key_cost` is how long a key picture takes.
    pub fn needed(&self, key_cost: Span) -> Span {
        (self.responses.recurring().unwrap_or_default().max(key_cost * 1.5) + MARGIN).min(MOST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Picture;
    use crate::source::PictureInfo;

    #[test]
    fn the_rest_of_a_cut_group_does_not_prolong_the_delay_of_an_overload() {
        let highest: Notice = serde_json::from_value(u16::MAX.into()).unwrap();
        let (mut latency, time) = (DecodeLatency::default(), Span::ZERO);
        let mut needed = Vec::new();
        for n in 0..250 {
            let now = Span::from_millis(40 * n);
            let picture = Picture::from(&PictureInfo { deadline: now, ..PictureInfo::default() });
            let decision = Decision::Drop;
            let turn = Turn { picture, decision, predicted: time, variation: time, slack: time };
            latency.observe(&turn, if n < 100 { highest } else { Notice::default() }, now, now);
            needed.push(latency.needed(time));
        }
        assert_eq!([needed[25], needed[150], needed[190]], [MOST, MOST, MARGIN]);
    }
}
