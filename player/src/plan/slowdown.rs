//! How much longer a picture is made to take, for experiments.

use std::collections::VecDeque;

use acms_scheduler::Span;

use super::cost::CostModel;
use crate::source::Role;

/// With `--cost`, what an interrupt adds to one picture must not be multiplied a hundredfold.
const LARGEST_SURPRISE: f64 = 1.6;

/// How many pictures the average is taken over: two usual groups.
const RECENT: usize = 24;

#[derive(Debug, Clone)]
pub enum Slowdown {
    Times(f64),
    /// Slows by whatever factor makes the `recent` pictures cost `average`. The model is of real costs.
    To {
        average: Span,
        /// How I, P and B pictures are to compare, if not as they really do.
        ratio: Option<[f64; 3]>,
        model: Box<CostModel>,
        recent: VecDeque<(Role, usize)>,
    },
}

impl Slowdown {
    pub fn to(average: Span, ratio: Option<[f64; 3]>) -> Self {
        Self::To { average, ratio, model: Box::default(), recent: VecDeque::with_capacity(RECENT) }
    }

    /// Counts a picture of the stream, decoded or not.
    pub fn count(&mut self, kind: Role, bytes: usize) {
        if let Self::To { recent, .. } = self {
            recent.truncate(RECENT - 1);
            recent.push_front((kind, bytes));
        }
    }

    /// Rescales a model learnt from a few slowed pictures to the average that `--cost` sets, if it sets one.
    pub fn correct(&self, slowed: &mut CostModel) {
        if let Self::To { average, model, recent, .. } = self {
            let real: Span = recent.iter().map(|&(kind, bytes)| model.predict(kind, bytes)).sum();
            slowed.scale_to((*average).max(real * (recent.len().max(1) as f64).recip()));
        }
    }

    /// The slowed cost of a picture that really took `cost`.
    pub fn apply(&mut self, kind: Role, bytes: usize, cost: Span) -> Span {
        match self {
            Self::Times(factor) => cost * *factor,
            Self::To { average, ratio, model, recent } => {
                model.learn(kind, bytes, cost);
                let reshaping = |kind: Role| {
                    ratio.map_or(1.0, |ratio| {
                        ratio[kind as usize] / model.average_of(kind).as_millis_f64()
                    })
                };
                let reshaped: Span = recent
                    .iter()
                    .map(|&(kind, bytes)| model.predict(kind, bytes) * reshaping(kind))
                    .sum();
                let factor =
                    ((*average * recent.len() as f64).ratio(reshaped) * reshaping(kind)).max(1.0);
                cost.min(model.predict(kind, bytes) * LARGEST_SURPRISE) * factor
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The estimate in milliseconds for `--cost 14`, after a trial whose pictures took `real_ms`.
    fn estimate(real_ms: [f64; 4]) -> f64 {
        let (mut slowdown, mut model) =
            (Slowdown::to(Span::from_millis(14), None), CostModel::default());
        let kinds = [Role::Key, Role::Reference, Role::Disposable, Role::Disposable];
        for kind in kinds {
            model.count(kind);
            slowdown.count(kind, 1000);
        }
        for (kind, real) in kinds.into_iter().zip(real_ms) {
            model.learn(kind, 1000, slowdown.apply(kind, 1000, Span::from_millis_f64(real)));
        }
        slowdown.correct(&mut model);
        model.average().as_millis_f64()
    }

    #[test]
    fn a_stated_cost_is_the_estimate_however_the_trial_was_disturbed() {
        for real in [[0.3, 0.2, 0.1, 0.1], [5.0, 0.2, 0.1, 0.1], [0.3, 0.2, 0.1, 5.0]] {
            assert!((estimate(real) - 14.0).abs() < 0.01, "{real:?}: {}", estimate(real));
        }
        assert!((estimate([20.0; 4]) - 20.0).abs() < 0.01);
    }
}
