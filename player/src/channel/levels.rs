//! How loud a stream is at each playing time. Sound is decoded ahead, so one thread adds to it while
//! another reads what is due.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use acms_scheduler::Span;

const STEP: Span = Span::from_millis(50);
/// How many steps are kept. They reach further than sound is ever decoded ahead.
const STEPS: usize = 128;
/// A meter falls by `FALL` decibels a step, over `HELD_STEPS` steps.
const FALL: f32 = 2.0;
const HELD_STEPS: i64 = 20;
/// The level of silence, in decibels below full scale.
const FLOOR: u8 = 120;

/// The peaks of the left and the right channel, in decibels of full scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level(pub [f32; 2]);

/// A ring of levels. Each step holds the low bits of its number, and its two levels.
#[derive(Clone)]
pub struct Levels(Arc<[AtomicU32; STEPS]>);

impl Default for Levels {
    fn default() -> Self {
        Self(Arc::new([const { AtomicU32::new(u32::MAX) }; STEPS]))
    }
}

fn step_of(time: Span) -> i64 {
    time.as_nanos().div_euclid(STEP.as_nanos())
}

impl Levels {
    fn slot(&self, step: i64) -> &AtomicU32 {
        &self.0[step.rem_euclid(STEPS as i64) as usize]
    }

    fn of_step(&self, step: i64) -> [u8; 2] {
        let [high, low, left, right] = self.slot(step).load(Relaxed).to_be_bytes();
        if [high, low] == (step as u16).to_be_bytes() {
            [left, right].map(|it| it.min(FLOOR))
        } else {
            [FLOOR; 2]
        }
    }

    /// Takes the peaks of some sound, of which full scale is 1.
    pub fn add(&self, time: Span, duration: Span, peaks: [f32; 2]) {
        let [left, right] = peaks.map(|peak| (-20.0 * peak.log10()).round() as u8);
        for step in (step_of(time)..=step_of(time + duration)).take(STEPS / 2) {
            let ([high, low], before) = ((step as u16).to_be_bytes(), self.of_step(step));
            self.slot(step).store(
                u32::from_be_bytes([high, low, left.min(before[0]), right.min(before[1])]),
                Relaxed,
            );
        }
    }

    /// What a meter shows at this time.
    pub fn at(&self, time: Span) -> Level {
        let fallen = |age: i64| {
            self.of_step(step_of(time) - age).map(|it| -f32::from(it) - FALL * age as f32)
        };
        Level((1..HELD_STEPS).map(fallen).fold(fallen(0), |[a, b], [c, d]| [a.max(c), b.max(d)]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_shows_at_its_time_falls_and_does_not_come_round_again() {
        let (levels, ms) = (Levels::default(), Span::from_millis);
        levels.add(ms(1000), ms(20), [1.0, 0.0]);
        levels.add(ms(1020), ms(20), [0.5, 0.1]);
        let wanted = [[-120.0; 2], [0.0, -20.0], [-8.0, -28.0], [-120.0; 2]];
        assert_eq!([990, 1000, 1200, 7400].map(|time| levels.at(ms(time)).0), wanted);
    }
}
