//! The table that `--stats` prints.

use std::fmt;

use acms_scheduler::text::{printable, table};

use super::tally::{ClipStats, LiveStats, Stats, Tally};

const HEADER: [&str; 12] = [
    "clip",
    "type",
    "total",
    "on time",
    "missed",
    "dropped",
    "undecodable",
    "drop %",
    "miss %",
    "avg ms",
    "worst ms",
    "variation ms",
];

const FEED_HEADER: [&str; 5] = ["feed", "state", "delay ms", "reconnections", "down s"];

fn feed_row(clip: &ClipStats) -> Option<Vec<String>> {
    let LiveStats { up, delay_ms, reconnections, down_ms } = clip.live?;
    let (state, down) = (if up { "up" } else { "down" }, format!("{:.1}", down_ms / 1e3));
    Some(vec![
        printable(&clip.path),
        state.into(),
        format!("{delay_ms:.0}"),
        reconnections.to_string(),
        down,
    ])
}

fn row(clip: String, kind: &str, tally: &Tally) -> Vec<String> {
    let counts = [tally.total, tally.on_time, tally.missed, tally.dropped, tally.undecodable];
    let ratios = [tally.drop_ratio, tally.miss_ratio].map(|ratio| format!("{:.1}", 100.0 * ratio));
    let decoded = tally.decoded() > 0;
    let times = [Some(tally.average_ms), Some(tally.worst_ms), tally.variation_ms];
    let times =
        times.map(|time| time.filter(|_| decoded).map_or("-".into(), |time| format!("{time:.3}")));
    [clip, kind.into()]
        .into_iter()
        .chain(counts.map(|count| count.to_string()))
        .chain(ratios)
        .chain(times)
        .collect()
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = Vec::new();
        for clip in &self.clips {
            rows.push(row(printable(&clip.path), "all", &clip.total));
            let types = clip.types.iter().filter(|(_, tally)| tally.total > 0);
            rows.extend(types.map(|(kind, tally)| row(String::new(), kind.name(), tally)));
        }
        if self.clips.len() > 1 {
            rows.push(row("total".into(), "all", &self.total));
        }
        writeln!(f, "policy {}, backend {}, {} kernels", self.policy, self.backend, self.simd)?;
        writeln!(f, "{}", table(&HEADER, rows, 2))?;
        let feeds: Vec<_> = self.clips.iter().filter_map(feed_row).collect();
        if feeds.is_empty() { Ok(()) } else { writeln!(f, "\n{}", table(&FEED_HEADER, feeds, 2)) }
    }
}
