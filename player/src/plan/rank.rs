//! The order in which pictures are shed: B pictures spread evenly in time, then P pictures from the
//! end of each group backwards, then I pictures. No picture outranks one that it is predicted from.

use acms_scheduler::Rank;

use crate::source::Role;

/// Steps of the golden ratio leave any share of the places evenly spread.
const GOLDEN: f64 = 0.618_033_988_749_895;
/// Where a group is longer than the last, its further P pictures share this much of the class.
const TAIL: f64 = 0.05;

#[derive(Debug, Clone)]
pub struct Ranker {
    b_place: f64,
    group_place: f64,
    /// P pictures in this group so far, and in the last.
    p_count: u32,
    p_expected: u32,
}

impl Ranker {
    /// Copies of a clip get different `seed`s, so that they do not all shed the same picture.
    pub fn new(seed: usize) -> Self {
        let place = (seed as f64 * std::f64::consts::SQRT_2).fract();
        Self { b_place: place, group_place: place, p_count: 0, p_expected: 4 }
    }

    /// The rank of the next picture in coded order.
    pub fn next(&mut self, kind: Role) -> Rank {
        match kind {
            Role::Disposable => {
                self.b_place = (self.b_place + GOLDEN).fract();
                Rank::new(0, self.b_place)
            }
            Role::Reference => {
                let through =
                    (f64::from(self.p_count) + self.group_place) / f64::from(self.p_expected);
                self.p_count += 1;
                Rank::new(
                    1,
                    if through < 1.0 { 1.0 - through * (1.0 - TAIL) } else { TAIL / through },
                )
            }
            Role::Key => {
                self.p_expected = if self.p_count > 0 { self.p_count } else { self.p_expected };
                (self.p_count, self.group_place) = (0, (self.group_place + GOLDEN).fract());
                Rank::new(2, self.group_place)
            }
        }
    }
}
