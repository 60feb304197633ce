//! A wall under Xvfb, and what its tiles show.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use acms_lab::Process;
use acms_play::stats::State;
use nix::sys::signal::Signal;

use crate::rig::{SIZE, exit_code, until};
use crate::window::Desk;

/// Starts a wall of four tiles across, each of a clip's own size.
pub fn wall(desk: &Desk, arguments: &str) -> Process {
    let flags = "--ao null --grid 4x4 --geometry 1024x512+0+0 --stats-json s.json";
    let mut command = desk.rig.command(&format!("acms-play {flags} {arguments}"));
    command.env("DISPLAY", &desk.screen.display).stdin(Stdio::piped());
    Process::start_on(None, command.stderr(fs::File::create(desk.rig.path("log")).unwrap()))
        .unwrap()
}

pub fn corner(tile: usize) -> (usize, usize) {
    (tile % 4 * SIZE.0, tile / 4 * SIZE.1)
}

/// The number of the picture in a tile. A picture that is darkened has none.
pub fn number(desk: &Desk, tile: usize) -> Option<usize> {
    desk.screen.number(corner(tile), SIZE)
}

#[track_caller]
pub fn await_motion(desk: &Desk, tile: usize) {
    let mut seen = Vec::new();
    until(&format!("motion in tile {tile}"), || {
        seen.extend(number(desk, tile));
        seen.dedup();
        (seen.len() > 10).then_some(())
    });
}

/// Waits until a tile shows an outage: white words on a dark picture.
#[track_caller]
pub fn await_outage(desk: &Desk, tile: usize) {
    let (left, top) = corner(tile);
    until(&format!("an outage in tile {tile}"), || {
        let middle = desk.pixels((left + 8, top + SIZE.1 / 2 - 14), (SIZE.0 - 16, 20));
        let has_words = middle.iter().any(|pixel| pixel & 0xff > 0xd0);
        (number(desk, tile).is_none() && has_words).then_some(())
    });
}

pub fn quit(player: &mut Process) {
    let asked = Instant::now();
    player.signal(Signal::SIGTERM);
    assert!(exit_code(player) == 0 && asked.elapsed() < Duration::from_secs(2));
}

/// Waits until the JSON gives a tile this state, for a cause with these words.
#[track_caller]
pub fn await_state(desk: &Desk, tile: usize, state: State, cause: &str) {
    desk.rig.await_stats(&format!("tile {tile} {state:?}: {cause}"), |stats| {
        stats.clips.get(tile).is_some_and(|clip| {
            clip.state == state && clip.cause.as_deref().unwrap_or_default().contains(cause)
        })
    });
}

/// Waits for a picture whose number is one of these.
#[track_caller]
pub fn await_number(desk: &Desk, tile: usize, numbers: std::ops::Range<usize>) -> usize {
    let wanted = format!("one of {numbers:?} in tile {tile}");
    until(&wanted, || number(desk, tile).filter(|number| numbers.contains(number)))
}
