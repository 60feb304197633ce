//! How much longer a picture is made to take, for experiments.

use acms_play::plan::{CostModel, Kind};
use acms_scheduler::Span;

use crate::cli::Options;

/// With `--cost`, what an interrupt adds to one picture must not be multiplied a hundredfold.
const LARGEST_SURPRISE: f64 = 1.6;

#[derive(Debug, Clone)]
pub enum Slowdown {
    Times(f64),
    /// By whatever factor makes the average picture cost this. The model is of the real costs.
    To(Span, CostModel),
}

impl Slowdown {
    pub fn new(options: &Options) -> Self {
        options.cost.map_or(Self::Times(options.slowdown), |ms| {
            Self::To(Span::from_secs_f64(ms / 1e3), CostModel::default())
        })
    }

    /// Counts a picture of the stream, decoded or not.
    pub fn count(&mut self, kind: Kind) {
        if let Self::To(_, model) = self {
            model.count(kind);
        }
    }

    /// What a picture that really took `cost` is to take.
    pub fn apply(&mut self, kind: Kind, bytes: usize, cost: Span) -> Span {
        match self {
            Self::Times(factor) => cost * *factor,
            Self::To(average, model) => {
                model.learn(kind, bytes, cost);
                let cost = cost.min(model.predict(kind, bytes) * LARGEST_SURPRISE);
                cost * average.ratio(model.average()).max(1.0)
            }
        }
    }
}
