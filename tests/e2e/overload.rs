//! Real decoding on a CPU that is too slow. The logic itself is tested in virtual time, in acms-lab.

use std::time::Instant;

use acms_lab::Process;
use acms_play::Role;
use acms_play::stats::Stats;

use crate::rig::{FIFO, Rig, busy_cpu, exit_code, policies, share_of, sleep, until};

const NULL: &str = "--vo null --ao null --stats-json s.json";
const SCHED_DEADLINE: u32 = 6;

/// The shares of B, P and I pictures that were dropped.
fn dropped(stats: &Stats) -> [f64; 3] {
    [Role::Disposable, Role::Reference, Role::Key].map(|kind| {
        stats.clips.iter().map(|clip| clip.types[&kind].drop_ratio).sum::<f64>()
            / stats.clips.len() as f64
    })
}

#[test]
fn every_picture_shown_under_overload_is_the_one_that_straight_decoding_gives() {
    let rig = Rig::new();
    for flags in ["--cost 60", "--cost 180 --cost-ratio 1:1:1", "--cost 70 --policy paper"] {
        let decoded =
            rig.assert_exact(&format!("--backend advisory --threads 1 {flags}"), "clip.mpg");
        assert!((4..85).contains(&decoded), "{flags}: {decoded}");
    }
}

#[test]
#[ignore = "needs root"]
fn the_clip_in_focus_sheds_last() {
    let rig = Rig::new();
    let line =
        format!("acms-play {NULL} --cost 14 --focus 4 --copies 3 absent.mpg clip.mpg clip.mpg");
    assert_eq!(exit_code(&mut rig.start(&line)), 1);
    let dropped: Vec<_> = rig.stats("s.json").clips.iter().map(|clip| clip.total.dropped).collect();
    assert!(dropped[0] < 15 && dropped[1..].iter().all(|&count| count > 40), "{dropped:?}");
}

#[test]
fn rising_load_drops_b_then_p_then_i_and_keeps_time() {
    let rig = Rig::new();
    let [light, b, p, i] = [2, 17, 60, 190].map(|cost| {
        let start = Instant::now();
        assert_eq!(
            exit_code(
                &mut rig.start(&format!("acms-play {NULL} --copies 3 --cost {cost} clip.mpg"))
            ),
            0
        );
        assert!(
            (3.9..7.0).contains(&start.elapsed().as_secs_f64()),
            "{:?} at {cost}",
            start.elapsed()
        );
        assert_eq!(rig.stats("s.json").total.total, 300);
        dropped(&rig.stats("s.json"))
    });
    assert!(light[0] < 0.05 && light[1..] == [0.0; 2], "{light:?}");
    assert!(b[0] > 0.1 && b[1] < b[0] / 2.0 && b[2] == 0.0, "{b:?}");
    assert!(p[0] > 0.8 && p[1] > 0.1 && p[2] < p[1] / 2.0, "{p:?}");
    assert!(i[0] > 0.8 && i[1] > 0.7 && i[2] > 0.05, "{i:?}");
}

#[test]
fn costs_can_be_set_for_each_type() {
    let rig = Rig::new();
    rig.run(&format!("acms-play {NULL} --untimed --cost 4 --cost-ratio 8:4:1 clip.mpg"));
    let clip = &rig.stats("s.json").clips[0];
    let [i, p, b] = Role::ALL.map(|kind| clip.types[&kind].average_ms);
    assert!(
        (2.5..6.0).contains(&clip.total.average_ms) && i > 1.3 * p && p > 2.0 * b,
        "{i} {p} {b}"
    );
}

#[test]
fn admission_names_the_clip_that_it_rejects() {
    let rig = Rig::new();
    let mut three = rig.command(&format!(
        "acms-play {NULL} --admission strict --cost 14 --length 0.3 --copies 3 clip.mpg"
    ));
    assert_eq!(
        exit_code(
            &mut Process::start_on(
                busy_cpu(),
                three.stderr(std::fs::File::create(rig.path("log")).unwrap())
            )
            .unwrap()
        ),
        3
    );
    assert!(
        String::from_utf8(rig.read("log"))
            .unwrap()
            .contains("clip.mpg: rejected by admission: the load would be")
    );
    assert!((1..3).contains(&rig.stats("s.json").clips.len()));
    assert_eq!(rig.run(&format!("acms-play {NULL} --slowdown 1000000 clip.mpg")).code, 3);
}

#[test]
#[ignore = "needs root"]
fn hogs_keep_their_reserve_whatever_the_policy() {
    let rig = Rig::new();
    for (flags, reserve) in [("", 0.2), ("--policy edf", 0.2), ("--cpu-share 0.5", 0.5)] {
        let (hogs, player) = (
            rig.hogs(1),
            rig.start(&format!(
                "acms-play {NULL} {flags} --backend fifo --loop --copies 4 --cost 20 clip.mpg"
            )),
        );
        sleep(1.5);
        until("real-time priority", || policies(&player, "decode").contains(&FIFO).then_some(()));
        let share = share_of(&hogs, &player, 2.5);
        assert!((reserve - 0.06..reserve + 0.25).contains(&share), "{flags}: {share}");
    }
}

#[test]
#[ignore = "needs root"]
fn an_ordinary_user_is_advised_once_and_told_why_a_backend_cannot_run() {
    let rig = Rig::new();
    let ran = rig.finish(&mut rig.as_nobody(&format!("acms-play {NULL} --length 0.5 clip.mpg")));
    assert!(
        ran.code == 0 && ran.err.lines().count() == 1 && ran.err.contains("acmsd"),
        "{}",
        ran.err
    );
    assert_eq!(rig.stats("s.json").backend, "advisory");
    for backend in ["fifo", "syscall"] {
        let ran = rig
            .finish(&mut rig.as_nobody(&format!("acms-play {NULL} --backend {backend} clip.mpg")));
        assert!(ran.code == 1 && ran.err.contains("CAP_SYS_NICE"), "{}", ran.err);
    }
}

/// How many twentieths of a CPU the kernel will still reserve.
fn free_reservations(rig: &Rig) -> usize {
    let reserve = || {
        let line = "chrt --deadline -T 500000 -P 10000000 -D 10000000 0 sleep 60";
        let mut holder = Process::start_logged(None, &mut rig.command(line)).unwrap();
        let is_granted = until("an answer", || {
            let is_running = holder.is_running();
            (!is_running || policies(&holder, "") == [SCHED_DEADLINE]).then_some(is_running)
        });
        is_granted.then_some(holder)
    };
    let count = std::iter::from_fn(reserve).collect::<Vec<_>>().len();
    // The kernel frees each reservation within a period of its holder's end.
    sleep(0.1);
    count
}

#[test]
#[ignore = "needs root"]
fn deadline_reservations_are_all_given_back() {
    let rig = Rig::new();
    let before = free_reservations(&rig);
    for copies in [1, 4, 4] {
        let flags = format!("--backend syscall --cost 5 --length 1 --copies {copies}");
        assert_eq!(rig.run(&format!("acms-play {NULL} {flags} clip.mpg")).code, 0);
    }
    assert!(before > 10);
    until("the reservations to be free", || (free_reservations(&rig) >= before).then_some(()));
}

#[test]
#[ignore = "needs root"]
fn deadline_reservations_are_made_and_shed_in_order() {
    let rig = Rig::new();
    let (copies, line) = (
        3 * acms_lab::cpus().unwrap().len(),
        format!("acms-play {NULL} --backend syscall --cost 20 clip.mpg"),
    );
    let mut player =
        Process::start_on(None, &mut rig.command(&format!("{line} --copies {copies}"))).unwrap();
    until("reservations", || {
        (policies(&player, "decode") == vec![SCHED_DEADLINE; copies]).then_some(())
    });
    assert_eq!(exit_code(&mut player), 0);
    let [b, p, i] = dropped(&rig.stats("s.json"));
    assert!(b > 0.15 && p < b && i <= p, "{b} {p} {i}");

    let mut pinned = Process::start_on(
        busy_cpu(),
        rig.command(&line).stderr(std::fs::File::create(rig.path("log")).unwrap()),
    )
    .unwrap();
    assert_eq!(exit_code(&mut pinned), 1);
    assert!(String::from_utf8(rig.read("log")).unwrap().contains("taskset"));
}
