//! Ending a run from outside.

use std::fs;
use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use acms_lab::Process;
use nix::sys::signal::Signal::{SIGHUP, SIGINT, SIGTERM};

use crate::rig::{Rig, exit_code, sleep, until};

#[test]
fn figures_are_written_after_a_signal_even_if_it_comes_twice() {
    let rig = Rig::beside_others();
    for signals in [&[SIGINT][..], &[SIGTERM], &[SIGINT, SIGINT], &[SIGTERM, SIGINT]] {
        let line = "acms-play --loop --vo null --ao null --backend advisory --stats --stats-json s.json --trace t.csv clip.mpg";
        let _ = fs::remove_file(rig.path("t.csv"));
        let mut player = Process::start_on(None, rig.command(line).stdout(Stdio::piped())).unwrap();
        until("pictures", || (fs::metadata(rig.path("t.csv")).ok()?.len() > 500).then_some(()));
        signals.iter().for_each(|&signal| player.signal(signal));
        assert_eq!(exit_code(&mut player), 0);
        let mut table = String::new();
        player.child.stdout.take().unwrap().read_to_string(&mut table).unwrap();
        assert!(table.contains("var_ms") && table.contains("backend advisory"));
        assert_eq!(rig.stats("s.json").total.total, rig.trace("t.csv").len() as u64);
    }
}

#[test]
fn a_later_signal_ends_a_run_whose_output_is_stuck() {
    let (rig, (mut unread, pipe)) = (Rig::beside_others(), std::io::pipe().unwrap());
    let mut command = rig.command("acms-play --untimed --vo y4m:- clip.mpg");
    let mut player = Process::start_on(None, command.stdout(pipe)).unwrap();
    unread.read_exact(&mut [0]).unwrap();
    sleep(0.3);
    let status = until("an end", || {
        player.signal(SIGTERM);
        player.child.try_wait().unwrap()
    });
    assert_eq!(status.signal(), Some(SIGTERM as i32));
}

#[test]
fn a_run_that_is_ended_while_it_waits_for_a_pipe_leaves_no_files() {
    let rig = Rig::beside_others();
    let mut command = rig.command("acms-play --vo y4m:v.y4m --trace t.csv --stats-json s.json -");
    let mut player = Process::start_on(None, command.stdin(Stdio::piped())).unwrap();
    sleep(0.3);
    player.signal(SIGTERM);
    until("an end", || player.child.try_wait().unwrap());
    assert!(["v.y4m", "t.csv", "s.json"].iter().all(|name| !rig.path(name).exists()));
}

#[test]
fn a_hang_up_ends_the_programs_but_under_nohup() {
    let rig = Rig::beside_others();
    for (line, sign) in [
        ("acms-play --loop --vo null --ao null --backend advisory --trace t.csv clip.mpg", "t.csv"),
        ("acmsd", "acmsd.sock"),
    ] {
        for (how, ends) in [("--default-signal=HUP", true), ("--ignore-signal=HUP", false)] {
            let _ = fs::remove_file(rig.path(sign));
            let (own, mut command) = (rig.command(line), rig.command("env"));
            command.arg(how).arg(own.get_program()).args(own.get_args());
            let mut program = Process::start_logged(None, &mut command).unwrap();
            until("a start", || rig.path(sign).exists().then_some(()));
            sleep(0.2);
            program.signal(SIGHUP);
            if ends {
                assert_eq!(exit_code(&mut program), 0, "{line}");
            } else {
                sleep(0.5);
                assert!(program.is_running(), "{line}");
            }
        }
    }
}
