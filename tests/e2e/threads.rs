//! Several threads for one clip.

use acms_lab::{Process, cpus};

use crate::daemon::{daemon, tasks_of};
use crate::rig::{FIFO, Rig, policies, share_of, until};

/// One for each decoder of this build.
fn clips(rig: &Rig) -> Vec<&'static str> {
    assert!(cpus().unwrap().len() > 1, "these tests need two CPUs");
    rig.clip("own.mpg", "-c:v mpeg2video -flags +ildct+ilme -an");
    if cfg!(feature = "ffmpeg") {
        rig.clip("library.mp4", "-c:v libx264 -preset veryfast -an -f mp4");
        return vec!["own.mpg", "library.mp4"];
    }
    vec!["own.mpg"]
}

#[test]
fn threads_give_the_same_pictures() {
    let rig = Rig::new();
    for name in clips(&rig).into_iter().chain(["clip.mpg"]) {
        assert!(rig.pictures(&format!("--threads 2 {name}")) == rig.pictures(name), "{name}");
    }
}

#[test]
fn a_heavy_clip_loses_none_of_the_pictures_that_the_clock_waits_for() {
    let rig = Rig::new();
    for name in clips(&rig) {
        let flags = "--backend advisory --threads 2 --cost 100 --length 1 --trace t.csv";
        let ran = rig.run(&format!("acms-play --vo null {flags} {name}"));
        assert_eq!(ran.code, 0, "{}", ran.err);
        let awaited = rig.trace("t.csv").into_iter().filter(|record| record.deadline_ms < 0.0);
        let outcomes: Vec<_> = awaited.map(|record| record.outcome.name()).collect();
        assert!(!outcomes.is_empty(), "{name}");
        assert!(outcomes.iter().all(|&outcome| outcome == "on_time"), "{name}: {outcomes:?}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_heavy_clip_gets_threads_that_are_one_task_and_keep_the_reserve() {
    let rig = Rig::new();
    let _daemon = daemon(&rig, "--backend fifo");
    for name in clips(&rig) {
        let play = |flags: &str| {
            let line = format!("acms-play --vo null --loop {flags} {name}");
            let player = Process::start_on(None, &mut rig.as_nobody(&line)).unwrap();
            let threads = until("service for every decoding thread", || {
                let all = [policies(&player, "decode"), policies(&player, "av:")].concat();
                (!all.is_empty() && all.iter().all(|&policy| policy == FIFO)).then_some(all.len())
            });
            (player, threads)
        };
        assert_eq!([play("--cost 5").1, play("--cost 100 --threads 1").1], [1, 1]);
        let (player, threads) = play("--cost 100 --threads 2");
        let tasks = tasks_of(&rig, player.child.id());
        assert!(threads > 1 && tasks.iter().filter(|task| task["role"] == "jobs").count() == 1);
        let hog = || Process::start_on(None, &mut rig.command("acms-lab batch")).unwrap();
        let hogs: Vec<_> = (0..2 * cpus().unwrap().len()).map(|_| hog()).collect();
        let share = share_of(&hogs, &player, 2.5);
        assert!(share > 0.14, "{name}: {share}");
    }
}
