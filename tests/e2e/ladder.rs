//! What overloaded H.264 and HEVC give up, and that they say so.

use std::time::{Duration, Instant};

use acms_play::Role;
use acms_play::plan::{Effort, Reason};
use acms_play::stats::State;
use nix::sys::signal::Signal;

use crate::feeds::{H264, await_present};
use crate::rig::{sleep, until};
use crate::servers::{Camera, Server, free_port};
use crate::tiles::{await_motion, await_number, number, quit, wall};
use crate::window::Desk;

const FILTERED: [&str; 2] = [
    "-c:v libx264 -preset veryfast -sc_threshold 0 -q:v -1 -crf 35",
    "-c:v libx265 -preset ultrafast -x265-params log-level=none:scenecut=0 -q:v -1 -crf 35",
];

#[test]
fn an_overloaded_window_decodes_cheaply_and_says_so_and_a_snapshot_stays_exact() {
    let desk = Desk::new();
    let rig = &desk.rig;
    for (shot, coding) in (0..).step_by(2).zip(FILTERED) {
        rig.clip("a.mkv", &format!("{coding} -an -bf 0 -g 12 -t 20 -f matroska"));
        let snapshot = |shot: usize| {
            desk.xdotool("key s");
            let name = format!("acms-shot-000{shot}.png");
            rig.said(&name);
            rig.png(&name)
        };
        let flags = "--ao null --backend advisory --threads 1 --trace t.csv --report r.html";
        let mut player = desk.play(None, &format!("{flags} --cost 50 a.mkv"));
        await_number(&desk, 0, 50..500);
        let taken = snapshot(shot + 1);
        quit(&mut player);
        let (trace, stats) = (rig.trace("t.csv"), rig.stats("s.json"));
        let cheap: Vec<_> = trace.iter().filter(|row| row.effort == Some(Effort::Cheap)).collect();
        assert!(cheap.len() > 10 && cheap.iter().all(|row| row.kind != Role::Key), "{coding}");
        assert_eq!(stats.total.cheap, cheap.len() as u64);
        assert!(stats.to_string().contains(&format!("{} were decoded cheaply", cheap.len())));

        let shown = acms_lab::number_in(&taken.1[4 * taken.0..][..taken.0]).unwrap();
        let mut player =
            desk.play(None, &format!("--ao null --pause --start {} a.mkv", shown as f64 / 25.0));
        desk.shows(shown);
        assert!(snapshot(shot + 2) == taken, "{coding}: picture {shown}");
        quit(&mut player);
    }
}

#[test]
fn an_overloaded_camera_keeps_moving_and_skips_to_each_key() {
    let desk = Desk::new();
    let server = Camera::new(&desk.rig, &format!("{H264} -an -g 25")).serve_from_the_start();
    let flags = "--backend advisory --threads 1 --cost 60 --trace t.csv";
    let mut player = wall(&desk, &format!("{flags} tcp://127.0.0.1:{}", server.port));
    await_number(&desk, 0, 200..1500);
    quit(&mut player);
    let trace = desk.rig.trace("t.csv");
    assert!(trace.iter().filter(|row| row.reason == Some(Reason::Skip)).count() > 3);
    assert!(trace.iter().all(|row| row.kind != Role::Key || row.effort.is_some()));
    assert!(desk.rig.stats("s.json").total.decoded() > 60);
}

#[test]
fn a_still_camera_that_is_held_is_not_down() {
    let desk = Desk::new();
    // Only the picture's bar code changes, at the top, as a clock would.
    let still = "-vf drawbox=y=16:c=gray:t=fill";
    let server =
        Camera::new(&desk.rig, &format!("{H264} -an -g 50 {still}")).serve_from_the_start();
    let flags = "--backend advisory --threads 1 --cost 150 --trace t.csv";
    let mut player = wall(&desk, &format!("{flags} tcp://127.0.0.1:{}", server.port));
    await_motion(&desk, 0);
    until("a held tile", || String::from_utf8(desk.rig.read("t.csv")).ok()?.find("dropped,,still"));
    desk.rig.await_stats("up", |stats| stats.clips[0].state == State::Playing);
    // The tile may have been down before it was held, and the JSON may be from before that.
    await_number(&desk, 0, 0..1500);
    let end = Instant::now() + Duration::from_secs(4);
    until("two more groups", || {
        assert!(number(&desk, 0).is_some());
        (Instant::now() > end).then_some(())
    });
    quit(&mut player);
}

#[test]
fn a_player_that_was_kept_from_the_cpu_shows_nothing_of_what_it_has_missed() {
    let desk = Desk::new();
    let mut camera = Camera::new(&desk.rig, &format!("{H264} -an -g 25"));
    camera.start = Instant::now();
    let server = Server::http(free_port(), desk.rig.path(""), Some(camera.clone()));
    // Each picture takes long enough to be seen.
    let mut player = wall(&desk, &format!("--threads 1 --cost 15 {}", server.url("live")));
    await_present(&desk, 0, &camera);
    for _ in 0..2 {
        player.signal(Signal::SIGSTOP);
        sleep(3.0);
        let last = await_number(&desk, 0, 0..1500);
        player.signal(Signal::SIGCONT);
        // The few pictures that had been decoded may have been on their way to the screen.
        let next = await_number(&desk, 0, last + 3..1500);
        assert!(camera.lag(next) < 1.6, "{next} after {last}");
    }
    await_present(&desk, 0, &camera);
    quit(&mut player);
}
