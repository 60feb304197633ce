//! `acmsd`, with clients that die, stall and misbehave. Each test starts its own, on its own socket.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use acms_lab::Process;
use acms_play::stats::Tally;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::sys::signal::Signal;
use rustix::thread::{Uid, set_thread_uid};
use serde_json::{Value, json};

use crate::rig::{FIFO, NOBODY, NORMAL, Rig, busy_cpu, exit_code, policies, sleep, until};

const PLAY: &str = "acms-play --vo null --ao null --loop --cost 5";

fn status(rig: &Rig) -> Option<Value> {
    serde_json::from_slice(&rig.run("acmsd status --json").out).ok()
}

pub fn daemon(rig: &Rig, flags: &str) -> Process {
    let daemon = rig.start(&format!("acmsd {flags}"));
    until("the daemon", || status(rig));
    daemon
}

pub fn tasks_of(rig: &Rig, pid: u32) -> Vec<Value> {
    let tasks = status(rig).unwrap()["tasks"].as_array().unwrap().clone();
    tasks.into_iter().filter(|task| task["pid"] == pid).collect()
}

/// A player without privilege, so that any priority it has is the daemon's doing.
fn served_player(rig: &Rig, flags: &str) -> Process {
    let player =
        Process::start_on(busy_cpu(), &mut rig.as_nobody(&format!("{PLAY} {flags} clip.mpg")))
            .unwrap();
    until("service", || (policies(&player, "decode") == [FIFO]).then_some(()));
    player
}

pub fn all_normal(player: &Process) -> Option<()> {
    policies(player, "").iter().all(|&policy| policy == NORMAL).then_some(())
}

/// Runs `mischief` beside a daemon and a player, which must both come through it well.
fn withstands(flags: &str, mischief: impl FnOnce(&Rig)) {
    let rig = Rig::new();
    let mut daemon = daemon(&rig, &format!("--backend fifo {flags}"));
    let mut bystander = served_player(&rig, "--stats-json s.json");
    let other_program = rig.hogs(1);
    let start = std::time::Instant::now();
    mischief(&rig);
    sleep(1.0);
    assert!(
        other_program[0].cpu_time().unwrap() > start.elapsed() / 8,
        "the machine was not responsive"
    );
    assert!(daemon.is_running());
    assert_eq!(tasks_of(&rig, bystander.child.id()).len(), 4);
    bystander.signal(Signal::SIGTERM);
    assert_eq!(exit_code(&mut bystander), 0);
    let total = rig.stats("s.json").total;
    assert!(total.on_time_ratio() > 0.85, "{total:?}");
}

struct Client(BufReader<UnixStream>);

impl Client {
    fn connect(rig: &Rig) -> Self {
        Self::greet(UnixStream::connect(rig.path("acmsd.sock")).unwrap())
    }

    fn connect_as(rig: &Rig, uid: u32) -> Self {
        let path = rig.path("acmsd.sock");
        let connecting = std::thread::spawn(move || {
            set_thread_uid(Uid::from_raw(uid)).unwrap();
            UnixStream::connect(path).unwrap()
        });
        Self::greet(connecting.join().unwrap())
    }

    fn greet(stream: UnixStream) -> Self {
        stream.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
        let mut client = Self(BufReader::new(stream));
        client.send(json!({"hello": {"version": 1}}));
        assert_eq!(client.expect("welcome")["version"], 1);
        client
    }

    /// Writes bytes to the daemon. Returns whether the connection is still open.
    fn write(&mut self, bytes: &[u8]) -> bool {
        self.0.get_mut().write_all(bytes).is_ok()
    }

    fn send(&mut self, message: Value) -> bool {
        self.write(format!("{message}\n").as_bytes())
    }

    fn expect(&mut self, kind: &str) -> Value {
        let mut replies = (&mut self.0)
            .lines()
            .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        replies.find_map(|reply| reply.get(kind).cloned()).unwrap_or_else(|| panic!("no {kind}"))
    }

    fn join(&mut self, task: u32, thread: u32) {
        self.send(json!({"join": {"task": task, "spec": {"name": "test", "period": 40_000_000, "average": 1_000_000}}}));
        self.send(json!({"attach": {"task": task, "thread": thread}}));
    }

    /// Joins tasks with no threads, whose names make each `status` about a megabyte.
    fn join_many(&mut self) {
        for task in 0..700 {
            let spec = json!({"name": "\u{1}".repeat(200), "period": 1_000_000, "average": 0});
            self.send(json!({"join": {"task": task, "spec": spec}}));
        }
    }

    fn expect_error(mut self, cause: &str) {
        let message = self.expect("error")["message"].to_string();
        assert!(message.contains(cause), "{message}");
    }
}

pub fn own_thread() -> u32 {
    std::fs::read_link("/proc/thread-self")
        .unwrap()
        .file_name()
        .unwrap()
        .to_str()
        .unwrap()
        .parse()
        .unwrap()
}

fn own_policy() -> u32 {
    std::fs::read_to_string("/proc/thread-self/stat")
        .unwrap()
        .rsplit_once(") ")
        .unwrap()
        .1
        .split(' ')
        .nth(38)
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn a_stale_socket_is_replaced_and_a_live_one_or_a_file_is_not() {
    let rig = Rig::new();
    std::fs::write(rig.path("acmsd.sock"), "mine").unwrap();
    assert!(rig.run("acmsd").err.contains("not a socket") && rig.read("acmsd.sock") == b"mine");
    std::fs::remove_file(rig.path("acmsd.sock")).unwrap();
    drop(UnixListener::bind(rig.path("acmsd.sock")).unwrap());
    assert_eq!(rig.run(&format!("{PLAY} --length 0.2 clip.mpg")).code, 0);
    assert!(rig.run("acmsd status").err.contains("no acmsd answers"));

    let (mut first, player) = (daemon(&rig, ""), rig.start(&format!("{PLAY} clip.mpg")));
    let second = rig.run("acmsd");
    assert!(second.code == 1 && second.err.contains("already listening"), "{}", second.err);
    until("the player", || (tasks_of(&rig, player.child.id()).len() == 4).then_some(()));
    assert!(String::from_utf8(rig.run("acmsd status").out).unwrap().contains("clip.mpg"));
    first.signal(Signal::SIGTERM);
    assert!(exit_code(&mut first) == 0 && !rig.path("acmsd.sock").exists());
}

#[test]
fn a_player_says_once_why_a_daemon_does_not_serve_it() {
    let rig = Rig::beside_others();
    let first = daemon(&rig, "");
    let player =
        Process::start_logged(None, &mut rig.command(&format!("{PLAY} clip.mpg"))).unwrap();
    until("the player", || (tasks_of(&rig, player.child.id()).len() == 4).then_some(()));
    drop(first);
    let second = daemon(&rig, "--policy edf");
    until("a reason", || player.last_error_line().find("--policy edf"));
    assert!(tasks_of(&rig, player.child.id()).is_empty());

    drop((player, second));
    let _third = daemon(&rig, "--user-tasks 2");
    let ran = rig.run(&format!("{PLAY} --length 1 clip.mpg"));
    assert_eq!((ran.code, ran.err.matches("may have 2 tasks").count()), (0, 1), "{}", ran.err);
}

#[test]
#[ignore = "needs root"]
fn a_player_without_privilege_gets_real_time_service_until_the_daemon_stops() {
    let rig = Rig::new();
    let (mut daemon, _hogs) = (daemon(&rig, "--backend fifo"), rig.hogs(16));
    let mut player = served_player(&rig, "--cost 12 --stats-json s.json");
    assert!(tasks_of(&rig, player.child.id()).iter().all(|task| task["uid"] == NOBODY));
    sleep(3.0);
    // A stopped player cannot undo anything itself.
    player.signal(Signal::SIGSTOP);
    daemon.signal(Signal::SIGTERM);
    assert_eq!((exit_code(&mut daemon), all_normal(&player)), (0, Some(())));
    drop(player);
    let stats = rig.stats("s.json");
    assert!(stats.backend == "fifo" && stats.total.on_time_ratio() > 0.85, "{:?}", stats.total);
}

#[test]
#[ignore = "needs root"]
fn players_outlive_a_killed_or_stalled_daemon_and_rejoin() {
    let rig = Rig::new();
    let mut running = daemon(&rig, "--backend fifo");
    let player = served_player(&rig, "--stats-json s.json");
    for signal in [Signal::SIGKILL, Signal::SIGSTOP] {
        running.signal(signal);
        until("normal priority", || all_normal(&player));
        sleep(0.5);
        if signal == Signal::SIGKILL {
            running = daemon(&rig, "--backend fifo")
        } else {
            running.signal(Signal::SIGCONT)
        }
        until("service again", || {
            (policies(&player, "decode") == [FIFO] && tasks_of(&rig, player.child.id()).len() == 4)
                .then_some(())
        });
    }
    drop(player);
    assert!(rig.stats("s.json").total.on_time_ratio() > 0.85);
}

#[test]
#[ignore = "needs root"]
fn a_killed_or_stopped_player_hurts_nobody() {
    withstands("", |rig| {
        let (mut killed, mut stopped) =
            (served_player(rig, ""), served_player(rig, "--trace t.csv"));
        killed.signal(Signal::SIGKILL);
        stopped.signal(Signal::SIGSTOP);
        until("its tasks to go", || tasks_of(rig, killed.child.id()).is_empty().then_some(()));
        sleep(2.0);
        stopped.signal(Signal::SIGCONT);
        sleep(2.5);
        drop(stopped);
        assert!(Tally::of(rig.trace("t.csv").iter().rev().take(20)).on_time_ratio() > 0.85);
    });
}

#[test]
#[ignore = "needs root"]
fn a_client_that_spins_is_demoted_and_forks_nothing_at_real_time() {
    withstands("", |rig| {
        let stop = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                assert_eq!(rig.command(&format!("taskset -pc {} {}", busy_cpu().unwrap(), own_thread())).output().unwrap().status.code(), Some(0));
                let mut client = Client::connect(rig);
                client.join(0, own_thread());
                let job = json!({"release": 0, "deadline": 1, "variation": 0, "rank": 65535});
                client.send(json!({"report": {"task": 0, "forecast": {"average": 1_000_000, "jobs": [job]}}}));
                until("real-time priority", || (own_policy() == FIFO).then_some(()));
                assert_eq!(std::thread::spawn(own_policy).join().unwrap(), NORMAL);
                let start = std::time::Instant::now();
                while !stop.load(Ordering::Relaxed) && start.elapsed().as_secs() < 25 { std::hint::spin_loop(); }
                assert_eq!(own_policy(), NORMAL);
            });
            until("its demotion", || {
                tasks_of(rig, std::process::id())
                    .first()
                    .filter(|task| task["demoted"] == true)
                    .cloned()
            });
            sleep(2.0);
            stop.store(true, Ordering::Relaxed);
        });
    });
}

#[test]
#[ignore = "needs root"]
fn a_client_gets_only_its_own_threads_and_gives_them_back() {
    withstands("", |rig| {
        let (stranger, mut client) = (rig.start("sleep 30"), Client::connect(rig));
        client.join(0, stranger.child.id());
        client.expect_error("not yours");
        assert_eq!(policies(&stranger, ""), [NORMAL]);

        for farewell in [json!({"leave": {"task": 0}}), json!("nonsense")] {
            let (mut client, mut twin) = (Client::connect(rig), Client::connect(rig));
            client.join(0, own_thread());
            until("real-time priority", || (own_policy() == FIFO).then_some(()));
            twin.join(0, own_thread());
            twin.expect_error("has a task");
            client.send(farewell);
            until("the old policy", || (own_policy() == NORMAL).then_some(()));
        }
    });
}

#[test]
#[ignore = "needs root"]
fn a_client_that_breaks_the_protocol_or_its_limits_is_thrown_out() {
    withstands("--user-tasks 8", |rig| {
        let bad_period =
            json!({"join": {"task": 0, "spec": {"name": "", "period": 0, "average": 1}}})
                .to_string()
                + "\n";
        for (bytes, cause) in [
            (&b"\xff\x00{\n"[..], "malformed"),
            (&[b'['; 5000], "longer than"),
            (bad_period.as_bytes(), "period"),
        ] {
            let mut client = Client::connect(rig);
            client.write(bytes);
            client.expect_error(cause);
        }
        let mut greedy = Client::connect(rig);
        for task in 0..9 {
            greedy.send(json!({"join": {"task": task, "spec": {"name": "", "period": 1_000_000, "average": 0}}}));
        }
        greedy.expect_error("8 tasks");
        let mut flood = Client::connect(rig);
        assert!((0..1_000_000).any(|_| !flood.send(json!({"leave": {"task": 0}}))));
    });
}

#[test]
#[ignore = "needs root"]
fn a_client_that_stops_reading_blocks_nobody() {
    withstands("", |rig| {
        let mut deaf = Client::connect(rig);
        for task in 0..100 {
            deaf.send(json!({"join": {"task": task, "spec": {"name": "x".repeat(3000), "period": 1_000_000, "average": 0}}}));
        }
        // Each answer is 35 kB, so the daemon's buffer is full in a few seconds.
        assert!((0..400).any(|_| {
            sleep(0.03);
            !deaf.send(json!({"status": {}}))
        }));
    });
}

#[test]
#[ignore = "needs root"]
fn full_rate_returns_after_another_player_has_overloaded_the_cpu() {
    let rig = Rig::new();
    let _daemon = daemon(&rig, "--backend fifo");
    let player = served_player(&rig, "--cost 10 --trace t.csv");
    let mut heavy = rig.as_nobody(&format!("{PLAY} --cost 30 --copies 4 --length 3 clip.mpg"));
    assert_eq!(
        exit_code(&mut Process::start_on(busy_cpu(), heavy.stderr(Stdio::null())).unwrap()),
        0
    );
    sleep(3.0);
    drop(player);
    let trace = rig.trace("t.csv");
    assert!(Tally::of(&trace[25..75]).drop_ratio > 0.3);
    assert!(Tally::of(trace.iter().rev().take(35)).on_time_ratio() > 0.9);
}

/// The most memory that a process has had, in MB.
fn peak_memory(process: &Process) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.child.id())).unwrap();
    let mut words = status.split_whitespace().skip_while(|&word| word != "VmHWM:");
    words.nth(1).unwrap().parse::<u64>().unwrap() / 1000
}

#[test]
fn replies_that_have_been_read_leave_no_memory_behind() {
    let rig = Rig::new();
    let (daemon, mut owner) = (daemon(&rig, "--user-rate 1000000"), Client::connect(&rig));
    owner.join_many();
    let mut readers: Vec<_> = (0..100).map(|_| Client::connect(&rig)).collect();
    for reader in &mut readers {
        reader.send(json!({"status": {}}));
        assert!(reader.expect("status")["tasks"].is_array());
    }
    assert!(peak_memory(&daemon) < 40, "{} MB", peak_memory(&daemon));
}

#[test]
#[ignore = "needs root"]
fn many_users_together_cannot_exhaust_the_daemons_memory() {
    let rig = Rig::new();
    let (daemon, mut modest) = (daemon(&rig, ""), Client::connect_as(&rig, NOBODY));
    modest.send(
        json!({"join": {"task": 0, "spec": {"name": "", "period": 1_000_000, "average": 0}}}),
    );
    let mut deaf: Vec<_> = (0..50).map(|user| Client::connect_as(&rig, 60_000 + user)).collect();
    for client in &mut deaf {
        client.join_many();
        (0..3).for_each(|_| _ = client.send(json!({"status": {}})));
    }
    modest.send(json!({"status": {}}));
    assert_eq!(modest.expect("status")["tasks"].as_array().unwrap().len(), 1);
    assert!(peak_memory(&daemon) < 100, "{} MB", peak_memory(&daemon));
}

#[test]
#[ignore = "needs root"]
fn a_thread_that_calls_exec_loses_its_priority() {
    // The test starts itself as the client, since exec ends the process that calls it.
    if let Ok(socket) = std::env::var("EXEC_WITH_SOCKET") {
        let client = std::thread::spawn(move || {
            let mut client = Client::greet(UnixStream::connect("acmsd.sock").unwrap());
            client.join(0, own_thread());
            until("real-time priority", || (own_policy() == FIFO).then_some(()));
            if socket == "open" {
                fcntl(client.0.get_ref(), FcntlArg::F_SETFD(FdFlag::empty())).unwrap();
            }
            std::process::Command::new("sleep").arg("60").exec()
        });
        panic!("{:?}", client.join());
    }
    let rig = Rig::new();
    let _daemon = daemon(&rig, "--backend fifo");
    for socket in ["closed", "open"] {
        let mut command = rig.command("env");
        command.arg(std::env::current_exe().unwrap()).env("EXEC_WITH_SOCKET", socket);
        command.args(["--ignored", "a_thread_that_calls_exec"]).stdout(Stdio::null());
        let client = Process::start_on(None, &mut command).unwrap();
        until("the old policy", || (policies(&client, "sleep") == [NORMAL]).then_some(()));
    }
}
