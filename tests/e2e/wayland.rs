//! The window on Wayland, under a headless sway without XWayland.

use std::fs;
use std::process::Command;

use acms_lab::{Process, Screen, number_in};

use crate::rig::{Rig, SIZE, exit_code, until};

const SCREEN: (usize, usize) = (1024, 512);

struct Session {
    compositor: Process,
    rig: Rig,
}

impl Session {
    fn headless(scale: usize) -> Self {
        Self::start(Rig::beside_others(), scale, &[("WLR_BACKENDS", "headless")])
    }

    /// Windows float at their own size, in the top left corner.
    fn start(rig: Rig, scale: usize, backend: &[(&str, &str)]) -> Self {
        let config = format!(
            "xwayland disable\nswaybg_command -\ndefault_floating_border none\noutput * mode {}x{} scale {scale}\n\
             for_window [app_id=acms-play] floating enable, border none, move position 0 0\n",
            SCREEN.0, SCREEN.1
        );
        fs::write(rig.path("sway.conf"), config).unwrap();
        // sway refuses to run as root.
        let mut sway = rig.command("sway --config sway.conf");
        if nix::unistd::geteuid().is_root() {
            sway = rig.as_nobody("sway --config sway.conf");
        }
        sway.envs(backend.iter().copied()).env("WLR_RENDERER", "pixman");
        sway.env("XDG_RUNTIME_DIR", rig.path("")).env("SWAYSOCK", rig.path("sway.sock"));
        let mut session = Self { compositor: Process::start_logged(None, &mut sway).unwrap(), rig };
        until("sway", || {
            assert!(session.compositor.is_running(), "{}", session.compositor.last_error_line());
            session
                .command("swaymsg -t get_outputs")
                .output()
                .ok()
                .filter(|ran| ran.status.success())
        });
        session
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.rig.command(line);
        command.env("XDG_RUNTIME_DIR", self.rig.path("")).env("WAYLAND_DISPLAY", "wayland-1");
        command.env("SWAYSOCK", self.rig.path("sway.sock"));
        command
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        let ran = self.command(line).output().unwrap();
        assert!(ran.status.success(), "{line}: {}", String::from_utf8_lossy(&ran.stderr));
        String::from_utf8(ran.stdout).unwrap()
    }

    fn play(&self, arguments: &str) -> Process {
        let line = format!("acms-play --vo window --ao null --stats-json s.json {arguments}");
        Process::start_logged(None, &mut self.command(&line)).unwrap()
    }

    /// The compositor has a keyboard only while `wtype` runs, so the player is given time to find it.
    fn type_keys(&self, arguments: &str) {
        self.run(&format!("wtype -s 400 {arguments} -s 100"));
    }

    /// The number of a picture of this width in the top left corner.
    fn number(&self, width: usize) -> Option<usize> {
        self.run("grim -l 0 screen.png");
        number_in(&self.rig.png("screen.png").1[4 * SCREEN.0..][..width])
    }

    #[track_caller]
    fn shows(&self, width: usize, wanted: usize) {
        until(&format!("picture {wanted}"), || {
            self.number(width).filter(|&number| number == wanted)
        });
    }

    fn is_idle_inhibited(&self) -> bool {
        self.run("swaymsg -t get_tree").contains("\"inhibit_idle\": true")
    }
}

#[test]
fn it_plays_takes_keys_goes_fullscreen_and_holds_off_the_screen_saver() {
    let session = Session::headless(1);
    session.rig.clip("long.mpg", "-t 60");
    let mut player = session.play("--pause --start 1 long.mpg");
    session.shows(SIZE.0, 25);
    assert!(!session.is_idle_inhibited());
    session.type_keys("-k Right -k period -k f");
    session.shows(SCREEN.0, 151);
    session.type_keys("-k Escape -k space");
    until("playing", || session.number(SIZE.0).filter(|number| (160..1500).contains(number)));
    assert!(session.is_idle_inhibited());
    session.run("swaymsg kill");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn a_scaled_screen_gets_every_pixel_and_a_key_that_is_held_repeats() {
    let session = Session::headless(2);
    let mut player = session.play("--pause --start 1 clip.mpg");
    session.shows(SIZE.0, 25);
    session.type_keys("-P period -s 1500 -p period");
    assert!(session.number(SIZE.0).unwrap() > 27);
    session.type_keys("-k s -k q");
    assert_eq!(exit_code(&mut player), 0);
    let (screen, picture) =
        (session.rig.png("screen.png").1, session.rig.png("acms-shot-0001.png").1);
    assert!(
        screen
            .chunks(SCREEN.0)
            .zip(picture.chunks(SIZE.0))
            .all(|(seen, row)| seen.starts_with(row))
    );
}

#[test]
fn figures_are_written_if_the_compositor_goes_and_a_missing_one_is_named() {
    let session = Session::headless(1);
    let mut player = session.play("--loop clip.mpg");
    until("playing", || session.number(SIZE.0).filter(|&number| number > 5));
    let Session { compositor, rig } = session;
    drop(compositor);
    assert_eq!(exit_code(&mut player), 1);
    assert!(
        player.last_error_line().contains("the display has gone"),
        "{}",
        player.last_error_line()
    );
    assert!(rig.stats("s.json").total.total > 0);
    let mut again = rig.command("acms-play --vo window clip.mpg");
    let ran = rig.finish(again.env("WAYLAND_DISPLAY", rig.path("absent")));
    assert!(ran.code == 1 && ran.err.contains("WAYLAND_DISPLAY cannot be used"), "{}", ran.err);
}

/// A headless compositor has no pointer, so this one is shown on an X server, which has.
#[test]
fn the_seek_bar_and_a_double_click_work() {
    let screen = Screen::start(SCREEN, None).unwrap();
    let backend = [("WLR_BACKENDS", "x11"), ("DISPLAY", &screen.display)];
    let session = Session::start(Rig::beside_others(), 1, &backend);
    let _player = session.play("--pause clip.mpg");
    session.shows(SIZE.0, 0);
    let xdotool = |words| session.run(&format!("env DISPLAY={} xdotool {words}", screen.display));
    xdotool("mousemove 120 100 sleep 0.2 mousemove 128 122 click 1");
    let sought =
        until("a seek", || session.number(SIZE.0).filter(|number| (49..=51).contains(number)));
    xdotool("mousemove 100 60 click --repeat 2 --delay 30 1");
    session.shows(SCREEN.0, sought);
}
