//! What the tests stand on: a directory, clips, and the binaries with a socket of their own.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::sync::{LazyLock, OnceLock};
use std::time::{Duration, Instant};

use acms_lab::{Process, cpus, numbered};
use acms_play::stats::{Record, Stats, trace};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::turn::Turn;

pub const SIZE: (usize, usize) = (256, 128);
pub const NOBODY: u32 = 65534;
/// Scheduling policies.
pub const NORMAL: u32 = 0;
pub const FIFO: u32 = 1;
/// A beep at the start of each second, as picture 0, 25, 50... is shown.
pub const BEEPS: &str = "aevalsrc='0.8*sin(6283*t)*lt(mod(t,1),0.1)':s=44100";

/// Cargo builds a package's binaries only for that package's tests. Naming a test here gives them
/// the features of `cargo test --workspace`, so that what it has built is not built again.
/// `ACMS_TEST_PROGRAMS` names a directory of others.
static BINARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(directory) = std::env::var_os("ACMS_TEST_PROGRAMS") {
        return directory.into();
    }
    let directory = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let profile = if directory.ends_with("release") { "release" } else { "dev" };
    assert!(
        Command::new(env!("CARGO"))
            .args(["build", "--quiet", "--workspace", "--bins", "--test", "e2e"])
            .args(["--profile", profile])
            .args(cfg!(feature = "ffmpeg").then_some("--features=acms-tests/ffmpeg"))
            .status()
            .unwrap()
            .success()
    );
    directory
});

pub fn sleep(seconds: f64) {
    std::thread::sleep(Duration::from_secs_f64(seconds));
}

/// Waits for something that should come at once.
#[track_caller]
pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(20), "still waiting for {what}");
        sleep(0.005);
    }
}

/// A socket's file is there before anything listens on it.
#[track_caller]
pub fn await_listener(socket: &Path) {
    until(&socket.to_string_lossy(), || UnixStream::connect(socket).ok());
}

#[track_caller]
pub fn exit_code(process: &mut Process) -> i32 {
    until("an exit", || process.child.try_wait().unwrap()).code().expect("a signal ended it")
}

/// The CPU that the tests overload.
pub fn busy_cpu() -> Option<usize> {
    cpus().unwrap().last().copied()
}

/// A file from `/proc`, for each of a process's threads whose name starts so.
fn of_threads(process: &Process, name: &str, file: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{}/task", process.child.id())).unwrap();
    let read = |thread: PathBuf| {
        let is_named = fs::read_to_string(thread.join("comm")).ok()?.starts_with(name);
        fs::read_to_string(thread.join(file)).ok().filter(|_| is_named)
    };
    threads.filter_map(|thread| read(thread.ok()?.path())).collect()
}

/// A field of `stat`, as proc(5) numbers them, for each thread whose name starts so.
fn stat_fields<T: FromStr>(process: &Process, name: &str, number: usize) -> Vec<T> {
    let field = |stat: String| stat.rsplit_once(") ")?.1.split(' ').nth(number - 3)?.parse().ok();
    of_threads(process, name, "stat").into_iter().map(|stat| field(stat).unwrap()).collect()
}

/// The scheduling policy of each thread whose name starts so.
pub fn policies(process: &Process, name: &str) -> Vec<u32> {
    stat_fields(process, name, 41)
}

/// The nice value of each.
pub fn nice_values(process: &Process, name: &str) -> Vec<i32> {
    stat_fields(process, name, 19)
}

/// The share that `others` get of what they and `ours` use in a few seconds.
pub fn share_of(others: &[Process], ours: &Process, seconds: f64) -> f64 {
    let used = || {
        [others, std::slice::from_ref(ours)].map(|processes| {
            processes.iter().map(|process| process.cpu_time().unwrap().as_secs_f64()).sum::<f64>()
        })
    };
    let before = used();
    sleep(seconds);
    let after = used();
    let [others, ours] = [after[0] - before[0], after[1] - before[1]];
    others / (others + ours)
}

/// How often the first thread whose name starts so has been given a CPU.
pub fn wakes(process: &Process, name: &str) -> u64 {
    of_threads(process, name, "schedstat")[0].split_whitespace().nth(2).unwrap().parse().unwrap()
}

/// A shell, whose children end with it.
pub struct Shell(pub Process);

impl Shell {
    pub fn start(command: &mut Command) -> Self {
        Self(Process::start_logged(None, command.process_group(0)).unwrap())
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.0.child.id() as i32), Signal::SIGKILL);
    }
}

pub struct Ran {
    pub code: i32,
    pub out: Vec<u8>,
    pub err: String,
}

pub struct Rig {
    directory: TempDir,
    _turn: Turn,
}

impl Rig {
    /// With `clip.mpg`: four seconds of numbered pictures and beeps.
    pub fn new() -> Self {
        Self::in_turn(Turn::alone())
    }

    /// For a test that needs little CPU, but needs it at once. It runs beside at most one other such test.
    pub fn beside_one_other() -> Self {
        Self::in_turn(Turn::beside_one_other())
    }

    /// For a test that mostly waits, and can run at the same time as others such.
    pub fn beside_others() -> Self {
        Self::in_turn(Turn::beside_others())
    }

    fn in_turn(_turn: Turn) -> Self {
        static CLIP: OnceLock<Vec<u8>> = OnceLock::new();
        LazyLock::force(&BINARIES);
        let rig = Self { directory: tempfile::tempdir().unwrap(), _turn };
        fs::set_permissions(rig.directory.path(), Permissions::from_mode(0o777)).unwrap();
        let clip = CLIP.get_or_init(|| {
            rig.clip("clip.mpg", "");
            rig.read("clip.mpg")
        });
        fs::write(rig.path("clip.mpg"), clip).unwrap();
        rig
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn clip(&self, name: &str, options: &str) {
        let pictures = numbered("testsrc2=s=128x64:r=25", SIZE);
        let coding = "-t 4 -c:v mpeg1video -q:v 4 -g 12 -bf 2 -sc_threshold 1000000000 -c:a mp2 -b:a 96k -f mpeg";
        let line = format!(
            "ffmpeg -nostdin -v error -y -f lavfi -i {pictures} -f lavfi -i {BEEPS} {coding} {options} {name}"
        );
        assert!(self.command(&line).status().unwrap().success());
    }

    /// A command line, split at spaces. It has no display, sound device, bus or daemon but the test's own.
    pub fn command(&self, line: &str) -> Command {
        let is_wrapped = ["prlimit ", "strace "].iter().any(|wrapper| line.starts_with(wrapper));
        let is_ours = |at, word: &str| (at == 0 || is_wrapped) && word.starts_with("acms");
        let words = line.split_whitespace().enumerate();
        let mut words = words
            .map(|(at, word)| if is_ours(at, word) { BINARIES.join(word) } else { word.into() });
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.directory.path()).stdin(Stdio::null());
        command
            .env("ACMS_SOCKET", self.path("acmsd.sock"))
            .env("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", self.path("bus").display()))
            .env(
                "DBUS_SESSION_BUS_ADDRESS",
                format!("unix:path={}", self.path("session").display()),
            )
            .env("ALSA_CONFIG_PATH", self.path("alsa.conf"));
        command
            .env("HOME", self.directory.path())
            .env("XDG_RUNTIME_DIR", self.directory.path())
            .env_remove("http_proxy")
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY");
        command
    }

    /// The same, as a user without privilege.
    pub fn as_nobody(&self, line: &str) -> Command {
        let program = if line.starts_with("acms-ctl") { "acms-ctl" } else { "acms-play" };
        if !self.path(program).exists() {
            fs::copy(BINARIES.join(program), self.path(program)).unwrap();
        }
        let mut command =
            self.command(&format!("env {}", line.replace(program, &format!("./{program}"))));
        command.uid(NOBODY).gid(NOBODY);
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.finish(&mut self.command(line))
    }

    pub fn finish(&self, command: &mut Command) -> Ran {
        let file = |name| File::create(self.path(name)).unwrap();
        let code = exit_code(
            &mut Process::start_on(None, command.stdout(file("out")).stderr(file("err"))).unwrap(),
        );
        let ran =
            Ran { code, out: self.read("out"), err: String::from_utf8(self.read("err")).unwrap() };
        assert!(!ran.err.contains("panicked"), "{}", ran.err);
        ran
    }

    /// Starts a command on the busy CPU.
    pub fn start(&self, line: &str) -> Process {
        Process::start_on(busy_cpu(), self.command(line).stderr(Stdio::null())).unwrap()
    }

    /// Starts the player without a window or sound. It says what it has to in `log`, and keeps `s.json`.
    pub fn play_unseen(&self, arguments: &str) -> Process {
        let flags = "--backend advisory --vo null --ao null --stats-json s.json";
        let mut command = self.command(&format!("acms-play {flags} {arguments}"));
        Process::start_on(None, command.stderr(File::create(self.path("log")).unwrap())).unwrap()
    }

    /// What the player has said so far.
    pub fn log(&self) -> String {
        String::from_utf8(self.read("log")).unwrap()
    }

    #[track_caller]
    pub fn said(&self, words: &str) {
        until(words, || self.log().find(words));
    }

    /// Waits until the running player's figures are such.
    #[track_caller]
    pub fn await_stats(&self, what: &str, are_such: impl Fn(&Stats) -> bool) -> Stats {
        let read = || serde_json::from_slice(&fs::read(self.path("s.json")).ok()?).ok();
        until(what, || read().filter(&are_such))
    }

    /// Waits until the running player has decoded so many pictures of each clip.
    #[track_caller]
    pub fn await_pictures(&self, count: u64) -> Stats {
        let has_all = |stats: &Stats| stats.clips.iter().all(|clip| clip.total.decoded() >= count);
        self.await_stats(&format!("{count} pictures of each"), |it| {
            !it.clips.is_empty() && has_all(it)
        })
    }

    /// Runs `ffmpeg`, and returns what it writes.
    #[cfg(feature = "ffmpeg")]
    #[track_caller]
    pub fn ffmpeg(&self, arguments: &str) -> Vec<u8> {
        let ran = self.run(&format!("ffmpeg -nostdin -v error -y {arguments}"));
        assert_eq!(ran.code, 0, "{}", ran.err);
        ran.out
    }

    /// Makes a named pipe, and starts sending a file through it.
    pub fn pipe(&self, file: &str, name: &str) -> Process {
        nix::unistd::mkfifo(&self.path(name), nix::sys::stat::Mode::S_IRWXU).unwrap();
        self.start(&format!("dd status=none if={file} of={name}"))
    }

    pub fn hogs(&self, count: usize) -> Vec<Process> {
        (0..count).map(|_| self.start("acms-lab batch")).collect()
    }

    /// Starts a command on the busy CPU as a user without privilege, and keeps what it says.
    pub fn start_as_nobody(&self, line: &str) -> Process {
        Process::start_logged(busy_cpu(), &mut self.as_nobody(line)).unwrap()
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// A PNG's width, and its pixels as `0xRRGGBB`.
    pub fn png(&self, name: &str) -> (usize, Vec<u32>) {
        let mut png = png::Decoder::new(std::io::Cursor::new(self.read(name))).read_info().unwrap();
        let mut bytes = vec![0; png.output_buffer_size().unwrap()];
        let frame = png.next_frame(&mut bytes).unwrap();
        let pixels = bytes.chunks(frame.color_type.samples());
        (
            frame.width as usize,
            pixels.map(|rgb| u32::from_be_bytes([0, rgb[0], rgb[1], rgb[2]])).collect(),
        )
    }

    pub fn stats(&self, name: &str) -> Stats {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn trace(&self, name: &str) -> Vec<Record> {
        trace::read(&self.read(name)[..]).unwrap().records
    }

    /// The pictures that these flags and files give, untimed.
    pub fn pictures(&self, arguments: &str) -> Vec<Vec<u8>> {
        let ran = self.run(&format!("acms-play --untimed --vo y4m:- {arguments}"));
        assert_eq!(ran.code, 0, "{}", ran.err);
        frames(&ran.out)
    }

    /// Plays in real time with these flags, to `s.json`. Every picture that is decoded must be shown,
    /// as straight decoding gives it. Returns how many were.
    #[track_caller]
    pub fn assert_exact(&self, flags: &str, name: &str) -> usize {
        let (all, outputs) =
            (self.pictures(name), "--ao null --vo y4m:- --trace t.csv --stats-json s.json");
        let ran = self.run(&format!("acms-play {outputs} {flags} {name}"));
        assert!(ran.code == 0 && !ran.err.contains("damaged"), "{name} with {flags}: {}", ran.err);
        let decoded = self.trace("t.csv").into_iter().filter(|record| record.cpu_ms.is_some());
        let mut indices: Vec<_> = decoded.map(|record| record.index as usize).collect();
        indices.sort();
        assert!(
            frames(&ran.out).iter().eq(indices.iter().map(|&index| &all[index])),
            "{name} with {flags}"
        );
        indices.len()
    }
}

/// The frames of Y4M whose width and height are even.
pub fn frames(y4m: &[u8]) -> Vec<Vec<u8>> {
    let Some(end) = y4m.iter().position(|&byte| byte == b'\n') else { return Vec::new() };
    let sides = str::from_utf8(&y4m[..end]).unwrap().split(' ').skip(1).take(2);
    let pixels: usize = sides.map(|side| side[1..].parse::<usize>().unwrap()).product();
    y4m[end + 1..].chunks(6 + pixels * 3 / 2).map(<[u8]>::to_vec).collect()
}
