//! Reads the screen every two milliseconds, from the CPU that the players do not have.

use std::time::{Duration, Instant};

use acms_lab::{Process, cpus};
use anyhow::{Result, ensure};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

use super::players::Stage;

const LONGEST_START: Duration = Duration::from_secs(15);

/// A picture's arrival on the screen.
#[derive(Clone, Copy)]
pub(super) struct Appearance {
    /// The time since watching began.
    pub time: Duration,
    pub number: usize,
}

pub(super) fn await_pictures(stage: &Stage, players: &mut [Process]) -> Result<()> {
    let started = Instant::now();
    while stage.corners.iter().any(|&corner| stage.screen.number(corner, stage.tile).is_none()) {
        let has_failed = !players.iter_mut().all(Process::is_running);
        ensure!(
            !has_failed && started.elapsed() < LONGEST_START,
            "not every clip appeared ({}); do the flags work, and was the clip made here?",
            players.last().map(Process::last_error_line).unwrap_or_default(),
        );
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// Runs `look` on the screen's CPU, while the calling thread does `meanwhile`.
pub(super) fn beside<A: Send, B>(
    look: impl FnOnce() -> A + Send,
    meanwhile: impl FnOnce() -> Result<B>,
) -> Result<(A, B)> {
    let mut own = CpuSet::new();
    own.set(cpus()?[0])?;
    std::thread::scope(|scope| {
        let looker = scope.spawn(|| sched_setaffinity(Pid::from_raw(0), &own).map(|()| look()));
        let done = meanwhile();
        Ok((looker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?, done?))
    })
}

/// The most seconds for which any of these tiles, watched for `length`, had no new picture.
pub(super) fn longest_gap(tiles: &[Vec<Appearance>], length: Duration) -> f64 {
    let of_tile = |tile: &Vec<Appearance>| {
        let times = tile.iter().map(|seen| seen.time.as_secs_f64()).chain([length.as_secs_f64()]);
        times.fold((0.0, 0.0f64), |(last, longest), time| (time, longest.max(time - last))).1
    };
    tiles.iter().map(of_tile).fold(0.0, f64::max)
}

/// For each tile, each new picture that appears from `start` on for `length`, while `meanwhile` runs.
pub(super) fn watch<T>(
    stage: &Stage,
    start: Instant,
    length: Duration,
    meanwhile: impl FnOnce() -> Result<T>,
) -> Result<(Vec<Vec<Appearance>>, T)> {
    let look = || {
        let numbers =
            || stage.corners.iter().map(|&corner| stage.screen.number(corner, stage.tile));
        let (mut showing, mut seen) =
            (Vec::from_iter(numbers()), vec![Vec::new(); stage.corners.len()]);
        while start.elapsed() < length {
            for (tile, number) in numbers().enumerate() {
                let new = number.filter(|&number| showing[tile].replace(number) != Some(number));
                seen[tile].extend(new.map(|number| Appearance { time: start.elapsed(), number }));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        seen
    };
    beside(look, meanwhile)
}
