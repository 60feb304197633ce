//! Detects movement in a feed from the differences between its keyframes. They are all that a held tile
//! decodes, and comparing like with like cancels the pulse in quality that each keyframe brings.
//!
//! Noise, a change of exposure and an on-screen clock do not count. Movement that starts and ends between two
//! keyframes is not seen.

use acms_scale::Planes;
use acms_scheduler::Span;

use super::cells::{COLUMNS, MARGIN, ROWS, cells, median};

/// A cell has changed if its luma differs by at least this many levels, and by this multiple of the noise.
const LEAST_CHANGE: f32 = 3.0;
const TIMES_THE_NOISE: f32 = 8.0;
/// The weight of one comparison in a row's `restlessness`.
const GAIN: f32 = 0.2;
/// A keyframe that comes sooner than this after the last one examined is skipped.
const SHORTEST_INTERVAL: Span = Span::from_millis(900);

pub(super) struct Activity {
    cells: Vec<f32>,
    last_look: Option<Span>,
    /// The share of comparisons in which each row has changed. A row with a clock changes in every one.
    restlessness: [f32; ROWS],
    /// 1 after a movement, and halved by each comparison that finds none. So a tile counts as still after two
    /// keyframes without movement, and as moving from the first with some.
    level: f64,
}

impl Activity {
    pub fn new() -> Self {
        Self { cells: Vec::new(), last_look: None, restlessness: [1.0; ROWS], level: 1.0 }
    }

    /// How much moves, from 0 to 1.
    pub fn level(&self) -> f64 {
        self.level
    }

    /// Compares a keyframe, shown at `time`, with the last one examined.
    pub fn look(&mut self, key: &Planes<'_>, time: Span) {
        if self.last_look.is_some_and(|last| (time - last).abs() < SHORTEST_INTERVAL) {
            return;
        }
        let before = std::mem::replace(&mut self.cells, cells(key));
        if self.last_look.replace(time).is_some() {
            self.level = if self.has_moved(&before) { 1.0 } else { self.level / 2.0 };
        }
    }

    fn has_moved(&mut self, before: &[f32]) -> bool {
        let changes = || self.cells.iter().zip(before).map(|(now, before)| now - before);
        // The exposure changes all cells alike.
        let exposure = median(changes());
        let noise = median(changes().map(|change| (change - exposure).abs()));
        // The threshold is capped: a larger median change is not noise, but most of the picture moving.
        let least = (noise * TIMES_THE_NOISE).clamp(LEAST_CHANGE, LEAST_CHANGE * 4.0);
        let changed: Vec<_> = changes().map(|change| (change - exposure).abs() > least).collect();
        let mut has_moved = false;
        for (row, cells) in changed.chunks(COLUMNS).enumerate() {
            let (has_changed, share) = (cells.contains(&true), &mut self.restlessness[row]);
            let is_clock = !(MARGIN..ROWS - MARGIN).contains(&row) && *share > 0.5;
            has_moved |= has_changed && !is_clock;
            *share += GAIN * (f32::from(has_changed) - *share);
        }
        has_moved
    }
}

#[cfg(test)]
mod tests {
    use acms_scale::Plane;

    use super::*;

    /// The levels after each of twelve keys of a noisy scene with a clock, and what `figure` puts in it.
    fn levels(noise: u32, figure: impl Fn(usize) -> Option<(usize, usize)>) -> Vec<f64> {
        let ((width, height), mut seed) = ((1280, 720), 1u32);
        let mut activity = Activity::new();
        let look = |key: usize| {
            let mut pixel = |at: usize| {
                let (x, y) = (at % width, at / width);
                seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                let is_in = |(left, top), (across, down)| {
                    (left..left + across).contains(&x) && (top..top + down).contains(&y)
                };
                let has_ink = is_in((1000 + key % 3 * 20, 20), (16, 24))
                    || figure(key).is_some_and(|corner| is_in(corner, (8, 20)));
                (20 + x / 40 + key * 4 + usize::from(has_ink) * 60) as u8
                    + ((seed >> 16) % noise) as u8
            };
            let luma: Vec<_> = (0..width * height + Plane::PADDING).map(&mut pixel).collect();
            let plane = Plane::new(&luma, width);
            let time = Span::from_millis(2000 * key as i64);
            activity.look(&Planes::interleaved((width, height), plane, plane), time);
            activity.level()
        };
        (0..12).map(look).collect()
    }

    #[test]
    fn a_clock_noise_and_the_exposure_do_not_count_and_a_small_figure_does() {
        for noise in [1, 60] {
            let still = levels(noise, |_| None);
            assert!(still.is_sorted_by(|a, b| a > b), "{still:?}");
            // The second figure is near the top, in rows without the clock.
            for top in [350, 70] {
                let woken = levels(noise, |key| (key >= 8).then_some((30 * key, top)));
                assert!(woken[7] < 0.1 && woken[8..11] == [1.0; 3], "{woken:?}");
            }
        }
    }
}
