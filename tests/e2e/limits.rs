//! Real-time service under the kernel's limits and refusals.

use acms_lab::{Process, cpus};
use nix::sys::signal::Signal;

use crate::daemon::{all_normal, daemon};
use crate::rig::{
    FIFO, Rig, await_listener, busy_cpu, exit_code, policies, share_of, sleep, until,
};

const PLAY: &str = "acms-play --vo null --ao null --stats-json s.json";

fn wait_for_real_time(player: &Process) {
    until("real-time priority", || policies(player, "decode").contains(&FIFO).then_some(()));
}

/// A player of the daemon's, or else root's own.
fn start(rig: &Rig, is_served: bool, line: &str) -> Process {
    let mut command = if is_served { rig.as_nobody(line) } else { rig.command(line) };
    Process::start_logged(busy_cpu(), &mut command).unwrap()
}

/// Runs `check` for root's own players, and then for a daemon's.
fn alone_and_served(check: impl Fn(&Rig, bool)) {
    for is_served in [false, true] {
        let rig = Rig::new();
        let _daemon = is_served.then(|| daemon(&rig, "--backend fifo"));
        check(&rig, is_served);
        assert!(rig.stats("s.json").total.total > 0);
    }
}

#[test]
#[ignore = "needs root"]
fn a_decoder_that_never_rests_survives_a_desktops_rttime_and_keeps_its_service() {
    alone_and_served(|rig, is_served| {
        for (limit, cost) in [(200_000, 60), (100_000, 150)] {
            let line = format!("prlimit --rttime={limit} {PLAY} --cost {cost} --length 3 clip.mpg");
            let mut player = start(rig, is_served, &line);
            sleep(2.0);
            wait_for_real_time(&player);
            assert_eq!(exit_code(&mut player), 0);
            assert_eq!(rig.stats("s.json").backend, "fifo");
        }
    });
}

#[test]
#[ignore = "needs root"]
fn under_a_low_rttime_a_player_goes_without_real_time_and_says_why() {
    alone_and_served(|rig, is_served| {
        for flags in ["1000 acms-play --backend fifo", "20000 acms-play"] {
            let line = PLAY.replace("acms-play", &format!("prlimit --rttime={flags}"));
            let mut player =
                start(rig, is_served, &format!("{line} --cost 60 --length 1 clip.mpg"));
            assert_eq!(exit_code(&mut player), 0);
            assert!(
                player.last_error_line().contains("RLIMIT_RTTIME"),
                "{}",
                player.last_error_line()
            );
            assert_eq!(rig.stats("s.json").backend, "advisory");
        }
    });
}

#[test]
#[ignore = "needs root"]
fn an_rttime_that_is_set_in_mid_run_is_survived() {
    alone_and_served(|rig, is_served| {
        let mut player = start(rig, is_served, &format!("{PLAY} --cost 90 --loop clip.mpg"));
        for limit in [200_000, 50_000] {
            wait_for_real_time(&player);
            let line = format!("prlimit --pid {} --rttime={limit}", player.child.id());
            assert_eq!(exit_code(&mut start(rig, is_served, &line)), 0);
            sleep(2.0);
            assert!(player.is_running(), "at {limit}");
        }
        assert_eq!(all_normal(&player), Some(()));
        player.signal(Signal::SIGTERM);
        assert_eq!(exit_code(&mut player), 0);
    });
}

#[test]
#[ignore = "needs root"]
fn a_player_is_told_when_the_kernel_refuses_its_priority() {
    // A thread's first two calls succeed, which is enough for the trial at the start.
    const REFUSING: &str = "strace -D -f -o /dev/null --trace=sched_setattr --inject=sched_setattr:error=EPERM:when=3+";
    let rig = Rig::new();
    let play = format!("{PLAY} --length 2 clip.mpg");
    for flags in ["fifo --cost 50", "syscall --cost 10 --cost-ratio 4:2:1 --policy paper"] {
        let ran = rig.run(&format!("{REFUSING} {play} --backend {flags}"));
        assert!(ran.code == 0 && ran.err.contains("the kernel refused"), "{flags}: {}", ran.err);
    }
    std::fs::remove_file(rig.path("s.json")).unwrap();
    let _daemon = rig.start(&format!("{REFUSING} acmsd --backend fifo"));
    await_listener(&rig.path("acmsd.sock"));
    let ran = rig.finish(&mut rig.as_nobody(&format!("{play} --cost 50")));
    assert!(ran.code == 0 && ran.err.contains("the kernel refused"), "{}", ran.err);
    assert_eq!(rig.stats("s.json").backend, "advisory");
}

#[test]
#[ignore = "needs root"]
fn programs_on_the_cpu_of_a_pinned_player_keep_their_reserve() {
    assert!(cpus().unwrap().len() > 1, "this test needs two CPUs");
    let rig = Rig::new();
    let _daemon = daemon(&rig, "--backend fifo --policy edf");
    let anywhere =
        Process::start_logged(None, &mut rig.as_nobody(&format!("{PLAY} --loop clip.mpg")))
            .unwrap();
    let hogs = rig.hogs(1);
    let pinned =
        rig.start_as_nobody("acms-play --vo null --ao null --loop --copies 4 --cost 30 clip.mpg");
    [&anywhere, &pinned].into_iter().for_each(wait_for_real_time);
    sleep(1.5);
    // Below other programs, another user's threads are only normal ones, and still get a part.
    let share = share_of(&hogs, &pinned, 2.5);
    assert!(share > 0.14, "{share}");
}
