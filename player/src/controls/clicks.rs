//! Tells double clicks from single ones.

use acms_scheduler::{Span, Time};

const LONGEST_GAP: Span = Span::from_millis(350);
/// In pixels, each way.
const FURTHEST: usize = 12;

#[derive(Default)]
pub struct Clicks {
    first: Option<(Time, (usize, usize))>,
}

impl Clicks {
    /// Takes a click. Returns whether it is the second of a pair.
    pub fn is_double(&mut self, now: Time, point @ (x, y): (usize, usize)) -> bool {
        let is_double = self.first.is_some_and(|(then, first)| {
            now - then <= LONGEST_GAP && x.abs_diff(first.0).max(y.abs_diff(first.1)) <= FURTHEST
        });
        self.first = (!is_double).then_some((now, point));
        is_double
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_is_close_in_time_and_place_and_its_clicks_count_once() {
        let mut clicks = Clicks::default();
        let doubles = [(0, 0), (100, 5), (200, 5), (300, 5), (400, 5), (900, 5), (1000, 50)]
            .map(|(at, x)| clicks.is_double(Time::ZERO + Span::from_millis(at), (x, 0)));
        assert_eq!(doubles, [false, true, false, true, false, false, false]);
    }
}
