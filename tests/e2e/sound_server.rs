//! A sound server that is absent, hangs, goes and comes back.

use nix::sys::signal::Signal;

use crate::device::faulty_alsa;
use crate::ear::{BEEP_CLIP, Ear};
use crate::rig::{Rig, exit_code, sleep, until};
use crate::window::Desk;

/// Renames the server's device `pulse`, and makes another the default.
fn set_default_device(rig: &Rig, device: &str) {
    let server = String::from_utf8(rig.read("alsa.conf")).unwrap();
    let named = server.replace("default {", "pulse { hint.description server");
    std::fs::write(rig.path("alsa.conf"), format!("{named}pcm.default {{ {device} }}")).unwrap();
}

/// Waits until the player has said `losses` times that sound is lost, and `returns` times that it is back.
#[track_caller]
pub fn await_news(desk: &Desk, losses: usize, returns: usize) {
    let news = || {
        ["acms-play: the sound device has gone", "acms-play: the sound is back"]
            .map(|words| desk.rig.log().matches(words).count())
    };
    until(&format!("{losses} losses and {returns} returns"), || {
        (news() == [losses, returns]).then_some(())
    });
}

#[test]
fn a_sound_server_is_preferred_to_the_default_device() {
    let desk = Desk::beside_others();
    let ear = Ear::start(&desk);
    set_default_device(&desk.rig, "type null");
    let _player = desk.play(None, "--ao device --loop clip.mpg");
    assert!(ear.loudness() > 0.6);
}

#[test]
fn a_sound_server_that_hangs_holds_up_neither_the_start_nor_the_end() {
    let desk = Desk::beside_others();
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --loop clip.mpg");
    ear.server.signal(Signal::SIGSTOP);
    let ran = desk.rig.run("acms-play --vo null --length 0.2 clip.mpg");
    assert!(
        ran.code == 0 && ran.err.contains("no sound device: it does not answer"),
        "{}",
        ran.err
    );
    desk.rig.said("without sound");
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn sound_comes_back_in_step_whatever_format_the_server_then_has() {
    let desk = Desk::beside_one_other();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    let library = faulty_alsa(&desk.rig, "NARROW_FORMAT");
    let ear = Ear::start(&desk);
    let flags = "--ao device --backend advisory beeps.mpg";
    let mut player = desk.play_with(&[("LD_PRELOAD", library)], None, flags);
    ear.kill();
    await_news(&desk, 1, 0);
    desk.xdotool("key Right");
    std::fs::write(desk.rig.path("narrow"), "").unwrap();
    let ear = Ear::start_server(&desk.rig, "rate=32000 channels=1");
    await_news(&desk, 1, 1);
    assert!(ear.loudness() > 0.6);
    let socket = desk.rig.path("pulse.sock");
    let streams =
        desk.rig.run(&format!("pactl -s unix:{} list short sink-inputs", socket.display()));
    assert!(String::from_utf8(streams.out).unwrap().contains("1ch 32000Hz"));
    ear.assert_in_step(&desk, "after its return");
    desk.xdotool("key space sleep 1.5 key space");
    ear.assert_in_step(&desk, "after a long pause");
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert_eq!(desk.rig.log().lines().count(), 2, "{}", desk.rig.log());
}

#[test]
fn sound_starts_when_a_server_that_was_absent_does() {
    let desk = Desk::beside_one_other();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    Ear::lead_alsa_to_server(&desk.rig);
    let _player = desk.play(None, "--backend advisory beeps.mpg");
    sleep(2.0);
    let ear = Ear::start(&desk);
    await_news(&desk, 0, 1);
    assert!(ear.loudness() > 0.6);
    ear.assert_in_step(&desk, "once it is there");
    let log = desk.rig.log();
    assert!(log.lines().count() == 2 && log.contains("Connection refused"), "{log}");
}

#[test]
fn sound_comes_back_when_a_server_that_hung_goes_on() {
    let desk = Desk::beside_others();
    let mut ear = Ear::start(&desk);
    ear.server.signal(Signal::SIGSTOP);
    let _player = desk.play(None, "--backend advisory --loop clip.mpg");
    desk.rig.said("it does not answer");
    ear.server.signal(Signal::SIGCONT);
    await_news(&desk, 0, 1);
    assert!(ear.loudness() > 0.6);
    ear.server.signal(Signal::SIGSTOP);
    await_news(&desk, 1, 1);
    ear.server.signal(Signal::SIGCONT);
    await_news(&desk, 1, 2);
    assert!(ear.loudness() > 0.6);
}

/// The default device may be the very card that the server needs in order to come back.
#[test]
fn a_server_that_has_gone_is_not_replaced_by_the_default_device() {
    let desk = Desk::beside_others();
    let ear = Ear::start(&desk);
    set_default_device(&desk.rig, "type file file taken slave.pcm { type null }");
    let _player = desk.play(None, "--ao device --backend advisory --loop clip.mpg");
    ear.kill();
    await_news(&desk, 1, 0);
    sleep(2.0);
    let _ear = Ear::start_server(&desk.rig, "");
    await_news(&desk, 1, 1);
    assert!(!desk.rig.path("taken").exists());
}

#[test]
fn many_losses_leave_no_thread_or_descriptor_behind() {
    let desk = Desk::beside_others();
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --backend advisory --loop clip.mpg");
    let process = format!("/proc/{}", player.child.id());
    let held = || {
        ["task", "fd"].map(|kind| std::fs::read_dir(format!("{process}/{kind}")).unwrap().count())
    };
    assert!(ear.loudness() > 0.6);
    let before = held();
    for losses in 1..=8 {
        ear.kill();
        await_news(&desk, losses, losses - 1);
        ear = Ear::start(&desk);
        await_news(&desk, losses, losses);
    }
    assert!(ear.loudness() > 0.6);
    assert_eq!(held(), before);
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.stats("s.json").total.on_time_ratio() > 0.8);
}
