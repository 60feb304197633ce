//! What became of each picture, and the sums of that.

use std::collections::BTreeMap;

use acms_scheduler::{Span, Time};
use serde::{Deserialize, Serialize};

use crate::files::{FileKind, Signature};
use crate::plan::{Decision, Effort, Reason, Turn};
use crate::source::Role;
use crate::wall::{Alarm, Report, State};

/// The version of the JSON.
const VERSION: u32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    OnTime,
    Missed,
    Dropped,
    Undecodable,
}

impl Outcome {
    /// All outcomes, in the order of their numbers.
    pub const ALL: [Self; 4] = [Self::OnTime, Self::Missed, Self::Dropped, Self::Undecodable];

    /// Whether the picture was decoded, and so has a finishing time and a cost.
    pub fn is_decoded(self) -> bool {
        matches!(self, Self::OnTime | Self::Missed)
    }

    /// The outcome's name in a trace.
    pub fn name(self) -> &'static str {
        ["on_time", "missed", "dropped", "undecodable"][self as usize]
    }
}

/// What is known of a picture once it has been decoded.
#[derive(Debug, Clone, Copy)]
pub struct Decoded {
    /// The running time at which decoding finished.
    pub finish: Span,
    /// The CPU time that decoding took.
    pub cost: Span,
}

/// One picture: a row of the trace. Times are milliseconds of running time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub clip: usize,
    pub index: u64,
    #[serde(rename = "type")]
    pub kind: Role,
    pub bytes: usize,
    pub deadline_ms: f64,
    pub finish_ms: Option<f64>,
    pub predicted_ms: f64,
    pub cpu_ms: Option<f64>,
    pub variation_ms: f64,
    pub slack_ms: f64,
    pub outcome: Outcome,
    /// How fully the picture was decoded, if it was.
    pub effort: Option<Effort>,
    /// Why the picture was dropped, if it was.
    pub reason: Option<Reason>,
}

/// A span in milliseconds, to a tenth of a microsecond.
fn milliseconds(span: Span) -> f64 {
    (span.as_nanos() / 100) as f64 / 1e4
}

impl Record {
    /// The record of a picture that has been decoded or passed over.
    pub fn new(clip: usize, index: u64, turn: &Turn, done: Option<Decoded>) -> Self {
        let outcome = match (turn.decision, done) {
            (_, Some(done)) if done.finish <= turn.picture.deadline => Outcome::OnTime,
            (_, Some(_)) => Outcome::Missed,
            (Decision::Undecodable, None) => Outcome::Undecodable,
            (_, None) => Outcome::Dropped,
        };
        Self {
            clip,
            index,
            kind: turn.picture.kind,
            bytes: turn.picture.bytes,
            deadline_ms: milliseconds(turn.picture.deadline),
            finish_ms: done.map(|done| milliseconds(done.finish)),
            predicted_ms: milliseconds(turn.predicted),
            cpu_ms: done.map(|done| milliseconds(done.cost)),
            variation_ms: milliseconds(turn.variation),
            slack_ms: milliseconds(turn.slack),
            outcome,
            effort: done.and(turn.decision.effort()),
            reason: match turn.decision {
                Decision::Drop(reason) => Some(reason),
                // The decoder has refused the picture.
                _ => (outcome == Outcome::Dropped).then_some(Reason::Reference),
            },
        }
    }
}

/// Each clip's records, in their order.
pub fn by_clip(records: &[Record]) -> BTreeMap<usize, Vec<&Record>> {
    let mut clips = BTreeMap::<_, Vec<_>>::new();
    records.iter().for_each(|record| clips.entry(record.clip).or_default().push(record));
    clips
}

/// The sums over some pictures.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub total: u64,
    pub on_time: u64,
    pub missed: u64,
    pub dropped: u64,
    pub undecodable: u64,
    /// How many of the decoded pictures, on time or not, were decoded cheaply.
    #[serde(default)]
    pub cheap: u64,
    pub drop_ratio: f64,
    pub miss_ratio: f64,
    /// The average and the worst CPU time of the pictures that were decoded.
    pub average_ms: f64,
    pub worst_ms: f64,
    /// In the tally of one picture type: its average less the clip's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variation_ms: Option<f64>,
}

impl Tally {
    pub fn of<'a>(records: impl IntoIterator<Item = &'a Record>) -> Self {
        let mut tally = Self::default();
        records.into_iter().for_each(|record| tally.add(record));
        tally
    }

    pub fn add(&mut self, record: &Record) {
        self.total += 1;
        *match record.outcome {
            Outcome::OnTime => &mut self.on_time,
            Outcome::Missed => &mut self.missed,
            Outcome::Dropped => &mut self.dropped,
            Outcome::Undecodable => &mut self.undecodable,
        } += 1;
        self.cheap += u64::from(record.effort == Some(Effort::Cheap));
        (self.drop_ratio, self.miss_ratio) = (self.share(self.dropped), self.share(self.missed));
        if let Some(cost) = record.cpu_ms {
            self.average_ms += (cost - self.average_ms) / self.decoded().max(1) as f64;
            self.worst_ms = self.worst_ms.max(cost);
        }
    }

    /// How many pictures were decoded, on time or not.
    pub fn decoded(&self) -> u64 {
        self.on_time + self.missed
    }

    /// The share of all pictures that were on time.
    pub fn on_time_ratio(&self) -> f64 {
        self.share(self.on_time)
    }

    fn share(&self, count: u64) -> f64 {
        count as f64 / self.total.max(1) as f64
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ClipStats {
    pub path: String,
    /// The clip's name in messages.
    #[serde(default)]
    pub name: String,
    /// The clip's name in commands, events and metrics.
    #[serde(default)]
    pub source: String,
    /// The label of the clip's tile.
    #[serde(default)]
    pub title: String,
    #[serde(default)]
    pub state: State,
    /// The stream that the clip's tile shows.
    #[serde(default)]
    pub stream: String,
    #[serde(default)]
    pub alarms: Vec<Alarm>,
    /// Why the clip is down, or has ended before its time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    pub total: Tally,
    pub types: BTreeMap<Role, Tally>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live: Option<LiveStats>,
}

/// The figures of a live feed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct LiveStats {
    pub up: bool,
    pub delay_ms: f64,
    pub reconnections: u64,
    /// The total time for which the feed has been down.
    pub down_ms: f64,
}

impl ClipStats {
    pub fn new(path: String, name: String, source: String) -> Self {
        let types =
            Role::ALL.map(|kind| (kind, Tally { variation_ms: Some(0.0), ..Tally::default() }));
        Self { path, name, source, types: types.into(), state: State::Opening, ..Self::default() }
    }

    /// Updates from the tile's report. An input is taken for a feed until it has turned out to be a file.
    pub(crate) fn follow(&mut self, report: &Report, now: Time) {
        let (health, cause) = (&report.health, report.health.cause(now));
        (self.state, self.stream, self.alarms) =
            (report.state(now), report.shown.name(), report.alarms.iter().collect());
        self.cause = (!cause.is_empty()).then(|| cause.to_string());
        self.live = (!health.is_file).then(|| LiveStats {
            up: matches!(self.state, State::Playing | State::Hidden),
            delay_ms: milliseconds(health.delay),
            reconnections: health.reconnections,
            down_ms: milliseconds(health.downtime(now)),
        });
    }
}

/// What `--stats` and `--stats-json` show.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    pub version: u32,
    pub policy: String,
    pub backend: String,
    #[serde(default)]
    pub simd: String,
    /// When the figures were written, in seconds since 1970.
    #[serde(default)]
    pub written_at: f64,
    /// Whether the player still runs. It is false in the figures that it leaves at its exit.
    #[serde(default)]
    pub running: bool,
    pub total: Tally,
    pub clips: Vec<ClipStats>,
}

impl Stats {
    pub const FILE: FileKind = FileKind {
        name: "the JSON of an earlier run",
        signature: Signature::Text(r#"{"version": 1, "policy":"#),
    };

    pub fn new(policy: &str, backend: &str, simd: &str) -> Self {
        Self {
            version: VERSION,
            policy: policy.into(),
            backend: backend.into(),
            simd: simd.into(),
            written_at: 0.0,
            running: true,
            total: Tally::default(),
            clips: Vec::new(),
        }
    }

    pub fn add(&mut self, record: &Record) {
        self.total.add(record);
        let clip = &mut self.clips[record.clip];
        clip.total.add(record);
        for (&kind, tally) in &mut clip.types {
            if kind == record.kind {
                tally.add(record);
            }
            if tally.decoded() > 0 {
                tally.variation_ms = Some(tally.average_ms - clip.total.average_ms);
            }
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn record(clip: usize, kind: Role, cpu_ms: Option<f64>, outcome: Outcome) -> Record {
        let (deadline_ms, predicted_ms, variation_ms, slack_ms) = (1234.5, 2.25, -0.5, 30.0);
        let finish_ms = cpu_ms.map(|_| 1200.0);
        Record {
            clip,
            index: 7,
            kind,
            bytes: 4096,
            deadline_ms,
            finish_ms,
            predicted_ms,
            cpu_ms,
            variation_ms,
            slack_ms,
            outcome,
            effort: cpu_ms.map(|_| Effort::Full),
            reason: (outcome == Outcome::Dropped).then_some(Reason::Notice),
        }
    }

    #[test]
    fn the_papers_table_3_follows_from_its_table_2() {
        let table_2 = [
            [(65, 8.981), (192, 8.180), (512, 3.533)],
            [(30, 11.694), (90, 13.043), (238, 7.243)],
            [(82, 10.237), (163, 8.433), (732, 4.789)],
        ];
        let mut stats = Stats::new("paper", "fifo", "");
        stats.clips = vec![ClipStats::new(String::new(), String::new(), String::new()); 3];
        for (clip, types) in table_2.into_iter().enumerate() {
            for (kind, (count, cost)) in Role::ALL.into_iter().zip(types) {
                (0..count)
                    .for_each(|_| stats.add(&record(clip, kind, Some(cost), Outcome::OnTime)));
            }
        }
        let row = |clip: &ClipStats| {
            let [i, p, b] = Role::ALL.map(|kind| clip.types[&kind].variation_ms.unwrap());
            format!("{:.3}: {i:.1} {p:.1} {b:.1}", clip.total.average_ms)
        };
        // The paper prints 3.7 for the first, but 8.981 less 5.154 is 3.8.
        let table_3 = ["5.154: 3.8 3.0 -1.6", "9.074: 2.6 4.0 -1.8", "5.854: 4.4 2.6 -1.1"];
        assert_eq!(stats.clips.iter().map(row).collect::<Vec<_>>(), table_3);
    }

    #[test]
    fn ratios_are_of_all_pictures_and_times_of_the_decoded() {
        let outcomes = [
            (Some(2.0), Outcome::OnTime),
            (Some(4.0), Outcome::Missed),
            (None, Outcome::Dropped),
            (None, Outcome::Undecodable),
        ];
        let tally =
            Tally::of(&outcomes.map(|(cost, outcome)| record(0, Role::Disposable, cost, outcome)));
        assert_eq!(
            (tally.total, tally.drop_ratio, tally.miss_ratio, tally.average_ms, tally.worst_ms),
            (4, 0.25, 0.25, 3.0, 4.0)
        );
    }
}
