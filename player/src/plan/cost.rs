//! Predicts a picture's CPU time from its type and coded size, by what earlier pictures have cost.

use acms_scheduler::Span;

use super::turn::Effort;
use crate::source::Role;

/// Costs of I, P and B pictures relative to one another, until each has been seen.
const USUAL: [f64; 3] = [1.7, 1.4, 1.0];
/// The cost of cheap decoding as a share of full decoding, until it has been measured. Skipping the loop
/// filter saves about a quarter.
const USUALLY_CHEAP: f64 = 0.75;
/// The weight of a new sample, once there are enough.
const GAIN: f64 = 0.12;
/// How far an error in one type's prediction corrects the other types, which may not be decoded for long.
const CROSS_GAIN: f64 = 0.02;
/// The cap on measured over predicted cost. One interrupted picture must not pass for a slower machine.
const LARGEST_SURPRISE: f64 = 2.5;
/// The part of a picture's cost that goes with its size, until sizes have varied enough to tell.
const USUAL_ELASTICITY: f64 = 0.5;
const ENOUGH_VARIANCE: f64 = 0.01;
/// The line is trusted up to this multiple of the mean size.
const TRUSTED_SIZE: f64 = 3.0;

/// A fading least-squares line through one type's sizes and costs.
#[derive(Debug, Clone, Copy, Default)]
struct Line {
    samples: f64,
    bytes: f64,
    seconds: f64,
    /// The variance of size, and its covariance with cost, both relative to their means.
    variance: f64,
    covariance: f64,
}

impl Line {
    fn predict(&self, bytes: f64) -> f64 {
        let elasticity = (self.covariance + USUAL_ELASTICITY * ENOUGH_VARIANCE)
            / (self.variance + ENOUGH_VARIANCE);
        // Far beyond the sizes seen, as after a black opening, the line would promise far too much.
        let size = bytes / self.bytes;
        let size = size.min((TRUSTED_SIZE * size).sqrt());
        self.seconds * (1.0 + elasticity.clamp(0.0, 0.95) * (size - 1.0))
    }

    fn learn(&mut self, bytes: f64, seconds: f64) {
        self.samples += 1.0;
        let gain = self.samples.recip().max(GAIN);
        self.bytes += gain * (bytes - self.bytes);
        self.seconds += gain * (seconds - self.seconds);
        let (size, cost) = (bytes / self.bytes - 1.0, seconds / self.seconds - 1.0);
        self.variance += gain * (size * size - self.variance);
        self.covariance += gain * (size * cost - self.covariance);
    }
}

#[derive(Debug, Clone, Default)]
pub struct CostModel {
    lines: [Line; 3],
    cheap_lines: [Line; 3],
    /// A fading count of the pictures of each type, decoded or not.
    mix: [f64; 3],
}

impl CostModel {
    /// Counts a picture of the stream.
    pub fn count(&mut self, kind: Role) {
        self.mix = self.mix.map(|share| share * 0.995);
        self.mix[kind as usize] += 1.0;
    }

    pub fn learn(&mut self, kind: Role, bytes: usize, cost: Span) {
        self.learn_at(Effort::Full, kind, bytes, cost);
    }

    pub fn learn_at(&mut self, effort: Effort, kind: Role, bytes: usize, cost: Span) {
        let (bytes, mut seconds) = (bytes.max(1) as f64, cost.as_secs_f64().max(1e-7));
        let mut line = *self.line(effort, kind);
        if line.samples > 0.0 {
            let surprise = (seconds / line.predict(bytes)).min(LARGEST_SURPRISE);
            seconds = line.predict(bytes) * surprise;
            for other in self.lines.iter_mut().chain(&mut self.cheap_lines) {
                other.seconds *= 1.0 + CROSS_GAIN * (surprise - 1.0);
            }
        }
        line.learn(bytes, seconds);
        *self.line(effort, kind) = line;
    }

    /// Scales all costs so that their average is `average`, keeping the ratios between types.
    pub fn scale_to(&mut self, average: Span) {
        if self.average() > Span::ZERO {
            let factor = average.ratio(self.average());
            self.lines.iter_mut().chain(&mut self.cheap_lines).for_each(|it| it.seconds *= factor);
        }
    }

    fn line(&mut self, effort: Effort, kind: Role) -> &mut Line {
        let lines = if effort == Effort::Cheap { &mut self.cheap_lines } else { &mut self.lines };
        &mut lines[kind as usize]
    }

    /// Predicts a picture's cost at this effort. Either estimate may be stale, so full decoding is never
    /// predicted to cost less than a measured cheap form.
    pub fn predict_at(&self, effort: Effort, kind: Role, bytes: usize) -> Span {
        let (full, line) = (self.predict(kind, bytes), &self.cheap_lines[kind as usize]);
        let cheap = (line.samples > 0.0).then(|| Span::from_secs_f64(line.predict(bytes as f64)));
        match effort {
            Effort::Full => full.max(cheap.unwrap_or_default()),
            Effort::Cheap => cheap.unwrap_or(full * USUALLY_CHEAP),
        }
    }

    /// Predicts the cost of decoding a picture in full, from its type and coded size.
    pub fn predict(&self, kind: Role, bytes: usize) -> Span {
        let line = &self.lines[kind as usize];
        if line.samples > 0.0 {
            Span::from_secs_f64(line.predict(bytes as f64))
        } else {
            self.average_of(kind)
        }
    }

    /// The average execution time of one type.
    pub fn average_of(&self, kind: Role) -> Span {
        let known = [kind, Role::Reference, Role::Key]
            .into_iter()
            .map(|kind| kind as usize)
            .find(|&at| self.lines[at].samples > 0.0);
        Span::from_secs_f64(
            known.map_or(0.0, |at| self.lines[at].seconds * USUAL[kind as usize] / USUAL[at]),
        )
    }

    /// The share of the load that is left without disposable pictures, and with the rest at their cheapest.
    pub fn least_share(&self, may_be_cheap: bool) -> f64 {
        let share = self.mix[Role::Disposable as usize] / self.mix.iter().sum::<f64>().max(1.0);
        let references = 1.0 - (self.average_of(Role::Disposable) * share).ratio(self.average());
        if may_be_cheap { references * USUALLY_CHEAP } else { references }
    }

    /// The average execution time over all pictures.
    pub fn average(&self) -> Span {
        let total = self.mix.iter().sum::<f64>().max(1.0);
        Role::ALL
            .into_iter()
            .map(|kind| self.average_of(kind) * (self.mix[kind as usize] / total))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn true_cost(bytes: usize) -> Span {
        Span::from_nanos(1_000_000 + 100 * bytes as i64)
    }

    fn trained() -> CostModel {
        let mut model = CostModel::default();
        (0..200)
            .map(|n| 5000 + n * 7919 % 30_000)
            .for_each(|bytes| model.learn(Role::Reference, bytes, true_cost(bytes)));
        model
    }

    #[test]
    fn cost_follows_size() {
        for bytes in [4000, 20_000, 50_000] {
            assert!(
                (trained().predict(Role::Reference, bytes).ratio(true_cost(bytes)) - 1.0).abs()
                    < 0.05
            );
        }
    }

    #[test]
    fn one_slow_picture_changes_little_and_a_slower_machine_is_learned() {
        let mut model = trained();
        model.learn(Role::Reference, 20_000, true_cost(20_000) * 100.0);
        assert!(model.predict(Role::Reference, 20_000) < true_cost(20_000) * 1.25);
        (0..30).for_each(|_| model.learn(Role::Reference, 20_000, true_cost(20_000) * 4.0));
        assert!(model.predict(Role::Reference, 20_000) > true_cost(20_000) * 3.7);
    }
}
