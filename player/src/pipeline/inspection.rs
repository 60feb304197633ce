//! Whether a stream's pictures are black or frozen. In doubt they are neither.

use acms_scheduler::Span;

use super::cells::{COLUMNS, MARGIN, ROWS, cells, median};
use crate::playback::Findings;
use crate::source::{Frame, Role};

/// A black picture's median luma is at most `BRIGHTEST`, and all but `MOST_UNEVEN` of its cells are within
/// `FLAT` of that. A night scene has a lamp or a horizon, so it does not count.
const BRIGHTEST: f32 = 24.0;
const FLAT: f32 = 1.5;
const MOST_UNEVEN: usize = 2;
/// A live sensor's noise changes some cell by more than this from one keyframe to the next.
const FROZEN: f32 = 0.15;
/// A picture has moved if some cell differs from the last keyframe's by this much.
const MOVED: f32 = 6.0;
/// The least time between examined keyframes, and from any examined picture to the next non-keyframe.
const KEY_INTERVAL: Span = Span::from_millis(900);
const OTHER_INTERVAL: Span = Span::from_millis(2500);
/// A picture that lasts at least this long is a still image.
const STILL: Span = Span::from_millis(900);

#[derive(Default)]
pub(super) struct Inspection {
    pub findings: Findings,
    /// The time and the cells of the last keyframe examined.
    key: Option<(Span, Vec<f32>)>,
    last_look: Option<Span>,
}

fn is_black(cells: &[f32]) -> bool {
    let middle = &cells[MARGIN * COLUMNS..(ROWS - MARGIN) * COLUMNS];
    let usual = median(cells.iter().copied());
    usual <= BRIGHTEST
        && middle.iter().filter(|&&cell| (cell - usual).abs() > FLAT).count() <= MOST_UNEVEN
}

impl Inspection {
    /// Called for every frame. Examines it if it is a still image, or if its interval has passed.
    pub fn look(&mut self, Frame { planes, info, .. }: &Frame<'_>) {
        let is_key = info.role == Role::Key;
        let (last, interval) = match is_key {
            true => (self.key.as_ref().map(|&(time, _)| time), KEY_INTERVAL),
            false => (self.last_look, OTHER_INTERVAL),
        };
        let is_still = info.duration >= STILL;
        if is_still || last.is_none_or(|last| (info.time - last).abs() >= interval) {
            self.judge(cells(planes), is_key, info.time);
            self.findings.is_still = is_still;
        }
    }

    fn judge(&mut self, cells: Vec<f32>, is_key: bool, time: Span) {
        let largest =
            |key: &[f32]| key.iter().zip(&cells).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        let change = self.key.as_ref().map_or(f32::INFINITY, |(_, key)| largest(key));
        let is_frozen =
            if is_key { change < FROZEN } else { self.findings.is_frozen && change < MOVED };
        let is_black = is_black(&cells);
        (self.findings, self.last_look) =
            (Findings { is_black, is_frozen: is_frozen && !is_black, is_still: false }, Some(time));
        if is_key {
            self.key = Some((time, cells));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the last of three keys with these cells is black, and is frozen.
    fn findings(cell: impl Fn(usize, usize) -> f32) -> (bool, bool) {
        let mut inspection = Inspection::default();
        for key in 0..3 {
            inspection.judge(
                (0..COLUMNS * ROWS).map(|at| cell(key, at)).collect(),
                true,
                Span::ZERO,
            );
        }
        (inspection.findings.is_black, inspection.findings.is_frozen)
    }

    #[test]
    fn noise_or_a_clock_is_not_frozen_and_a_lamp_or_a_horizon_is_not_black() {
        let scene = |at: usize| 40.0 + (at % 50) as f32;
        let noise = |key: usize, at: usize| ((key * 7 + at * 13) % 5) as f32 * 0.1;
        let clock = |key: usize, at: usize| if at == 60 { 30.0 * key as f32 } else { 0.0 };
        assert_eq!(findings(|_, at| scene(at)), (false, true));
        assert_eq!(findings(|key, at| scene(at) + noise(key, at)), (false, false));
        assert_eq!(findings(|key, at| scene(at) + clock(key, at)), (false, false));
        assert_eq!(findings(|_, _| 16.0), (true, false));
        assert_eq!(findings(|key, at| 18.0 + noise(key, at) + clock(key, at)), (true, false));
        assert_eq!(
            findings(
                |key, at| noise(key, at) + if (1000..1004).contains(&at) { 90.0 } else { 16.0 }
            ),
            (false, false)
        );
        assert_eq!(
            findings(|key, at| noise(key, at) + if at < 900 { 20.0 } else { 17.0 }),
            (false, false)
        );
    }
}
