//! `acms-lab contest`: judges a player by what reaches the screen.
//!
//! Players and hogs share one CPU. The screen is on another, and is read every two milliseconds.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use acms_lab::{Process, Screen, cpus, numbered};
use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum, value_parser};
use serde::Serialize;

use crate::live::{Bench, cpu_shares, sibling};

const TILE: (usize, usize) = (480, 270);
const RATE: f64 = 25.0;
const WARM_UP: Duration = Duration::from_secs(3);
const WATCH: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Contestant {
    /// One acms-play with a wall
    Acms,
    /// An acms-play for each clip, under acmsd
    Acmsd,
    /// An mpv for each clip, with --framedrop=decoder+vo
    Mpv,
}

#[derive(Args)]
pub struct Options {
    player: Contestant,
    /// How many 1080p clips
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = value_parser!(u8).range(1..=64))]
    clips: u8,
    /// How many programs that only want the CPU
    #[arg(long, value_name = "N", default_value_t = 2)]
    hogs: u8,
    /// Where the test clip is kept; it is made if it is not there
    #[arg(long, value_name = "FILE", default_value = "contest-1080p.mpg")]
    clip: PathBuf,
    /// More flags for the player
    #[arg(last = true)]
    flags: Vec<String>,
}

/// Shares are of the pictures that were due, averaged over the clips.
#[derive(Debug, Serialize)]
pub struct Score {
    on_time: f64,
    shown: f64,
    worst_clip_on_time: f64,
    longest_freeze_ms: f64,
    player_cpu: f64,
    hog_cpu: f64,
}

/// A picture's arrival on the screen.
#[derive(Clone, Copy)]
struct Appearance {
    /// Since watching began.
    time: Duration,
    number: usize,
}

fn make_clip(path: &PathBuf) -> Result<()> {
    crate::note(format_args!("making {}", path.display()));
    let partial = tempfile::NamedTempFile::new_in(
        path.parent().filter(|parent| parent.is_dir()).unwrap_or(".".as_ref()),
    )?;
    let graph = numbered("testsrc2=s=960x540:r=25,noise=alls=14:allf=t", (1920, 1080));
    let coding = "-f lavfi -i sine -t 30 -c:v mpeg1video -b:v 15M -g 12 -bf 2 -sc_threshold 1000000000 -ac 2 -f mpeg -y";
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-nostdin", "-v", "fatal", "-f", "lavfi", "-i", &graph])
        .args(coding.split(' '))
        .arg(partial.path());
    ensure!(ffmpeg.status().context("ffmpeg cannot be run")?.success(), "ffmpeg failed");
    partial.persist_noclobber(path)?;
    Ok(())
}

/// A picture is on time if it appears within the period, on the clip's own clock, that holds most.
fn on_time(appearances: &[Appearance]) -> usize {
    let mut delays: Vec<f64> = appearances
        .iter()
        .map(|seen| seen.time.as_secs_f64() - seen.number as f64 / RATE)
        .collect();
    delays.sort_by(f64::total_cmp);
    (0..delays.len())
        .map(|first| delays[first..].partition_point(|delay| delay - delays[first] < RATE.recip()))
        .max()
        .unwrap_or(0)
}

pub fn run(options: &Options) -> Result<Score> {
    ensure!(cpus()?.len() >= 2, "it needs two CPUs");
    if !options.clip.exists() {
        make_clip(&options.clip)?;
    }
    let (count, bench) = (usize::from(options.clips), Bench::new(true)?);
    let columns = (count as f64).sqrt().ceil() as usize;
    let (rows, (width, height)) = (count.div_ceil(columns), TILE);
    let corners: Vec<_> =
        (0..count).map(|at| (at % columns * width, at / columns * height)).collect();
    let screen = Screen::start((columns * width, rows * height), cpus()?.first().copied())?;

    let each = |flags: &str| {
        corners
            .iter()
            .map(|(x, y)| format!("{flags} --geometry={width}x{height}+{x}+{y}"))
            .collect()
    };
    let (program, lines): (PathBuf, Vec<String>) = match options.player {
        Contestant::Acms => {
            let wall = format!(
                "--grid {columns}x{rows} --geometry {}x{}+0+0",
                columns * width,
                rows * height
            );
            (sibling("acms-play"), vec![format!("--ao null --copies {count} {wall}")])
        }
        Contestant::Acmsd => (sibling("acms-play"), each("--ao null")),
        Contestant::Mpv => (
            "mpv".into(),
            each(
                "--no-config --quiet --msg-level=all=error --load-scripts=no --osc=no --no-border --ao=null --vo=x11 --profile=sw-fast --vd-lavc-threads=1 --framedrop=decoder+vo",
            ),
        ),
    };
    let mut players = Vec::from_iter(
        (options.player == Contestant::Acmsd).then(|| bench.daemon("")).transpose()?,
    );
    for line in lines {
        let mut command = Command::new(&program);
        command.args(line.split(' ')).args(&options.flags).arg("--").arg(&options.clip);
        command.env("DISPLAY", &screen.display).env_remove("WAYLAND_DISPLAY").stdout(Stdio::null());
        players.push(bench.spawn(command)?);
    }
    let started = Instant::now();
    while corners.iter().any(|&corner| screen.number(corner, TILE).is_none()) {
        ensure!(
            started.elapsed() < Duration::from_secs(15),
            "not every clip appeared ({}); do the flags work, and was {} made here?",
            players.last().map(Process::last_words).unwrap_or_default(),
            options.clip.display()
        );
        std::thread::sleep(Duration::from_millis(20));
    }
    let hogs = (0..options.hogs).map(|_| bench.batch()).collect::<Result<Vec<_>>>()?;
    std::thread::sleep(WARM_UP);

    let (shares, seen) = std::thread::scope(|scope| {
        let watcher = scope.spawn(|| watch(&screen, &corners));
        (
            cpu_shares(&players.iter().chain(&hogs).collect::<Vec<_>>(), Duration::ZERO, WATCH),
            watcher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    });
    let (shares, due) = (shares?, WATCH.as_secs_f64() * RATE);
    let mean = |count: fn(&[Appearance]) -> usize| {
        seen.iter().map(|tile| count(tile)).sum::<usize>() as f64 / due / seen.len() as f64
    };
    let longest_gap = |tile: &Vec<Appearance>| {
        let times = tile.iter().map(|seen| seen.time.as_secs_f64()).chain([WATCH.as_secs_f64()]);
        times.fold((0.0, 0.0f64), |(last, longest), time| (time, longest.max(time - last))).1
    };
    let rounded = |figure: f64| (figure * 1e3).round() / 1e3;
    Ok(Score {
        on_time: rounded(mean(on_time)),
        shown: rounded(mean(<[_]>::len)),
        worst_clip_on_time: rounded(
            seen.iter().map(|tile| on_time(tile)).min().unwrap_or(0) as f64 / due,
        ),
        longest_freeze_ms: (1e3 * seen.iter().map(longest_gap).fold(0.0, f64::max)).round(),
        player_cpu: rounded(shares[..players.len()].iter().sum()),
        hog_cpu: rounded(shares[players.len()..].iter().fold(0.0, |sum, share| sum + share)),
    })
}

/// For each tile, each new picture that appeared.
fn watch(screen: &Screen, corners: &[(usize, usize)]) -> Vec<Vec<Appearance>> {
    let mut showing: Vec<_> = corners.iter().map(|&corner| screen.number(corner, TILE)).collect();
    let (mut seen, start) = (vec![Vec::new(); corners.len()], Instant::now());
    while start.elapsed() < WATCH {
        for (tile, &corner) in corners.iter().enumerate() {
            if let Some(number) = screen
                .number(corner, TILE)
                .filter(|&number| showing[tile].replace(number) != Some(number))
            {
                seen[tile].push(Appearance { time: start.elapsed(), number });
            }
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    seen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_pictures_that_keep_one_clock_are_on_time() {
        let seen = [(1000, 10), (1050, 11), (1200, 12), (1210, 15)]
            .map(|(millis, number)| Appearance { time: Duration::from_millis(millis), number });
        assert_eq!(on_time(&seen), 3);
    }
}
