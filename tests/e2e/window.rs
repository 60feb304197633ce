//! The real window under Xvfb, driven with xdotool.

use acms_lab::{Process, Screen};

use crate::rig::{Rig, SIZE, exit_code, sleep, until};

const SCREEN: (usize, usize) = (1024, 512);

pub struct Desk {
    pub screen: Screen,
    pub rig: Rig,
}

impl Desk {
    pub fn new() -> Self {
        let rig = Rig::new();
        let desk = Self { screen: Screen::start(SCREEN, None).unwrap(), rig };
        // Without a window manager, keys go to the window under the pointer.
        desk.xdotool("mousemove 100 100");
        // xdotool's first key changes the keyboard map, and a window manager loses keys while it
        // binds its own anew.
        desk.xdotool("key shift");
        desk
    }

    pub fn play(&self, cpu: Option<usize>, arguments: &str) -> Process {
        let mut command =
            self.rig.command(&format!("acms-play --geometry +0+0 --stats-json s.json {arguments}"));
        let log = std::fs::File::create(self.rig.path("log")).unwrap();
        let player =
            Process::start_on(cpu, command.env("DISPLAY", &self.screen.display).stderr(log))
                .unwrap();
        until("a picture", || self.number());
        player
    }

    pub fn xdotool(&self, arguments: &str) {
        assert!(
            self.rig
                .command(&format!("xdotool {arguments}"))
                .env("DISPLAY", &self.screen.display)
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn number(&self) -> Option<usize> {
        self.screen.number((0, 0), SIZE)
    }

    /// Waits for the player to say so.
    #[track_caller]
    pub fn said(&self, words: &str) {
        until(words, || String::from_utf8(self.rig.read("log")).unwrap().find(words));
    }

    /// Pauses, and returns the picture that stays.
    fn pause(&self) -> usize {
        self.xdotool("key space");
        sleep(0.5);
        self.number().unwrap()
    }

    #[track_caller]
    fn shows(&self, wanted: usize) {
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
    let desk = Desk::new();
    desk.rig.clip("long.mpg", "-t 20");
    let _player = desk.play(None, "--ao null long.mpg");
    desk.pause();
    desk.xdotool("key Up");
    desk.shows(499);
    desk.xdotool("key Left");
    until("five seconds back", || desk.number().filter(|number| (374..=375).contains(number)));
}

#[test]
fn a_key_that_is_held_saves_one_snapshot() {
    let desk = Desk::new();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    desk.xdotool("keydown s sleep 1.2 keyup s key q");
    assert_eq!(exit_code(&mut player), 0);
    let saved = [1, 2].map(|number| desk.rig.path(format!("acms-shot-000{number}.png")).exists());
    assert_eq!(saved, [true, false]);
}

#[test]
fn figures_are_written_if_the_window_or_the_display_goes() {
    let desk = Desk::new();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    desk.xdotool("search --name acms-play windowclose");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.stats("s.json").total.total > 0);

    std::fs::remove_file(desk.rig.path("s.json")).unwrap();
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
    let desk = Desk::new();
    let _player = desk.play(None, "--ao null --loop --copies 3 --grid 2x2 clip.mpg");
    let number = Some(desk.pause());
    let tiles =
        [(0, 0), (SIZE.0, 0), (0, SIZE.1), SIZE].map(|corner| desk.screen.number(corner, SIZE));
    assert_eq!(tiles, [number, number, number, None]);
}

#[test]
fn the_picture_keeps_its_shape_when_resized_or_fullscreen() {
    let desk = Desk::new();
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
fn under_a_window_manager_it_goes_fullscreen_and_can_be_closed() {
    let desk = Desk::new();
    let mut openbox = desk.rig.command("openbox --sm-disable --startup");
    let _manager = Process::start_on(
        None,
        openbox
            .arg("touch managed")
            .env("DISPLAY", &desk.screen.display)
            .stderr(std::process::Stdio::null()),
    )
    .unwrap();
    until("the window manager", || desk.rig.path("managed").exists().then_some(()));
    let mut command = desk.rig.command("acms-play --ao null --loop --fullscreen clip.mpg");
    let mut player = Process::start_on(None, command.env("DISPLAY", &desk.screen.display)).unwrap();
    until("fullscreen", || desk.screen.number((0, 0), SCREEN));
    desk.xdotool("key alt+F4");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn a_snapshot_is_the_picture_without_figures_and_overwrites_nothing() {
    let desk = Desk::new();
    std::fs::write(desk.rig.path("acms-shot-0001.png"), "mine").unwrap();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    desk.pause();
    let screen = || (0..SIZE.1).flat_map(|y| desk.screen.row((0, y), SIZE.0)).collect::<Vec<_>>();
    let plain = screen();
    desk.xdotool("key i");
    until("figures", || (screen() != plain).then_some(()));
    desk.xdotool("key s i");
    until("no figures", || (screen() == plain).then_some(()));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);

    let mut png = png::Decoder::new(std::io::Cursor::new(desk.rig.read("acms-shot-0002.png")))
        .read_info()
        .unwrap();
    let mut rgb = vec![[0; 3]; plain.len()];
    png.next_frame(rgb.as_flattened_mut()).unwrap();
    assert!(rgb.into_iter().map(|[r, g, b]| u32::from_be_bytes([0, r, g, b])).eq(plain));
    assert_eq!(desk.rig.read("acms-shot-0001.png"), b"mine");
}
