//! `acms-lab capacity`: how many copies of a clip this machine plays.

use std::path::Path;

use acms_cli::text::print;
use anyhow::Result;

use crate::bench::Bench;

/// The share of pictures that a trial may lose, dropped and missed together.
const MOST_LOST: f64 = 0.01;
/// The search stops within this share of the answer, which is about how much runs differ.
const PRECISION: f64 = 0.04;

/// Prints each trial, and returns the most copies that lost under 1%.
pub fn search(clip: &Path, seconds: f64, most: usize) -> Result<usize> {
    let mut bench = Bench::new(false)?;
    let (mut good, mut bad, mut copies) = (0, most + 1, 1);
    while bad - good > ((good as f64 * PRECISION) as usize).max(1) {
        let played = bench
            .player(&format!("--copies {copies} --length {seconds}"), &[clip], false)?
            .admitted()?;
        let lost = played
            .as_ref()
            .map_or(1.0, |played| played.stats.total.drop_ratio + played.stats.total.miss_ratio);
        print(&format!("{copies:5} copies: {:.2}% lost\n", 100.0 * lost))?;
        if lost < MOST_LOST {
            good = copies
        } else {
            bad = copies
        }
        // Until a trial fails, aim a little past what the last one's cost would allow.
        let load = played.map_or(1.0, |played| {
            played.records.iter().filter_map(|record| record.cpu_ms).sum::<f64>() / 1e3 / seconds
        });
        let cpus = std::thread::available_parallelism().map_or(1, usize::from) as f64;
        let aim = (copies as f64 * (cpus / load).clamp(1.15, 30.0)).ceil() as usize;
        copies = if bad > most { aim.min(most) } else { good.midpoint(bad) };
    }
    Ok(good)
}
