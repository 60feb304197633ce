//! The domains of tasks that are pinned to only some of the CPUs that all tasks use.

use std::collections::BTreeMap;

use super::domain::Domain;
use crate::Span;
use crate::accounts::{CpuMask, Entry, Usage};

/// The most sets of CPUs on which a user's tasks get priority. Each set costs time at every tick.
const MOST_MASKS: usize = 128;

pub(super) struct Pinned {
    pub mask: CpuMask,
    pub domain: Domain,
    /// What the domain's tasks have used since the last sample.
    pub used: Span,
}

impl Pinned {
    pub fn spend(&mut self, usage: Usage) {
        self.used += usage.time;
        self.domain.spend(usage);
    }
}

/// Gives a domain to each set of CPUs that a task has, and to each union of sets that overlap,
/// unless it is `all`. A domain that is no longer needed stays until nothing is owed in it.
pub(super) fn regroup(
    pinned: &mut Vec<Pinned>,
    tasks: &mut [Option<Entry>],
    all: CpuMask,
    share: f64,
) {
    let (mut masks, mut counts) = (Vec::new(), BTreeMap::<u32, usize>::new());
    for entry in tasks.iter_mut().flatten() {
        let new = entry.mask.filter(|mask| *mask != all && !masks.contains(mask));
        let count = counts.entry(entry.owner).or_default();
        entry.is_unguarded = new.is_some() && *count >= MOST_MASKS;
        if let Some(mask) = new.filter(|_| !entry.is_unguarded) {
            *count += 1;
            masks.push(mask);
        }
    }
    let mut unions: Vec<CpuMask> = Vec::new();
    for &mask in &masks {
        let overlapping = unions.extract_if(.., |other| other.overlaps(&mask));
        let union = overlapping.fold(mask, |union, other| union.union(&other));
        unions.push(union);
    }
    masks.extend(unions.into_iter().filter(|union| *union != all));
    let still_owes = |old: &Pinned| old.mask != all && !old.domain.pool.is_settled();
    pinned.retain(|old| masks.contains(&old.mask) || still_owes(old));
    for mask in masks {
        if !pinned.iter().any(|old| old.mask == mask) {
            pinned.push(Pinned {
                mask,
                domain: Domain::new(mask.count(), share),
                used: Span::ZERO,
            });
        }
    }
}
