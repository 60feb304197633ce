//! `acms-lab paper`: Ko and Yoo's experiments, live on one CPU.

mod report;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use acms_play::stats::{ClipStats, Record, Tally};
use acms_scheduler::{Backend, Config, Policy, Scheduler};
use anyhow::{Context, Result, ensure};
pub use report::report;
use serde::Serialize;

use crate::bench::{Bench, cpu_shares};

/// Table 2: each clip's average execution time, in ms.
const AVERAGES: [f64; 3] = [5.154, 9.074, 5.854];
/// Table 2: each clip's average times of I, P and B pictures, and its worst, in ms.
const TABLE_2: [[f64; 4]; 3] = [
    [8.981, 8.180, 3.533, 16.201],
    [11.694, 13.043, 7.243, 24.210],
    [10.237, 8.433, 4.789, 19.906],
];
/// Fig. 1's clip costs 30 ms for I and P pictures and 15 ms for B: 20 ms with two B in three.
const LONE_COST: f64 = 20.0;
/// Section 6: three tasks that cost 16 ms, at these rates.
const RATES: [f64; 3] = [5.0, 15.0, 25.0];
const COST: f64 = 16.0;
/// Fig. 9.
const BASELINE_MISSES: f64 = 0.383;
/// Three clips at 25 pictures a second give the paper's 300 in this time.
const MISS_SECONDS: f64 = 4.0;
/// Its misses rise and then fall as drops take over, so every one of these is tried.
const LOADS: [f64; 7] = [0.9, 1.05, 1.2, 1.4, 1.6, 1.9, 2.3];
const RIVALS: [Policy; 5] =
    [Policy::Lsf, Policy::Paper, Policy::Edf, Policy::Rm, Policy::Lookahead];

/// One run of some players beside batch tasks.
#[derive(Debug, Serialize)]
pub struct Run {
    /// Each player's share of the CPU, and then each batch task's.
    pub cpu_shares: Vec<f64>,
    /// Each player's pictures.
    pub players: Vec<Tally>,
    pub total: Tally,
    #[serde(skip)]
    pub records: Vec<Record>,
}

/// Each list of runs holds the repeats of one experiment.
#[derive(Debug, Default, Serialize)]
pub struct Results {
    pub version: u32,
    pub kernel: String,
    pub decoding_times: Vec<Vec<ClipStats>>,
    pub time_sharing: Vec<Run>,
    pub plain_fifo: Vec<Run>,
    pub three_players: BTreeMap<&'static str, Vec<Run>>,
    /// The loads that were tried, and what `lsf` did at each.
    pub load_search: Vec<(f64, Tally)>,
    pub miss_load: f64,
    pub misses: BTreeMap<&'static str, Vec<Run>>,
    #[serde(skip)]
    pub first_clip: Vec<Record>,
}

/// Our decoder's types cost nearly alike, which would leave variation time nothing to tell. So
/// they are made to compare as those of one of the paper's clips do.
fn cost_flags(average: f64, clip: usize) -> String {
    let [i, p, b, _] = TABLE_2[clip];
    format!("--cost {average} --cost-ratio {i}:{p}:{b}")
}

struct Lab<'a> {
    bench: Bench,
    clips: &'a [PathBuf; 3],
    /// Shortens every run, for a quick look.
    scale: f64,
    step: (usize, usize),
}

impl Lab<'_> {
    fn announce(&mut self, what: &str) {
        self.step.0 += 1;
        crate::note(format_args!("[{}/{}] {what}", self.step.0, self.step.1));
    }

    /// Runs a player for each of `players`, a list of flags and clips, beside `batch` tasks.
    fn run(
        &mut self,
        players: &[(String, &[PathBuf])],
        batch: usize,
        seconds: f64,
        fifo: bool,
    ) -> Result<Run> {
        let batch = (0..batch).map(|_| self.bench.batch()).collect::<Result<Vec<_>>>()?;
        let players = players
            .iter()
            .map(|(flags, clips)| self.bench.player(flags, clips, fifo))
            .collect::<Result<Vec<_>>>()?;
        let processes: Vec<_> =
            players.iter().map(|player| &player.process).chain(&batch).collect();
        // Queues fill at the start and empty at the end, so neither is counted.
        let cpu_shares = cpu_shares(
            &processes,
            Duration::from_secs_f64(seconds * 0.1),
            Duration::from_secs_f64(seconds * 0.8),
        )?;
        let (mut tallies, mut records) = (Vec::new(), Vec::<Record>::new());
        for player in players {
            let played = player.finish()?;
            let first = records.iter().map(|record| record.clip + 1).max().unwrap_or(0);
            tallies.push(played.stats.total);
            records.extend(
                played
                    .records
                    .into_iter()
                    .map(|record| Record { clip: first + record.clip, ..record }),
            );
        }
        Ok(Run { cpu_shares, players: tallies, total: Tally::of(&records), records })
    }

    fn decoding_times(&mut self, results: &mut Results) -> Result<()> {
        self.announce("decoding time by picture type");
        let mut clips = Vec::new();
        for (clip, average) in self.clips.iter().zip(AVERAGES).rev() {
            let flags =
                format!("--untimed --fps 25 --cost {average} --length {}", 7.2 * self.scale);
            let played = self.bench.player(&flags, &[clip], false)?.finish()?;
            clips.splice(0..0, played.stats.clips);
            results.first_clip = played.records;
        }
        results.decoding_times.push(clips);
        Ok(())
    }

    fn lone_player(&mut self, fifo: bool) -> Result<Run> {
        self.announce(if fifo {
            "one player and two batch tasks, plain SCHED_FIFO"
        } else {
            "one player and two batch tasks, time-sharing"
        });
        let seconds = 3.0 * self.scale;
        // Unpaced, it gets through twice the pictures. Under time-sharing it may take longer.
        let (mode, length) =
            if fifo { ("--untimed", 2.0 * seconds) } else { ("--policy none", seconds) };
        let flags =
            format!("{mode} --fps 25 --cost {LONE_COST} --cost-ratio 30:30:15 --length {length}");
        let mut run = self.run(&[(flags, &self.clips[..1])], 2, seconds, fifo)?;
        if fifo {
            ensure!(run.cpu_shares[0] > 0.0, "the real-time player left no CPU to measure it from");
            // An unpaced player keeps no clock. It had the CPU nearly to itself, and its share tells the rest.
            let mut elapsed = run.records[0].deadline_ms - 40.0;
            for record in &mut run.records {
                elapsed += record.cpu_ms.unwrap_or(0.0) / run.cpu_shares[0];
                record.finish_ms = Some(elapsed);
            }
        }
        Ok(run)
    }

    fn three_players(&mut self, policy: Policy) -> Result<Run> {
        self.announce(&format!("three players and a batch task, {policy}"));
        let (_daemon, seconds) =
            (self.bench.daemon(&format!("--backend fifo --policy {policy}"))?, 10.0 * self.scale);
        let player = |n: usize| {
            (
                format!("--fps {} {} --length {seconds}", RATES[n], cost_flags(COST, n)),
                &self.clips[n..=n],
            )
        };
        self.run(&[0, 1, 2].map(player), 1, seconds, false)
    }

    fn misses(&mut self, policy: Policy, load: f64) -> Result<Run> {
        self.announce(&format!("misses under {policy} at load {load:.2}"));
        let (cost, seconds) = (cost_flags(load * 40.0 / 3.0, 0), MISS_SECONDS * self.scale);
        let flags = format!("--backend fifo --policy {policy} --fps 25 {cost} --length {seconds}");
        self.run(&[(flags, &self.clips[..])], 0, seconds, false)
    }
}

pub fn run(clips: &[PathBuf; 3], repeats: usize, quick: bool) -> Result<Results> {
    let mut config = Config::default();
    (config.backend, config.socket) = (Backend::Fifo, PathBuf::new());
    Scheduler::start(config)
        .context("the experiments need real-time priority; run them as root")?;
    let steps = repeats * (5 + RIVALS.len()) + LOADS.len();
    let mut lab = Lab {
        bench: Bench::new(true)?,
        clips,
        scale: if quick { 0.15 } else { 1.0 },
        step: (0, steps),
    };
    let kernel =
        std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default().trim().into();
    let mut results = Results { version: 1, kernel, ..Results::default() };

    for load in LOADS {
        results.load_search.push((load, lab.misses(Policy::Lsf, load)?.total));
    }
    let distance = |tally: &Tally| (tally.miss_ratio - BASELINE_MISSES).abs();
    results.miss_load = results
        .load_search
        .iter()
        .min_by(|a, b| distance(&a.1).total_cmp(&distance(&b.1)))
        .map_or(1.0, |found| found.0);

    for _ in 0..repeats {
        lab.decoding_times(&mut results)?;
        results.time_sharing.push(lab.lone_player(false)?);
        results.plain_fifo.push(lab.lone_player(true)?);
        for policy in [Policy::Paper, Policy::Lookahead] {
            results
                .three_players
                .entry(policy.name())
                .or_default()
                .push(lab.three_players(policy)?);
        }
        for policy in RIVALS {
            results
                .misses
                .entry(policy.name())
                .or_default()
                .push(lab.misses(policy, results.miss_load)?);
        }
    }
    Ok(results)
}
