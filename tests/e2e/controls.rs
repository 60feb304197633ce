//! Words on screen, the mouse and the screen saver, under Xvfb.

use std::fs::File;

use acms_lab::Process;
use x11rb::protocol::screensaver::{ConnectionExt as _, State};
use x11rb::protocol::xfixes::ConnectionExt as _;
use x11rb::protocol::xproto::{Blanking, ConnectionExt as _, Exposures};

use crate::rig::{SIZE, await_listener, exit_code, sleep, until};
use crate::window::{Desk, SCREEN};
use crate::words::{await_text, reads};

#[test]
fn keys_are_answered_in_words_that_go_again() {
    let desk = Desk::beside_others();
    desk.rig.clip("two.mpg", "-t 30 -map 0 -map 1 -map 1");
    let _player = desk.play(None, "--ao null --pause two.mpg");
    for (key, words) in [
        ("9", "volume 98%"),
        ("m", "muted"),
        ("bracketright", "speed 1.10"),
        ("braceleft", "speed 0.55"),
        ("BackSpace", "speed 1.00"),
        ("numbersign", "sound track 2 of 2"),
        ("space", "playing"),
        ("space", "paused"),
        ("Down", "back 60 s"),
        ("Right", "forward 5 s"),
    ] {
        desk.xdotool(&format!("key {key}"));
        await_text(&desk, 0, words);
    }
    let times = "00:05 / 00:30";
    await_text(&desk, 0, times);
    let is_plain = || !reads(&desk, 0, times) && !reads(&desk, 0, "forward 5 s");
    until("a plain picture", || is_plain().then_some(()));
    desk.shows(125);
}

#[test]
fn the_seek_bar_moves_its_own_clip_by_a_click_or_a_drag() {
    let desk = Desk::beside_others();
    desk.rig.clip("long.mpg", "-t 32");
    let _player = desk.play(None, "--ao null --pause long.mpg long.mpg");
    let near =
        |wanted: usize| until("a seek", || desk.number().filter(|n| n.abs_diff(wanted) <= 1));
    desk.xdotool("mousemove 192 122 click 1");
    near(600);
    desk.xdotool("mousemove 128 122 mousedown 1 mousemove 64 60 mouseup 1");
    near(200);
    desk.xdotool("mousemove 128 60 click 1 sleep 0.3");
    near(200);
    assert_eq!(desk.screen.number((SIZE.0, 0), SIZE), Some(0));
}

#[test]
fn a_double_click_enlarges_a_tile_and_another_goes_back() {
    let desk = Desk::beside_others();
    let _player = desk.play(None, "--ao null --pause --copies 4 clip.mpg");
    let (window, last) = ((2 * SIZE.0, 2 * SIZE.1), || desk.screen.number(SIZE, SIZE));
    desk.xdotool("mousemove 384 250 click 1");
    let moved = until("a seek", || last().filter(|&number| number > 0));
    for back in ["click --repeat 2 --delay 30 1", "key Escape"] {
        desk.xdotool("mousemove 400 180 click --repeat 2 --delay 30 1");
        until("one tile", || desk.screen.number((0, 0), window).filter(|&number| number == moved));
        desk.xdotool(back);
        until("four tiles", || (desk.number() == Some(0) && last() == Some(moved)).then_some(()));
    }
}

#[test]
fn a_double_click_on_a_lone_clip_fills_the_screen() {
    let desk = Desk::beside_others();
    let _player = desk.play(None, "--ao null --pause --start 1 clip.mpg");
    desk.xdotool("click --repeat 2 --delay 30 1");
    until("fullscreen", || desk.screen.number((0, 0), SCREEN).filter(|&number| number == 25));
}

#[test]
fn files_seek_beside_a_pipe_that_plays_on() {
    let desk = Desk::beside_others();
    desk.rig.clip("long.mpg", "-t 70");
    let _sender = desk.rig.pipe("long.mpg", "pipe");
    let mut player = desk.play(None, "--ao null long.mpg pipe");
    desk.xdotool("key Up");
    until("a seek", || desk.number().filter(|&number| number > 1520));
    assert!((10..500).contains(&desk.screen.number((SIZE.0, 0), SIZE).unwrap()));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn the_pointer_hides_while_it_is_still() {
    let desk = Desk::beside_others();
    let (x, _) = x11rb::connect(Some(&desk.screen.display)).unwrap();
    x.xfixes_query_version(4, 0).unwrap().reply().unwrap();
    let is_seen = || {
        x.xfixes_get_cursor_image()
            .unwrap()
            .reply()
            .unwrap()
            .cursor_image
            .iter()
            .any(|it| it >> 24 > 0)
    };
    let _player = desk.play(None, "--ao null --pause clip.mpg");
    for place in [50, 60] {
        desk.xdotool(&format!("mousemove {place} 50"));
        until("the pointer", || is_seen().then_some(()));
        until("no pointer", || (!is_seen()).then_some(()));
    }
}

#[test]
fn the_screen_saver_stays_off_until_a_pause() {
    let desk = Desk::beside_others();
    let (x, screen) = x11rb::connect(Some(&desk.screen.display)).unwrap();
    let root = x11rb::connection::Connection::setup(&x).roots[screen].root;
    let is_saving =
        || x.screensaver_query_info(root).unwrap().reply().unwrap().state == u8::from(State::ON);
    let _player = desk.play(None, "--ao null --loop clip.mpg");
    x.set_screen_saver(1, 0, Blanking::PREFERRED, Exposures::ALLOWED).unwrap().check().unwrap();
    sleep(2.5);
    assert!(!is_saving());
    desk.xdotool("key space");
    until("the screen saver", || is_saving().then_some(()));
}

#[test]
fn a_desktops_own_screen_saver_is_inhibited_while_it_plays() {
    let desk = Desk::beside_others();
    let (rig, socket) = (&desk.rig, desk.rig.path("session"));
    let config = format!(
        "<busconfig><listen>unix:path={}</listen><policy context='default'><allow own='*'/>\
         <allow send_destination='*'/><allow receive_sender='*'/></policy></busconfig>",
        socket.display()
    );
    std::fs::write(rig.path("bus.conf"), config).unwrap();
    let _bus = rig.start("dbus-daemon --nofork --config-file=bus.conf");
    await_listener(&socket);
    let mut saver = rig.command("/usr/bin/python3 -c");
    saver.arg(include_str!("screen_saver.py")).stdout(File::create(rig.path("asked")).unwrap());
    let _saver = Process::start_logged(None, &mut saver).unwrap();
    let asked = |all: &str| until(all, || (rig.read("asked") == all.as_bytes()).then_some(()));
    asked("ready\n");
    let _player = desk.play(None, "--ao null --loop clip.mpg");
    asked("ready\nInhibit acms-play\n");
    desk.xdotool("key space");
    asked("ready\nInhibit acms-play\nUnInhibit 7\n");
}

#[test]
fn pause_shows_a_first_picture_that_comes_long_after_its_sound() {
    let desk = Desk::beside_others();
    let line =
        "ffmpeg -v error -itsoffset 1 -i clip.mpg -i clip.mpg -map 0:v -map 1:a -c copy late.ts";
    assert_eq!(desk.rig.run(line).code, 0);
    let _player = desk.play(None, "--ao null --pause late.ts");
    desk.shows(0);
}
