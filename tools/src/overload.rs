//! `acms-lab overload`: what is dropped as the load rises.

use std::path::PathBuf;

use acms_cli::text::print;
use acms_play::Role;
use acms_play::stats::Tally;
use acms_scheduler::Policy;
use anyhow::Result;

use crate::bench::{Bench, at_load};

/// In CPUs. The last leaves no room even for all I pictures.
const LOADS: [f64; 5] = [0.5, 1.2, 2.5, 5.0, 10.0];

/// Prints a row as each run ends.
pub fn run(clips: &[PathBuf; 3], policy: Policy, seconds: f64) -> Result<()> {
    let policy = policy.name();
    print(&format!(
        "Three clips on one CPU under --policy {policy}, slowed to each load for {seconds} s.\n\n\
         load  B dropped  P dropped  I dropped  on time  late\n"
    ))?;
    let mut bench = Bench::new(true)?;
    for load in LOADS {
        let flags = format!("--policy {policy} {} --length {seconds}", at_load(load));
        let played = bench.player(&flags, clips, false)?.finish()?;
        let dropped =
            |kind| Tally::of(played.records.iter().filter(|it| it.kind == kind)).drop_ratio;
        let total = played.stats.total;
        let [b, p, i] =
            [Role::Disposable, Role::Reference, Role::Key].map(|it| 100.0 * dropped(it));
        let (on_time, late) = (100.0 * total.on_time_ratio(), 100.0 * total.miss_ratio);
        print(&format!("{load:4.1} {b:9.0}% {p:9.0}% {i:9.0}% {on_time:7.0}% {late:4.0}%\n"))?;
    }
    Ok(())
}
