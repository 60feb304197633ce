//! Reads the screen every two milliseconds, from the CPU that the players do not have.

use std::time::{Duration, Instant};

use acms_lab::{Process, cpus};
use anyhow::{Result, ensure};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

use super::players::{Stage, TILE};

const LONGEST_START: Duration = Duration::from_secs(15);

/// A picture's arrival on the screen.
#[derive(Clone, Copy)]
pub(super) struct Appearance {
    /// Since watching began.
    pub time: Duration,
    pub number: usize,
}

pub(super) fn await_pictures(stage: &Stage, players: &mut [Process]) -> Result<()> {
    let started = Instant::now();
    while stage.corners.iter().any(|&corner| stage.screen.number(corner, TILE).is_none()) {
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

/// For each tile, each new picture that appears from `start` on for `length`, while `meanwhile` runs.
pub(super) fn watch<T>(
    stage: &Stage,
    start: Instant,
    length: Duration,
    meanwhile: impl FnOnce() -> Result<T>,
) -> Result<(Vec<Vec<Appearance>>, T)> {
    let mut own = CpuSet::new();
    own.set(cpus()?[0])?;
    let look = || -> Result<_> {
        sched_setaffinity(Pid::from_raw(0), &own)?;
        let numbers = || stage.corners.iter().map(|&corner| stage.screen.number(corner, TILE));
        let (mut showing, mut seen) =
            (Vec::from_iter(numbers()), vec![Vec::new(); stage.corners.len()]);
        while start.elapsed() < length {
            for (tile, number) in numbers().enumerate() {
                let new = number.filter(|&number| showing[tile].replace(number) != Some(number));
                seen[tile].extend(new.map(|number| Appearance { time: start.elapsed(), number }));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(seen)
    };
    std::thread::scope(|scope| {
        let (watcher, done) = (scope.spawn(look), meanwhile());
        Ok((watcher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?, done?))
    })
}
