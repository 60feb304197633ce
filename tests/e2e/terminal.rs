//! The player in a terminal: its status line, its keys and job control.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;

use acms_lab::Process;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::sys::signal::Signal;
use nix::sys::termios::{LocalFlags, tcgetattr};

use crate::device::faulty_alsa;
use crate::rig::{Rig, exit_code, sleep, until};

const PLAY: &str = "acms-play --vo null --ao null --backend advisory --stats-json s.json";

struct Terminal {
    rig: Rig,
    /// The user's side of the pseudo-terminal, and the program's.
    outside: File,
    inside: OwnedFd,
    /// All that has been written to the terminal.
    text: String,
}

impl Terminal {
    fn on(rig: Rig) -> Self {
        let pair = nix::pty::openpty(None, None).unwrap();
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
        fcntl(&pair.master, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
        Self { rig, outside: pair.master.into(), inside: pair.slave, text: String::new() }
    }

    /// Runs `before`, with the words of `line` as its last arguments.
    fn start(&self, before: &[&str], line: &str) -> Process {
        self.start_by("setsid --ctty", before, line)
    }

    fn start_by(&self, starter: &str, before: &[&str], line: &str) -> Process {
        let (own, mut command) = (self.rig.command(line), self.rig.command(starter));
        let inside = || self.inside.try_clone().unwrap();
        command.args(before).arg(own.get_program()).args(own.get_args());
        Process::start_on(None, command.stdin(inside()).stdout(inside()).stderr(inside())).unwrap()
    }

    fn read(&mut self) -> &str {
        let mut bytes = Vec::new();
        let _ = self.outside.read_to_end(&mut bytes);
        self.text += &String::from_utf8_lossy(&bytes);
        &self.text
    }

    /// Types `keys`, and waits for `words` to be written after that.
    #[track_caller]
    fn answers(&mut self, keys: &str, words: &str) {
        let from = self.read().len();
        self.outside.write_all(keys.as_bytes()).unwrap();
        until(words, || self.read()[from..].find(words));
    }

    fn is_as_a_shell_left_it(&self) -> bool {
        tcgetattr(&self.inside).unwrap().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO)
    }
}

#[test]
fn only_a_terminal_gets_a_status_line_and_it_never_wraps() {
    let (mut terminal, line) = (Terminal::on(Rig::new()), format!("{PLAY} --length 1.3 clip.mpg"));
    assert_eq!(terminal.rig.run(&line).err, "");
    assert_eq!(exit_code(&mut terminal.start(&[], &line)), 0);
    let text = terminal.read();
    let drawn = text.split("\x1b[?7l\r\x1b[K").find(|line| line.starts_with("00:01 / 00:04"));
    let drawn = drawn.unwrap_or_else(|| panic!("{text:?}"));
    assert!(["A-V", "dropped", "missed", "\x1b[?7h"].iter().all(|part| drawn.contains(part)));
    assert!(text.ends_with("\r\x1b[K"), "{text:?}");
}

#[test]
fn a_job_in_the_background_plays_and_leaves_the_terminal_alone() {
    let mut terminal = Terminal::on(Rig::beside_others());
    let in_background = ["sh", "-mc", "\"$@\" & wait $!", "sh"];
    let mut shell = terminal.start(&in_background, &format!("{PLAY} --length 1 clip.mpg"));
    assert_eq!(exit_code(&mut shell), 0);
    assert_eq!(terminal.rig.stats("s.json").total.total, 25);
    assert!(!terminal.read().contains("00:00"), "{:?}", terminal.text);
}

#[test]
fn keys_work_without_a_window_and_the_terminal_is_given_back() {
    let mut terminal = Terminal::on(Rig::beside_others());
    terminal.rig.clip("song.mp2", "-t 100 -vn -f mp2");
    let mut player = terminal.start(&[], &format!("{PLAY} song.mp2"));
    until("single keys", || (!terminal.is_as_a_shell_left_it()).then_some(()));
    terminal.answers(" ", "paused");
    terminal.answers("\x1b[A", "01:0");
    terminal.answers("99", "volume 96%");
    terminal.answers("m", "muted");
    terminal.answers("#", "no other sound track");
    terminal.answers("q", "");
    assert_eq!(exit_code(&mut player), 0);
    assert!(terminal.is_as_a_shell_left_it());
}

#[test]
fn ctrl_z_holds_the_clock_and_loses_no_picture() {
    let mut terminal = Terminal::on(Rig::beside_one_other());
    let with_job_control = ["sh", "-mc", "\"$@\"; echo status $?; read key; fg", "sh"];
    let mut shell = terminal.start(&with_job_control, &format!("{PLAY} --length 2 clip.mpg"));
    until("playing", || terminal.read().find("A-V"));
    terminal.answers("\x1a", &format!("status {}", 128 + Signal::SIGTSTP as i32));
    assert!(terminal.is_as_a_shell_left_it());
    sleep(1.5);
    terminal.answers("\n", "");
    assert_eq!(exit_code(&mut shell), 0);
    let total = terminal.rig.stats("s.json").total;
    assert!(total.total == 50 && total.on_time >= 45, "{total:?}");
}

#[test]
fn without_a_shell_ctrl_z_stops_nothing() {
    let mut terminal = Terminal::on(Rig::beside_one_other());
    let mut player = terminal.start(&[], &format!("{PLAY} --length 1 clip.mpg"));
    until("playing", || terminal.read().find("A-V"));
    terminal.answers("\x1a", "");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn a_terminal_that_is_not_ours_keeps_its_settings_and_its_keys() {
    let mut terminal = Terminal::on(Rig::beside_one_other());
    let mut player = terminal.start_by("setsid", &[], &format!("{PLAY} --length 1.5 clip.mpg"));
    terminal.answers("q\n", "00:01");
    assert!(terminal.is_as_a_shell_left_it());
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn the_terminal_is_given_back_when_a_signal_kills_the_player() {
    let terminal = Terminal::on(Rig::beside_others());
    let without_a_core = ["prlimit", "--core=0", "env", "--default-signal=QUIT"];
    let mut player = terminal.start(&without_a_core, &format!("{PLAY} --loop clip.mpg"));
    until("single keys", || (!terminal.is_as_a_shell_left_it()).then_some(()));
    player.signal(Signal::SIGQUIT);
    assert_eq!(until("an end", || player.child.try_wait().unwrap()).code(), None);
    assert!(terminal.is_as_a_shell_left_it());
}

/// Plays with these flags until cpal's thread panics, which is slow to write its message.
fn a_panic_ends_the_run(flags: &str) {
    let mut terminal = Terminal::on(Rig::beside_others());
    let preload = format!("LD_PRELOAD={}", faulty_alsa(&terminal.rig, "FAIL_TO_POLL"));
    let mut player =
        terminal.start(&["env", &preload], &format!("{PLAY} --ao device {flags} clip.mpg"));
    until("single keys", || (!terminal.is_as_a_shell_left_it()).then_some(()));
    assert_eq!(exit_code(&mut player), 101);
    assert!(terminal.is_as_a_shell_left_it());
    let text = terminal.read();
    let (_, after) = text.split_once("panicked").unwrap_or_else(|| panic!("{text:?}"));
    assert!(after.contains("ALSA descriptors") && !after.contains("A-V"), "{text:?}");
}

#[test]
fn a_panic_in_another_thread_gives_the_terminal_back() {
    a_panic_ends_the_run("--loop");
}

#[test]
fn a_panic_just_before_the_end_is_still_a_failure() {
    a_panic_ends_the_run("--length 2");
}
