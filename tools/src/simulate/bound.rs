//! Upper bounds on the pictures that can be on time, decoding no further ahead than `lookahead` may.
//!
//! A bound knows every cost, has all of every CPU, may split a picture across CPUs, and counts a part
//! of a picture as that part of one. It takes I, then P, then B pictures, each as far as it still
//! fits. The amounts of work that fit form a polymatroid, so for its order this greedy choice is the
//! best.

use std::cmp::Reverse;

use acms_play::plan::{MOST_STRETCH, Picture, Ranker, lead};
use acms_scheduler::{Policy, Rank, Span};

use super::Clip;

/// Which pictures of one type a bound keeps first.
#[derive(Clone, Copy)]
pub enum Preference {
    /// The player's: B pictures evenly in time and between clips, P pictures from a group's start.
    Players,
    /// The cheapest, however uneven that is and whatever they depend on.
    Cheapest,
}

struct Ranked {
    picture: Picture,
    cost: Span,
    rank: Rank,
}

/// A segment tree: it adds to a tail of a row of numbers, and finds the least of a stretch.
struct Tree {
    least: Vec<f64>,
    added: Vec<f64>,
    leaves: usize,
}

impl Tree {
    fn new(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let leaves = values.len().next_power_of_two();
        let mut least = vec![f64::INFINITY; 2 * leaves];
        least[leaves..].iter_mut().zip(values).for_each(|(leaf, value)| *leaf = value);
        (1..leaves).rev().for_each(|node| least[node] = least[2 * node].min(least[2 * node + 1]));
        Self { least, added: vec![0.0; 2 * leaves], leaves }
    }

    /// Adds `amount` to the values from `first` on.
    fn add(&mut self, first: usize, amount: f64) {
        let mut node = self.leaves + first;
        self.least[node] += amount;
        while node > 1 {
            if node.is_multiple_of(2) {
                self.least[node + 1] += amount;
                self.added[node + 1] += amount;
            }
            node /= 2;
            self.least[node] =
                self.least[2 * node].min(self.least[2 * node + 1]) + self.added[node];
        }
    }

    /// The least of the value at `at` and those after it, or those before it.
    fn least(&self, at: usize, after: bool) -> f64 {
        let mut node = self.leaves + at;
        let mut least = self.least[node];
        while node > 1 {
            if node.is_multiple_of(2) == after {
                least = least.min(self.least[node ^ 1]);
            }
            node /= 2;
            least += self.added[node];
        }
        least
    }
}

/// The bound on the pictures that are on time, as a share of all pictures.
pub fn on_time(clips: &[Clip], cpus: usize, preference: Preference) -> f64 {
    let all = || clips.iter().flatten();
    let lead =
        all().map(|(picture, _)| lead(Policy::Lookahead, picture.period)).max().unwrap_or_default();
    let lead = lead * MOST_STRETCH;
    let ranked = clips.iter().enumerate().flat_map(|(seed, clip)| {
        let mut ranker = Ranker::new(seed, false);
        clip.iter().map(move |&(picture, cost)| Ranked {
            picture,
            cost,
            rank: ranker.next(picture.kind),
        })
    });
    let mut jobs: Vec<_> = ranked.filter(|Ranked { picture, .. }| picture.decodable).collect();
    jobs.sort_by_key(|Ranked { picture, .. }| picture.deadline);
    // The room between job i's release and job k's deadline is `until[k] + from[i]`.
    let supply = |time: Span| time.as_secs_f64() * cpus as f64;
    let mut until = Tree::new(jobs.iter().map(|Ranked { picture, .. }| supply(picture.deadline)));
    let mut from =
        Tree::new(jobs.iter().map(|Ranked { picture, .. }| -supply(picture.deadline - lead)));
    let mut places: Vec<_> = (0..jobs.len()).collect();
    match preference {
        Preference::Players => places.sort_by_key(|&at| Reverse(jobs[at].rank)),
        Preference::Cheapest => places.sort_by_key(|&at| (jobs[at].picture.kind, jobs[at].cost)),
    }
    let parts = places.into_iter().map(|at| {
        let cost = jobs[at].cost.as_secs_f64().max(1e-12);
        let work = cost.min(until.least(at, true) + from.least(at, false)).max(0.0);
        until.add(at, -work);
        if at + 1 < jobs.len() {
            from.add(at + 1, work);
        }
        work / cost
    });
    parts.sum::<f64>() / all().count() as f64
}
