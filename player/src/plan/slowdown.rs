//! How much longer a picture is made to take, for experiments.

use std::collections::VecDeque;

use acms_scheduler::Span;

use super::cost::CostModel;
use crate::source::Role;

/// With `--cost`, what an interrupt adds to one picture must not be multiplied a hundredfold.
const LARGEST_SURPRISE: f64 = 1.6;

/// Two usual groups.
const RECENT: usize = 24;

#[derive(Debug, Clone)]
pub enum Slowdown {
    Times(f64),
    /// By whatever factor makes the `recent` pictures cost `average`. The model is of real costs.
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

    /// What a picture that really took `cost` is to take.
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
