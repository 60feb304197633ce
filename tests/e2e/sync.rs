//! Sound against picture, through the real sound path.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use crate::ear::{BEEP_CLIP, Ear};
use crate::rig::{Rig, busy_cpu, exit_code, policies, sleep, until, wakes};
use crate::sound_server::await_news;
use crate::window::Desk;

#[test]
fn sound_and_picture_keep_within_40_ms() {
    keep_within_40_ms("advisory");
}

#[test]
#[ignore = "needs root"]
fn sound_and_picture_keep_within_40_ms_at_real_time_priority() {
    keep_within_40_ms("fifo");
}

fn keep_within_40_ms(backend: &str) {
    let desk = Desk::new();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    let ear = Ear::start(&desk);
    let flags = format!("--ao device --backend {backend} --cost 15 --cpu-share 0.2 --start 0.6");
    let player = desk.play(busy_cpu(), &format!("{flags} beeps.mpg"));
    ear.assert_in_step(&desk, "at the start");
    desk.xdotool("key Right");
    ear.assert_in_step(&desk, "after a seek");
    desk.xdotool("key space sleep 0.3 key space");
    ear.assert_in_step(&desk, "after a pause");
    desk.xdotool("key space sleep 1.5 key space");
    ear.assert_in_step(&desk, "after a long pause");
    drop((desk.rig.hogs(12), sleep(3.0)));
    // The beep that is next looked for must not be one that fell in the overload.
    sleep(1.5);
    ear.assert_in_step(&desk, "after overload");
    drop(player);
    assert!(desk.rig.stats("s.json").total.dropped > 10);
}

#[test]
#[ignore = "needs root"]
fn every_thread_that_carries_sound_runs_above_decoding() {
    const SCHED_FIFO: u32 = 1;
    let desk = Desk::beside_others();
    let ear = Ear::start(&desk);
    let player = desk.play(None, "--ao device --backend fifo --loop clip.mpg");
    let await_priority = || {
        for thread in ["cpal", "threaded-ml"] {
            until(thread, || (policies(&player, thread) == [SCHED_FIFO]).then_some(()));
        }
    };
    await_priority();
    ear.kill();
    await_news(&desk, 1, 0);
    let _ear = Ear::start(&desk);
    await_news(&desk, 1, 1);
    await_priority();
}

/// This watches the first ten seconds, in which PulseAudio's reports of its latency are at their
/// worst. `ACMS_TEST_MINUTES=10` watches for ten minutes.
#[test]
fn they_stay_in_step_through_loops() {
    let desk = Desk::beside_one_other();
    desk.rig.clip("beeps.mpg", &format!("-t 2 {BEEP_CLIP}"));
    let ear = Ear::start(&desk);
    let (_player, start) = (desk.play(None, "--ao device --loop beeps.mpg"), Instant::now());
    let minutes = std::env::var("ACMS_TEST_MINUTES").map_or(0.125, |text| text.parse().unwrap());
    while start.elapsed() < Duration::from_secs_f64(60.0 * minutes) {
        ear.assert_in_step(&desk, &format!("after {:.0?} of looping", start.elapsed()));
    }
}

/// Takes the best of three runs, since each has only one first picture.
#[test]
fn the_very_first_picture_waits_for_its_sound() {
    let desk = Desk::beside_one_other();
    let ear = Ear::start(&desk);
    let offsets = [(); 3].map(|()| {
        until("an empty screen", || desk.number().is_none().then_some(()));
        let (_player, flash) = (desk.play(None, "--ao device clip.mpg"), Instant::now());
        sleep(0.4);
        ear.offset(flash)
    });
    println!("first picture: sound is {offsets:.0?} ms after it");
    assert!(offsets.iter().any(|offset| offset.abs() <= 40.0), "{offsets:?}");
}

#[test]
fn a_long_pause_lets_the_sound_threads_sleep() {
    let desk = Desk::beside_one_other();
    let ear = Ear::start(&desk);
    let player = desk.play(None, "--ao device --loop clip.mpg");
    desk.xdotool("key space sleep 1.5");
    let (used, woken) = (player.cpu_time().unwrap(), wakes(&player, "cpal"));
    sleep(2.0);
    let share = (player.cpu_time().unwrap() - used).as_secs_f64() / 2.0;
    println!("paused: {:.2}% of a CPU", 100.0 * share);
    assert!(wakes(&player, "cpal") - woken < 10 && share < 0.05);
    desk.xdotool("key space");
    assert!(ear.loudness() > 0.6);
}

#[test]
fn a_device_that_swallows_sound_does_not_hurry_the_pictures() {
    let rig = Rig::beside_others();
    std::fs::write(rig.path("alsa.conf"), "pcm.default { type null }").unwrap();
    let start = Instant::now();
    let ran = rig.run("acms-play --vo null --ao device --backend advisory clip.mpg");
    assert!(ran.code == 0 && ran.err.contains("keeps no time"), "{}", ran.err);
    assert_eq!(ran.err.lines().count(), 1, "{}", ran.err);
    assert!(start.elapsed() > Duration::from_millis(3500), "{:?}", start.elapsed());
}

#[test]
fn keys_and_clicks_choose_what_is_heard_and_the_picture_outlives_the_device() {
    let desk = Desk::beside_others();
    desk.rig.clip("two.mpg", "-map 0 -map 1 -map 1 -filter:a:1 volume=0.25");
    desk.rig.clip("silent.mpg", "-af volume=0");
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --loop two.mpg silent.mpg");
    for (action, wanted) in [
        ("sleep 0", 0.4),
        ("mousemove 300 100 click 1", 0.0),
        ("mousemove 100 100 click 1", 0.8),
        ("key m", 0.0),
        ("key m 9 9 9 9 9 9 9 9 9 9 9 0", 0.41),
        ("key numbersign", 0.1),
    ] {
        desk.xdotool(action);
        let loudness = ear.loudness();
        assert!((loudness - wanted).abs() < 0.02 + 0.15 * wanted, "{action}: {loudness}");
    }
    ear.server.signal(Signal::SIGKILL);
    desk.rig.said("without sound");
    let then = desk.number().unwrap();
    until("more pictures", || desk.number().filter(|number| number.abs_diff(then) > 10));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn at_another_speed_they_stay_in_step() {
    let desk = Desk::beside_one_other();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    let ear = Ear::start(&desk);
    let _player = desk.play(None, "--ao device --speed 2 --start 0.2 beeps.mpg");
    ear.assert_in_step(&desk, "at double speed");
    desk.xdotool("key bracketleft bracketleft bracketleft sleep 0.3");
    ear.assert_in_step(&desk, "after a change of speed");
}

#[test]
fn on_a_wall_a_clip_that_lacks_the_chosen_track_plays_its_first() {
    let desk = Desk::beside_others();
    desk.rig.clip("two.mpg", "-map 0 -map 1 -map 1 -filter:a:1 volume=0.25");
    desk.rig.clip("long.mpg", "-t 20");
    desk.rig.clip("other.mkv", "-f matroska");
    let last = if cfg!(feature = "ffmpeg") { "other.mkv" } else { "clip.mpg" };
    let (ear, _sender) = (Ear::start(&desk), desk.rig.pipe("long.mpg", "pipe"));
    let _player = desk
        .play(None, &format!("--ao device --loop --aid 2 --grid 4x1 two.mpg clip.mpg pipe {last}"));
    for (tile, wanted) in [0.2, 0.8, 0.8, 0.8].into_iter().enumerate() {
        desk.xdotool(&format!("mousemove {} 60 click 1", 100 + 256 * tile));
        let loudness = ear.loudness();
        assert!(
            (loudness / wanted - 1.0).abs() < 0.25,
            "tile {tile}: {loudness}; {}",
            desk.rig.log()
        );
    }
}
