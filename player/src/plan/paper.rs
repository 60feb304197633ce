//! The planner of the paper's policy and its rivals: one picture a period, and the notice alone decides.

use acms_scheduler::{Forecast, Policy, Rank, Span};

use super::latency::LIVE_LEAD;
use super::rank::Focus;
use super::rules::{Clip, Rules, Situation};
use super::turn::{Effort, Picture, Ranked, Reason};

pub(super) struct PaperRules(pub Policy);

impl Rules for PaperRules {
    fn window(&self) -> (usize, usize) {
        (Forecast::CAPACITY, 1)
    }

    /// The paper predicts a cost from the picture's type alone, and its rivals use the clip's average.
    fn predict(&self, clip: &Clip, effort: Effort, picture: &Picture) -> Span {
        match self.0 {
            Policy::Paper => clip.model.average_of(picture.kind),
            Policy::None => clip.model.predict_at(effort, picture.kind, picture.bytes),
            _ => clip.model.average(),
        }
    }

    fn lead(&self, _: &Clip, next: &Ranked) -> Span {
        if next.arrival.is_some() { LIVE_LEAD } else { next.picture.period }
    }

    /// These policies give each clip a notice of its own, so focus has no effect.
    fn ranks(&self, _: &Clip, next: &Ranked) -> (Rank, Option<Rank>) {
        (next.level.rank(Focus::Nowhere), None)
    }

    fn sheds(&self, _: &Clip, _: &Ranked, at: Situation) -> Option<Reason> {
        at.is_named.then_some(Reason::Notice)
    }
}
