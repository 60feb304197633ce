//! Files, folders and lists that loop with nobody watching, while they are changed.

use std::fs;
use std::time::{Duration, Instant};

use acms_play::stats::State;

use crate::rig::{Rig, until};
use crate::tiles::{await_motion, await_number, await_outage, await_state, number, quit, wall};
use crate::window::Desk;

/// Puts a clip in place at once, whose pictures are numbered on from `first`.
fn put(rig: &Rig, name: &str, first: usize, count: usize) {
    let (start, length) = (first as f64 / 25.0, count as f64 / 25.0);
    rig.clip("new", &format!("-an -ss {start} -t {length}"));
    fs::rename(rig.path("new"), rig.path(name)).unwrap();
}

/// The hundreds of the pictures in the lap after the next, each with the seconds that they take.
fn lap(desk: &Desk, first: usize) -> Vec<(usize, f64)> {
    let mut seen: Vec<(usize, Instant)> = Vec::new();
    let starts = |seen: &[(usize, Instant)]| -> Vec<usize> {
        (1..seen.len()).filter(|&at| seen[at].0 == first).collect()
    };
    until("two laps", || {
        seen.extend(number(desk, 0).map(|number| (number / 100, Instant::now())));
        seen.dedup_by_key(|(hundred, _)| *hundred);
        (starts(&seen).len() == 3).then_some(())
    });
    let lap = seen[starts(&seen)[1]..].windows(2);
    lap.map(|pair| (pair[0].0, (pair[1].1 - pair[0].1).as_secs_f64())).collect()
}

#[track_caller]
fn assert_lap(desk: &Desk, wanted: &[(usize, f64)]) {
    let lap = lap(desk, wanted[0].0);
    let is_alike = |(one, other): (&(usize, f64), &(usize, f64))| {
        one.0 == other.0 && (one.1 - other.1).abs() < 0.4
    };
    assert!(lap.len() == wanted.len() && lap.iter().zip(wanted).all(is_alike), "{lap:?}");
}

#[test]
fn a_loop_that_cannot_be_read_for_a_while_says_so_and_plays_again() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    fs::create_dir(rig.path("sign")).unwrap();
    ["a.mpg", "b.mpg", "sign/a.mpg"].into_iter().for_each(|name| put(rig, name, 0, 25));
    let mut player = wall(&desk, "--loop a.mpg b.mpg sign clip.mpg");
    (0..3).for_each(|tile| await_motion(&desk, tile));
    fs::write(rig.path("a.mpg"), "").unwrap();
    fs::remove_file(rig.path("b.mpg")).unwrap();
    fs::rename(rig.path("sign"), rig.path("away")).unwrap();
    for (tile, cause) in ["empty", "No such file", "No such file"].into_iter().enumerate() {
        await_outage(&desk, tile);
        await_state(&desk, tile, State::Down, cause);
    }
    await_motion(&desk, 3);
    rig.said("b.mpg: No such file");
    ["a.mpg", "b.mpg", "away/a.mpg"].into_iter().for_each(|name| put(rig, name, 100, 25));
    fs::rename(rig.path("away"), rig.path("sign")).unwrap();
    for tile in 0..3 {
        await_number(&desk, tile, 100..125);
        await_motion(&desk, tile);
        await_state(&desk, tile, State::Playing, "");
    }
    quit(&mut player);
}

#[test]
fn a_lone_loop_outlasts_a_copy_over_its_file() {
    let desk = Desk::beside_others();
    put(&desk.rig, "a.mpg", 0, 25);
    let mut player = wall(&desk, "--loop a.mpg");
    await_motion(&desk, 0);
    fs::write(desk.rig.path("a.mpg"), "").unwrap();
    await_outage(&desk, 0);
    fs::write(desk.rig.path("a.mpg"), desk.rig.read("clip.mpg")).unwrap();
    await_number(&desk, 0, 50..100);
    desk.rig.said("a.mpg: it is up");
    quit(&mut player);
}

#[test]
fn each_lap_plays_the_folder_as_it_is_now() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    fs::create_dir(rig.path("sign")).unwrap();
    (0..3).for_each(|at| put(rig, &format!("sign/{at}.mpg"), 100 * at, 25));
    let _player = wall(&desk, "--loop sign");
    await_motion(&desk, 0);
    put(rig, "sign/0.mpg", 0, 50);
    fs::remove_file(rig.path("sign/1.mpg")).unwrap();
    put(rig, "sign/3.mpg", 300, 12);
    await_number(&desk, 0, 300..312);
    assert_lap(&desk, &[(0, 2.0), (2, 1.0), (3, 0.5)]);
}

#[test]
fn an_empty_folder_waits_at_the_start_and_when_all_its_files_are_swapped() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    fs::create_dir(rig.path("sign")).unwrap();
    let mut player = wall(&desk, "--loop sign");
    for (name, first) in [("sign/a.mpg", 0), ("sign/b.mpg", 100)] {
        await_outage(&desk, 0);
        await_state(&desk, 0, State::Down, "no");
        put(rig, name, first, 25);
        await_number(&desk, 0, first..first + 25);
        await_motion(&desk, 0);
        fs::remove_file(rig.path(name)).unwrap();
    }
    quit(&mut player);
}

#[test]
fn each_lap_plays_the_list_as_it_is_now() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    (0..3).for_each(|at| put(rig, &format!("{at}.mpg"), 100 * at, 25));
    fs::write(rig.path("list.m3u"), "").unwrap();
    let _player = wall(&desk, "--loop list.m3u");
    await_state(&desk, 0, State::Down, "no file to play");
    fs::write(rig.path("list.m3u"), "0.mpg\n1.mpg\n").unwrap();
    await_motion(&desk, 0);
    fs::write(rig.path("list.m3u"), "2.mpg\n0.mpg\n").unwrap();
    await_number(&desk, 0, 200..225);
    assert_lap(&desk, &[(2, 1.0), (0, 1.0)]);
}

#[test]
fn a_file_that_has_ended_beside_others_is_darkened_and_says_so() {
    let desk = Desk::beside_others();
    put(&desk.rig, "short.mpg", 0, 25);
    put(&desk.rig, "long.mpg", 0, 250);
    let mut player = wall(&desk, "short.mpg long.mpg");
    await_motion(&desk, 0);
    let start = Instant::now();
    until("a dark picture", || number(&desk, 0).is_none().then_some(()));
    assert!(start.elapsed() < Duration::from_secs(8));
    await_motion(&desk, 1);
    quit(&mut player);
    assert!(desk.rig.stats("s.json").clips.iter().all(|clip| clip.state == State::Ended));
}
