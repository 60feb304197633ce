//! The window on Wayland, under a headless sway without XWayland.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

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

    /// Starts sway, with windows that float at their own size in the top left corner.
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

#[test]
fn a_compositor_that_can_hold_off_its_screen_saver_comes_before_x11_unless_the_window_has_a_place()
{
    let (session, screen) = (Session::headless(1), Screen::start(SCREEN, None).unwrap());
    let play = |flags| {
        let mut player = session.command(&format!("acms-play --ao null --loop {flags} clip.mpg"));
        Process::start_logged(None, player.env("DISPLAY", &screen.display)).unwrap()
    };
    let _player = play("");
    until("an inhibitor", || session.is_idle_inhibited().then_some(()));
    let _placed = play("--geometry +0+0");
    until("a picture on X11", || screen.number((0, 0), SIZE));
}

#[test]
fn a_chosen_monitor_is_filled_at_whatever_size_it_comes_to_have() {
    let backend = [("WLR_BACKENDS", "headless"), ("WLR_HEADLESS_OUTPUTS", "2")];
    let session = Session::start(Rig::beside_others(), 1, &backend);
    let shows = |number, width: usize| {
        session.run(&format!("grim -l 0 -o HEADLESS-{number} screen.png"));
        let (found, pixels) = session.rig.png("screen.png");
        (found == width).then(|| number_in(&pixels[4 * width..][..width])).flatten()
    };
    let ran = session.rig.finish(&mut session.command("acms-play --screen 2 clip.mpg"));
    assert!(
        ran.code == 1 && ran.err.contains("no screen 2, only 0 (1024x512), 1 ("),
        "{}",
        ran.err
    );
    let filled = [0, 1].map(|screen| {
        let _player = session.play(&format!("--loop --fullscreen --screen {screen} clip.mpg"));
        let output = until("a picture", || (1..=2).find(|&it| shows(it, SCREEN.0).is_some()));
        session.run(&format!("swaymsg output HEADLESS-{output} mode 640x320"));
        until("a smaller picture", || shows(output, 640));
        output
    });
    assert_ne!(filled[0], filled[1]);
}

#[test]
fn the_units_watchdog_is_fed_only_while_the_compositor_answers() {
    let session = Session::headless(1);
    let systemd = UnixDatagram::bind(session.rig.path("notify")).unwrap();
    let mut player = session.command("acms-play --vo window --ao null --pause clip.mpg");
    player.env("NOTIFY_SOCKET", session.rig.path("notify")).env("WATCHDOG_USEC", "800000");
    let _player = Process::start_logged(None, &mut player).unwrap();
    let hear = |seconds| {
        let mut message = [0; 64];
        systemd.set_read_timeout(Some(Duration::from_secs(seconds))).unwrap();
        let length = systemd.recv(&mut message).ok()?;
        Some(str::from_utf8(&message[..length]).unwrap().trim().to_owned())
    };
    assert_eq!([(); 3].map(|()| hear(20).unwrap()), ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]);
    let signal = |name| session.run(&format!("kill -{name} {}", session.compositor.child.id()));
    signal("STOP");
    until("silence", || hear(2).is_none().then_some(()));
    signal("CONT");
    assert_eq!(hear(20).unwrap(), "WATCHDOG=1");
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
