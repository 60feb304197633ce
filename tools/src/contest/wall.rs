//! A wall of files beside CPU hogs.

use std::ffi::OsString;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::clips::RATE;
use super::players::{Contestant, Stage, TILE};
use super::score::Score;
use super::watch::{Appearance, await_pictures, longest_gap, watch};
use crate::bench::cpu_shares;

const WARM_UP: Duration = Duration::from_secs(3);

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

/// Shares are of the pictures that were due in `length`, averaged over the clips.
pub(super) fn turn(
    who: Contestant,
    clips: &[OsString],
    hogs: u8,
    length: Duration,
    flags: &[String],
) -> Result<Score> {
    let stage = Stage::new(clips.len(), TILE)?;
    let mut players = stage.start(who, clips, false, flags)?;
    await_pictures(&stage, &mut players)?;
    let hogs = (0..hogs).map(|_| stage.bench.batch()).collect::<Result<Vec<_>>>()?;
    std::thread::sleep(WARM_UP.min(length));

    let all: Vec<_> = players.iter().chain(&hogs).collect();
    let (seen, shares) =
        watch(&stage, Instant::now(), length, || cpu_shares(&all, Duration::ZERO, length))?;
    let due = length.as_secs_f64() * RATE;
    let mean = |count: fn(&[Appearance]) -> usize| {
        seen.iter().map(|tile| count(tile)).sum::<usize>() as f64 / due / seen.len() as f64
    };
    let sum = |shares: &[f64]| shares.iter().fold(0.0, |sum, share| sum + share);
    Ok(vec![
        ("on_time", mean(on_time)),
        ("shown", mean(<[_]>::len)),
        (
            "worst_clip_on_time",
            seen.iter().map(|tile| on_time(tile)).min().unwrap_or(0) as f64 / due,
        ),
        ("longest_freeze_ms", (1e3 * longest_gap(&seen, length)).round()),
        ("player_cpu", sum(&shares[..players.len()])),
        ("hog_cpu", sum(&shares[players.len()..])),
    ])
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
