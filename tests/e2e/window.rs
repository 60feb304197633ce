//! The real window under Xvfb, driven with xdotool.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use acms_lab::{Process, Screen};

use crate::rig::{Rig, SIZE, exit_code, sleep, until};

pub const SCREEN: (usize, usize) = (1024, 512);

pub struct Desk {
    pub screen: Screen,
    pub rig: Rig,
}

impl Desk {
    pub fn new() -> Self {
        Self::on(Rig::new())
    }

    pub fn beside_one_other() -> Self {
        Self::on(Rig::beside_one_other())
    }

    pub fn beside_others() -> Self {
        Self::on(Rig::beside_others())
    }

    fn on(rig: Rig) -> Self {
        let desk = Self { screen: Screen::start(SCREEN, None).unwrap(), rig };
        // Without a window manager, keys go to the window under the pointer.
        desk.xdotool("mousemove 100 100");
        // xdotool's first key changes the keyboard map, and a window manager loses keys while it
        // binds its own anew.
        desk.xdotool("key shift");
        desk
    }

    pub fn play(&self, cpu: Option<usize>, arguments: &str) -> Process {
        self.play_with(&[], cpu, arguments)
    }

    /// Like `play`, with these variables in the player's environment.
    pub fn play_with(
        &self,
        variables: &[(&str, &str)],
        cpu: Option<usize>,
        arguments: &str,
    ) -> Process {
        let mut player = self.start_with(variables, cpu, arguments);
        until("a picture", || {
            let end = player.child.try_wait().unwrap();
            assert!(end.is_none(), "with {variables:?}, {end:?}: {}", self.rig.log());
            self.number()
        });
        player
    }

    /// Starts a player without waiting for a picture.
    pub fn start(&self, cpu: Option<usize>, arguments: &str) -> Process {
        self.start_with(&[], cpu, arguments)
    }

    fn start_with(
        &self,
        variables: &[(&str, &str)],
        cpu: Option<usize>,
        arguments: &str,
    ) -> Process {
        let mut command =
            self.rig.command(&format!("acms-play --geometry +0+0 --stats-json s.json {arguments}"));
        let log = fs::File::create(self.rig.path("log")).unwrap();
        command.env("DISPLAY", &self.screen.display).envs(variables.iter().copied());
        Process::start_on(cpu, command.stderr(log)).unwrap()
    }

    pub fn xdotool(&self, arguments: &str) {
        self.run(&format!("xdotool {arguments}"));
    }

    /// Runs an X client.
    #[track_caller]
    pub fn run(&self, line: &str) {
        let ran = self.rig.command(line).env("DISPLAY", &self.screen.display).output().unwrap();
        assert!(ran.status.success(), "{line}: {}", String::from_utf8_lossy(&ran.stderr));
    }

    /// Starts a window manager with these flags.
    pub fn manage(&self, flags: &str) -> Process {
        let mut openbox = self.rig.command(&format!("openbox {flags} --sm-disable --startup"));
        openbox.arg("touch managed").env("DISPLAY", &self.screen.display).stderr(Stdio::null());
        let manager = Process::start_on(None, &mut openbox).unwrap();
        until("the window manager", || self.rig.path("managed").exists().then_some(()));
        manager
    }

    pub fn number(&self) -> Option<usize> {
        self.screen.number((0, 0), SIZE)
    }

    /// The pixels of a rectangle.
    pub fn pixels(&self, (left, top): (usize, usize), (width, height): (usize, usize)) -> Vec<u32> {
        (top..top + height).flat_map(|y| self.screen.row((left, y), width)).collect()
    }

    /// Pauses, and returns the picture that stays.
    pub fn pause(&self) -> usize {
        self.xdotool("key space");
        sleep(0.5);
        self.number().unwrap()
    }

    #[track_caller]
    pub fn shows(&self, wanted: usize) {
        until(&format!("picture {wanted}"), || (self.number() == Some(wanted)).then_some(()));
    }
}

#[test]
fn pausing_stepping_and_seeking_are_exact_and_lose_nothing() {
    let desk = Desk::new();
    desk.rig.clip("long.mpg", "-t 90");
    let mut player = desk.play(None, "--ao null --start 2 long.mpg");
    let (paused, used) = (desk.pause(), player.cpu_time().unwrap());
    sleep(1.0);
    assert!(paused >= 50 && desk.number() == Some(paused));
    assert!((player.cpu_time().unwrap() - used).as_secs_f64() < 0.05);
    for (key, after) in [
        ("period", 1),
        ("period", 2),
        ("comma", 1),
        ("period", 2),
        ("Right", 127),
        ("Up", 1627),
        ("period", 1628),
        ("Left", 1503),
        ("Down", 3),
    ] {
        desk.xdotool(&format!("key {key}"));
        desk.shows(paused + after);
    }
    desk.xdotool("key Down");
    desk.shows(0);
    desk.xdotool("key space");
    until("playing", || desk.number().filter(|&number| number > 20));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    let total = desk.rig.stats("s.json").total;
    assert_eq!(total.on_time, total.total);
}

#[test]
fn a_seek_back_from_past_the_end_counts_from_the_end() {
    let desk = Desk::beside_others();
    desk.rig.clip("long.mpg", "-t 20");
    let _player = desk.play(None, "--ao null long.mpg");
    desk.pause();
    desk.xdotool("key Up");
    desk.shows(499);
    desk.xdotool("key Left");
    until("five seconds back", || desk.number().filter(|number| (374..=375).contains(number)));
}

#[test]
fn figures_are_written_if_the_window_or_the_display_goes() {
    let desk = Desk::beside_others();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    desk.xdotool("search --name acms-play windowclose");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.stats("s.json").total.total > 0);

    fs::remove_file(desk.rig.path("s.json")).unwrap();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    let Desk { screen, rig } = desk;
    drop(screen);
    assert_eq!(exit_code(&mut player), 1);
    assert!(String::from_utf8(rig.read("log")).unwrap().contains("the display has gone"));
    assert!(rig.stats("s.json").total.total > 0);
}

#[test]
fn two_hundred_random_seeks_neither_crash_nor_hang() {
    let desk = Desk::new();
    desk.rig.clip("other.ts", "-t 70 -f mpegts");
    let mut player = desk.play(None, "--ao null --loop other.ts clip.mpg");
    let keys: Vec<_> = (0..200u32)
        .map(|n| {
            ["Left", "Right", "Up", "Down", "Right"]
                [(n.wrapping_mul(2_654_435_761) >> 16) as usize % 5]
        })
        .collect();
    for (keys, delay) in keys.chunks(50).zip([1, 15, 40, 70]) {
        desk.xdotool(&format!("key --delay {delay} {}", keys.join(" ")));
    }
    sleep(0.5);
    let landed = desk.number().unwrap();
    until("playing", || desk.number().filter(|number| number.abs_diff(landed) > 10));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.stats("s.json").total.on_time_ratio() > 0.97);
}

#[test]
fn a_wall_fills_its_tiles_row_by_row() {
    let desk = Desk::beside_others();
    let _player = desk.play(None, "--ao null --loop --copies 3 --grid 2x2 clip.mpg");
    let number = Some(desk.pause());
    let tiles =
        [(0, 0), (SIZE.0, 0), (0, SIZE.1), SIZE].map(|corner| desk.screen.number(corner, SIZE));
    assert_eq!(tiles, [number, number, number, None]);
}

#[test]
fn the_picture_keeps_its_shape_when_resized_or_fullscreen() {
    let desk = Desk::beside_others();
    let _player = desk.play(None, "--ao null --loop clip.mpg");
    desk.xdotool("search --name acms-play windowsize 512 456");
    until("a letterbox", || desk.screen.number((0, 100), (512, 256)));
    assert!([99, 356].iter().all(|&y| desk.screen.row((0, y), 512) == [0; 512]));
    desk.xdotool("key f");
    until("fullscreen", || desk.screen.number((0, 0), SCREEN));
    desk.xdotool("key f");
    until("the window again", || {
        desk.screen
            .number((0, 100), (512, 256))
            .filter(|_| desk.screen.row((600, 300), 9) == [0; 9])
    });
}

#[test]
fn a_small_tile_that_grows_in_a_pause_gets_its_detail_back() {
    let desk = Desk::beside_others();
    desk.rig.clip("large.mpg", "-s 1024x512");
    let _player = desk.play(None, "--ao null --loop --geometry 256x128+0+0 large.mpg");
    let paused = desk.pause();
    desk.xdotool("search --name acms-play windowsize 1024 512");
    // The small picture would be enlarged into squares of four pixels.
    until("detail", || {
        let mut rows = (100..500).map(|y| desk.screen.row((0, y), SCREEN.0));
        let has_detail = rows.any(|row| row.chunks(4).any(|square| square[0] != square[3]));
        desk.screen.number((0, 0), SCREEN).filter(|&number| number == paused && has_detail)
    });
}

#[test]
fn under_a_window_manager_it_goes_fullscreen_and_can_be_closed() {
    let desk = Desk::beside_others();
    let _manager = desk.manage("");
    let mut command = desk.rig.command("acms-play --ao null --loop --fullscreen clip.mpg");
    let mut player = Process::start_on(None, command.env("DISPLAY", &desk.screen.display)).unwrap();
    until("fullscreen", || desk.screen.number((0, 0), SCREEN));
    desk.xdotool("key alt+F4");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn keys_go_by_the_layout_in_use_and_need_no_input_method_or_locale() {
    let desk = Desk::beside_others();
    let variables = [("XMODIFIERS", "@im=ibus"), ("LC_ALL", "xx_YY.nonsense")];
    let mut player =
        desk.play_with(&variables, None, "--ao null --loop --pause --start 1 clip.mpg");
    desk.run("setxkbmap -layout ru,fr");
    // The Russian period and comma share a key. Only the second layout has a Q, where others have A.
    for (key, picture) in [("period", 26), ("comma", 25)] {
        desk.xdotool(&format!("key {key}"));
        desk.shows(picture);
    }
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn a_screen_with_few_colours_is_refused() {
    let rig = Rig::beside_others();
    for depth in [8, 16] {
        let mut server = rig.command(&format!(
            "Xvfb -displayfd 1 -nolisten tcp -noreset -screen 0 320x200x{depth}"
        ));
        let mut server =
            Process::start_on(None, server.stdout(Stdio::piped()).stderr(Stdio::null())).unwrap();
        let number = BufReader::new(server.child.stdout.as_mut().unwrap()).lines().next().unwrap();
        let display = format!(":{}", number.unwrap());
        for (output, code) in [("auto", 0), ("window", 1)] {
            let line = format!("acms-play --vo {output} --ao null --length 0.2 clip.mpg");
            let ran = rig.finish(rig.command(&line).env("DISPLAY", &display));
            assert!(ran.code == code && ran.err.contains(&format!("{depth} bits")), "{}", ran.err);
        }
    }
}
