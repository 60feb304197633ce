//! What a trace tells of a run.

use std::collections::BTreeMap;

use crate::stats::tally::{Record, Stats, by_clip};

/// The trace of a release before these were recorded has neither a policy nor labels.
#[derive(Debug, Default, PartialEq)]
pub struct Trace {
    pub records: Vec<Record>,
    pub policy: Option<String>,
    /// By a clip's place: `clip NUMBER: NAME`, with the number that `--focus` takes.
    pub labels: BTreeMap<usize, String>,
}

impl Trace {
    /// The part of a run that `records` are, with the labels of the `clips` at these places.
    pub fn new(records: Vec<Record>, stats: &Stats, clips: impl Iterator<Item = usize>) -> Self {
        let label = |place: usize| {
            let clip = &stats.clips[place];
            let number = clip.source.parse().unwrap_or(place + 1);
            (place, format!("clip {number}: {}", acms_cli::text::printable(&clip.name)))
        };
        Self { records, policy: Some(stats.policy.clone()), labels: clips.map(label).collect() }
    }

    pub fn clips(&self) -> BTreeMap<usize, Vec<&Record>> {
        by_clip(&self.records)
    }

    pub fn label(&self, clip: usize) -> String {
        self.labels.get(&clip).cloned().unwrap_or_else(|| format!("clip {}", clip + 1))
    }

    /// The number in a clip's label.
    pub fn number(&self, clip: usize) -> String {
        let label = self.label(clip);
        label
            .chars()
            .skip_while(|it| !it.is_ascii_digit())
            .take_while(char::is_ascii_digit)
            .collect()
    }
}
