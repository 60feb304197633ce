//! `acms-lab demo`: one overload, without the scheduler and then with it.

use std::path::PathBuf;
use std::time::Duration;

use acms_cli::text::table;
use acms_play::stats::Stats;
use acms_scheduler::Policy;
use anyhow::Result;

use crate::bench::{Bench, at_load, cpu_shares};

const HOGS: usize = 2;

/// The player's figures, and the hogs' share of the CPU.
fn play(policy: Policy, clips: &[PathBuf], seconds: f64) -> Result<(Stats, f64)> {
    let mut bench = Bench::new(true)?;
    let hogs = (0..HOGS).map(|_| bench.batch()).collect::<Result<Vec<_>>>()?;
    let flags = format!("--policy {} {} --length {seconds}", policy.name(), at_load(1.0));
    let player = bench.player(&flags, clips, false)?;
    let (settle, window) =
        (Duration::from_secs_f64(seconds * 0.3), Duration::from_secs_f64(seconds * 0.7));
    let shares = cpu_shares(&Vec::from_iter(&hogs), settle, window)?;
    Ok((player.finish()?.stats, shares.iter().sum()))
}

pub fn run(clips: &[PathBuf; 3], policy: Policy, seconds: f64) -> Result<String> {
    crate::note(format_args!(
        "\nOverloading one CPU: three clips, slowed until they need all of it, beside {HOGS}\n\
         programs that never rest. {seconds} s without the scheduler, and then with it.\n"
    ));
    let runs = [play(Policy::None, clips, seconds)?, play(policy, clips, seconds)?];
    let row = |name: &str, share: fn(&Stats, f64) -> f64| {
        let figures =
            runs.iter().map(|(stats, hogs)| format!("{:.0}%", 100.0 * share(stats, *hogs)));
        [name.to_owned()].into_iter().chain(figures).collect()
    };
    let rows = [
        row("pictures on time", |stats, _| stats.total.on_time_ratio()),
        row("pictures late", |stats, _| stats.total.miss_ratio),
        row("pictures dropped", |stats, _| stats.total.drop_ratio),
        row("CPU for the other programs", |_, hogs| hogs),
    ];
    let with = format!("policy {} (backend {})", runs[1].0.policy, runs[1].0.backend);
    Ok(table(&["", "without the scheduler", &with], rows, 1) + "\n")
}
