//! Which monitor an X11 window is on, and screens that change their size.

use std::fs;

use acms_lab::Process;

use crate::rig::{SIZE, until};
use crate::window::{Desk, SCREEN};

/// A desk whose screen has a monitor in its left half and one in its right.
fn two_monitors() -> Desk {
    let desk = Desk::beside_others();
    desk.run("xrandr --setmonitor left 512/100x512/100+0+0 screen");
    desk.run("xrandr --setmonitor right 512/100x256/50+512+0 none");
    desk
}

/// Starts a player that chooses its own place on the screen.
fn play(desk: &Desk, flags: &str) -> Process {
    let mut player = desk.rig.command(&format!("acms-play --ao null --loop {flags} clip.mpg"));
    Process::start_logged(None, player.env("DISPLAY", &desk.screen.display)).unwrap()
}

#[test]
fn a_window_goes_to_the_monitor_that_is_chosen_and_a_missing_one_is_named() {
    let desk = two_monitors();
    for (flags, corner, size) in [
        ("", (640, 64), SIZE),
        ("--geometry +10+20", (522, 20), SIZE),
        ("--fullscreen", (512, 0), (512, 256)),
    ] {
        let _player = play(&desk, &format!("--screen 1 {flags}"));
        until(flags, || desk.screen.number(corner, size));
    }
    let mut player = desk.rig.command("acms-play --screen 2 clip.mpg");
    let ran = desk.rig.finish(player.env("DISPLAY", &desk.screen.display));
    let cause = "there is no screen 2, only 0 (512x512), 1 (512x256)";
    assert!(ran.code == 1 && ran.err.contains(cause), "{}", ran.err);
}

#[test]
fn a_window_manager_fills_the_monitor_that_is_chosen() {
    let desk = two_monitors();
    let _manager = desk.manage("");
    let _player = play(&desk, "--screen 1 --fullscreen");
    until("the right monitor", || desk.screen.number((512, 0), (512, 256)));
}

#[test]
fn a_window_managers_rule_finds_the_window_by_its_class() {
    let desk = Desk::beside_others();
    let rule = "<openbox_config xmlns='http://openbox.org/3.4/rc'><applications>\
        <application class='acms-play'><decor>no</decor><position><x>700</x><y>300</y></position>\
        </application></applications></openbox_config>";
    fs::write(desk.rig.path("rc.xml"), rule).unwrap();
    let _manager = desk.manage("--config-file rc.xml");
    let _player = play(&desk, "");
    until("the rule's place", || desk.screen.number((700, 300), SIZE));
}

#[test]
fn without_a_window_manager_a_full_screen_follows_the_screens_size() {
    let desk = Desk::beside_others();
    let _player = play(&desk, "--fullscreen");
    until("a picture", || desk.screen.number((0, 0), SCREEN));
    desk.run("xrandr --output screen --off --fb 640x320");
    until("a smaller picture", || desk.screen.number((0, 0), (640, 320)));
}
