//! Outputs destroy nothing, and one that fails neither stops the pictures nor goes unsaid.

use std::fs;
use std::io::Write;

use acms_lab::Process;
use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::signal::Signal;

use crate::rig::{Rig, exit_code, until};

#[test]
fn an_output_replaces_only_an_empty_file_or_one_of_its_own_kind() {
    let rig = Rig::beside_others();
    let flags = ["--vo y4m:", "--ao wav:", "--trace ", "--stats-json ", "--report "];
    let play = |flag: &str| rig.run(&format!("acms-play --untimed --length 1 {flag}old clip.mpg"));
    let mut files = vec![rig.read("clip.mpg"), b"<!DOCTYPE html><p>My page".into(), b"{}".into()];
    for flag in flags {
        fs::write(rig.path("old"), "").unwrap();
        assert_eq!([play(flag).code, play(flag).code], [0, 0], "{flag}");
        files.push(rig.read("old"));
    }
    for (own, flag) in (3..).zip(flags) {
        for (_, file) in files.iter().enumerate().filter(|&(at, _)| at != own) {
            fs::write(rig.path("old"), file).unwrap();
            let ran = play(flag);
            assert!(ran.code == 1 && ran.err.contains("old: it exists and is not"), "{}", ran.err);
            assert!(rig.read("old") == *file, "{flag}");
        }
    }
}

#[test]
fn so_does_an_output_of_the_lab() {
    let rig = Rig::beside_others();
    rig.run("acms-play --untimed --vo null --trace t.csv clip.mpg");
    let simulate = "simulate t.csv --load 1 --policy none --out .";
    for (line, name) in [
        ("report t.csv", "t.html"),
        (simulate, "results.json"),
        (simulate, "report.html"),
        (simulate, "on-time.svg"),
    ] {
        let run = || rig.run(&format!("acms-lab {line}")).code;
        assert_eq!([run(), run()], [0, 0], "{line}");
        fs::copy(rig.path("clip.mpg"), rig.path(name)).unwrap();
        assert!(run() == 1 && rig.read(name) == rig.read("clip.mpg"), "{name}");
        fs::remove_file(rig.path(name)).unwrap();
    }
}

#[test]
fn a_trace_that_has_no_room_ends_at_a_whole_row_and_the_clip_plays_on() {
    let rig = Rig::beside_others();
    let flags = "--backend advisory --vo null --ao null --length 3 --trace t.csv --stats-json -";
    let mut command = rig.command(&format!("prlimit --fsize=2000 acms-play {flags} clip.mpg"));
    let output = command.output().unwrap();
    let (said, stats) = (String::from_utf8(output.stderr).unwrap(), output.stdout);
    assert_eq!(said, "acms-play: t.csv: File too large; playing on without the trace\n");
    let stats: acms_play::stats::Stats = serde_json::from_slice(&stats).unwrap();
    assert_eq!((output.status.code(), stats.total.total), (Some(1), 75));
    assert!(rig.read("t.csv").ends_with(b"\n") && (1..40).contains(&rig.trace("t.csv").len()));
}

#[test]
fn json_that_cannot_be_renewed_is_named_once_and_left_whole() {
    let rig = Rig::beside_others();
    let _feed = rig.pipe("clip.mpg", "feed");
    let mut player = rig.play_unseen("--live feed");
    rig.await_stats("the first figures", |_| true);
    let limit =
        |bytes: &str| rig.run(&format!("prlimit -p {} --fsize={bytes}:", player.child.id()));
    limit("900");
    rig.said("s.json: File too large");
    let before = rig.stats("s.json");
    crate::rig::sleep(2.5);
    limit("unlimited");
    rig.await_stats("new figures", |stats| *stats != before);
    player.signal(Signal::SIGTERM);
    assert_eq!((exit_code(&mut player), rig.log().matches("s.json").count()), (1, 1));
}

#[test]
fn a_standard_error_that_nobody_reads_holds_up_neither_a_feed_nor_the_end() {
    let (rig, (_unread, mut pipe)) = (Rig::beside_others(), std::io::pipe().unwrap());
    let size = fcntl(&pipe, FcntlArg::F_GETPIPE_SZ).unwrap();
    pipe.write_all(&vec![b'.'; size as usize]).unwrap();
    rig.clip("short.mpg", "-t 1");
    let mut feed = rig.pipe("short.mpg", "feed");
    let flags = "--backend advisory --vo null --ao null --stats-json s.json --live";
    let mut command = rig.command(&format!("acms-play {flags} feed"));
    let mut player = Process::start_on(None, command.stderr(pipe)).unwrap();
    for reconnections in 0..3 {
        until("the sender's end", || (!feed.is_running()).then_some(()));
        rig.await_stats("an outage after pictures", |stats| {
            let is_down =
                |live: acms_play::stats::LiveStats| !live.up && live.reconnections == reconnections;
            stats.total.total > 20 * (reconnections + 1) && stats.clips[0].live.is_some_and(is_down)
        });
        player.signal(Signal::SIGUSR1);
        feed = rig.start("dd status=none if=short.mpg of=feed");
    }
    player.signal(Signal::SIGTERM);
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn a_flag_that_asks_for_a_window_makes_a_missing_display_an_error() {
    let rig = Rig::beside_others();
    let play = |flags| rig.run(&format!("acms-play --untimed {flags} clip.mpg"));
    for flag in ["--fullscreen", "--geometry 64x64", "--grid 2x2", "--labels", "--vo window"] {
        let ran = play(flag);
        let wanted =
            "acms-play: no window can be opened: neither DISPLAY nor WAYLAND_DISPLAY is set";
        assert_eq!((ran.code, ran.err.trim()), (1, wanted), "{flag}");
    }
    assert_eq!([play("").code, play("--fullscreen --vo null").code], [0, 0]);
}
