//! A player without privilege, beside the real rtkit and polkit on a bus of the test's own.

use std::fs::{self, File};
use std::os::unix::net::UnixListener;
use std::time::Instant;

use acms_lab::Process;
use nix::sys::signal::Signal;

use crate::daemon::daemon;
use crate::rig::{
    FIFO, Rig, await_listener, exit_code, nice_values, policies, share_of, sleep, until, wakes,
};

const PLAY: &str = "prlimit --rttime=200000 acms-play --vo null --ao null --stats-json s.json";
const RAISED: i32 = -15;
const RTKIT: &str = "org.freedesktop.RealtimeKit1";

struct Desktop<'a> {
    rig: &'a Rig,
    rtkit: Option<Process>,
    _polkit: Process,
    bus: Process,
}

impl<'a> Desktop<'a> {
    /// A bus, and a polkit that gives this answer. There is no rtkit yet.
    fn new(rig: &'a Rig, answer: &str) -> Self {
        let (socket, rules) = (rig.path("bus"), rig.path("rules"));
        let config = format!(
            "<busconfig><listen>unix:path={}</listen><policy context='default'><allow user='*'/>\
             <allow own='*'/><allow send_destination='*'/><allow receive_sender='*'/></policy></busconfig>",
            socket.display()
        );
        fs::write(rig.path("bus.conf"), config).unwrap();
        fs::create_dir(&rules).unwrap();
        let rule = format!("polkit.addRule(function () {{ return polkit.Result.{answer}; }});");
        fs::write(rules.join("0.rules"), rule).unwrap();
        let bus = Process::start_logged(
            None,
            &mut rig.command("dbus-daemon --nofork --config-file=bus.conf"),
        )
        .unwrap();
        await_listener(&socket);
        let mut polkit = rig.command("unshare --mount sh -c");
        polkit.arg(
            "mount --bind rules /etc/polkit-1/rules.d && exec /usr/lib/polkit-1/polkitd --no-debug",
        );
        let desktop = Self {
            rig,
            rtkit: None,
            _polkit: Process::start_logged(None, &mut polkit).unwrap(),
            bus,
        };
        desktop.wait_for("org.freedesktop.PolicyKit1");
        desktop
    }

    fn granting(rig: &'a Rig) -> Self {
        Self::new(rig, "YES").with_rtkit("")
    }

    fn with_rtkit(self, flags: &str) -> Self {
        self.with_rtkit_under("", flags)
    }

    /// Starts rtkit under `launcher`, with a canary that is far more watchful than by default.
    fn with_rtkit_under(mut self, launcher: &str, flags: &str) -> Self {
        let mut command = self.rig.command(&format!(
            "{launcher} /usr/libexec/rtkit-daemon --stderr --no-limit-resources --canary-cheep-msec=500 --canary-watchdog-msec=2500 {flags}"
        ));
        command.stderr(File::create(self.rig.path("rtkit.log")).unwrap());
        self.rtkit = Some(Process::start_on(crate::rig::busy_cpu(), &mut command).unwrap());
        self.wait_for(RTKIT);
        self
    }

    fn wait_for(&self, name: &str) {
        let ask = "dbus-send --system --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetNameOwner";
        until(name, || (self.rig.run(&format!("{ask} string:{name}")).code == 0).then_some(()));
    }

    fn log(&self) -> String {
        String::from_utf8(self.rig.read("rtkit.log")).unwrap()
    }

    /// Asks for five threads, as a sound server might, and must get them.
    fn serve_a_sound_server(&self) {
        let threads: Vec<_> = (0..5).map(|_| self.rig.start_as_nobody("sleep 60")).collect();
        for thread in &threads {
            let (id, method) = (thread.child.id(), "MakeThreadHighPriorityWithPID");
            let ran = self.rig.finish(&mut self.rig.as_nobody(&format!(
                "dbus-send --system --print-reply --dest={RTKIT} /org/freedesktop/RealtimeKit1 {RTKIT}.{method} uint64:{id} uint64:{id} int32:-11"
            )));
            assert_eq!(ran.code, 0, "{}", ran.err);
        }
    }
}

impl Drop for Desktop<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert!(self.log().contains("Canary thread running"), "{}", self.log());
            assert!(!self.log().contains("starving"), "{}", self.log());
        }
    }
}

fn wait_for_grant(player: &Process, name: &str, count: usize) {
    until("a grant", || (nice_values(player, name) == vec![RAISED; count]).then_some(()));
}

fn stop(mut player: Process) -> String {
    player.signal(Signal::SIGTERM);
    assert_eq!(exit_code(&mut player), 0);
    player.last_error_line()
}

#[test]
#[ignore = "needs root"]
fn a_grant_keeps_pictures_on_time_among_hogs() {
    let rig = Rig::new();
    let desktop = Desktop::granting(&rig);
    let player = rig.start_as_nobody(&format!("{PLAY} --loop --copies 3 --cost 5 clip.mpg"));
    for (name, count) in [("pool", 3), ("read", 3), ("scheduler", 1), ("acms-play", 1)] {
        wait_for_grant(&player, name, count);
    }
    desktop.serve_a_sound_server();
    let _hogs = rig.hogs(24);
    sleep(4.0);
    assert_eq!(stop(player), "it said nothing");
    let stats = rig.stats("s.json");
    assert!(stats.backend == "rtkit" && stats.total.on_time_ratio() > 0.85, "{:?}", stats.total);
}

#[test]
#[ignore = "needs root"]
fn other_programs_keep_their_share_beside_raised_threads() {
    // Each case is a load of two CPUs. Many copies shed together, which swings the share from one second to the next.
    for (flags, seconds) in
        [("4 --cost 20", 4.0), ("4 --cost 20 --policy edf", 2.5), ("30 --cost 2.7", 8.0)]
    {
        let rig = Rig::new();
        let (_desktop, hogs) = (Desktop::granting(&rig), rig.hogs(1));
        let player = rig.start_as_nobody(&format!("{PLAY} --loop --copies {flags} clip.mpg"));
        wait_for_grant(&player, "scheduler", 1);
        sleep(2.0);
        let share = share_of(&hogs, &player, seconds);
        assert!((0.14..0.5).contains(&share), "{flags}: {share}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_wall_of_any_size_runs_on_a_few_raised_threads_and_so_does_its_restart() {
    let rig = Rig::new();
    let (desktop, _hogs) = (Desktop::granting(&rig), rig.hogs(8));
    for _ in 0..2 {
        let player = rig.start_as_nobody(&format!("{PLAY} --loop --copies 30 clip.mpg"));
        wait_for_grant(&player, "pool", 6);
        sleep(1.0);
        let before = [wakes(&player, "decode"), wakes(&player, "pool")];
        sleep(1.0);
        assert!(
            wakes(&player, "decode") <= before[0] + 2 && wakes(&player, "pool") > before[1] + 10
        );
        assert_eq!(nice_values(&player, "decode"), [0; 30]);
        assert!(!stop(player).contains("rtkit"));
    }
    desktop.serve_a_sound_server();
    assert!(!desktop.log().contains("limit"), "{}", desktop.log());
}

#[test]
#[ignore = "needs root"]
fn a_refusal_is_said_once_and_not_asked_for_again_and_again() {
    let rig = Rig::beside_one_other();
    let desktop = Desktop::new(&rig, "NO").with_rtkit("");
    let ran = rig.finish(&mut rig.as_nobody(&format!("{PLAY} --copies 4 --length 3 clip.mpg")));
    assert!(ran.code == 0 && ran.err.lines().count() == 1, "{}", ran.err);
    assert!(ran.err.contains("rtkit refuses") && rig.stats("s.json").backend == "advisory");
    assert_eq!(String::from_utf8(rig.read("acms-rtkit-65534")).unwrap().lines().count(), 1);
    assert!(!desktop.log().contains("Successfully made thread"));
    let named = rig.finish(&mut rig.as_nobody(&format!("{PLAY} --backend rtkit clip.mpg")));
    assert!(named.code == 1 && named.err.contains("rtkit refuses"), "{}", named.err);
}

#[test]
#[ignore = "needs root"]
fn players_in_quick_succession_leave_requests_for_the_sound_server() {
    let rig = Rig::beside_one_other();
    let desktop = Desktop::granting(&rig);
    let runs = [0; 5]
        .map(|_| rig.finish(&mut rig.as_nobody(&format!("{PLAY} --copies 4 --length 1 clip.mpg"))));
    assert!(runs.iter().all(|ran| ran.code == 0) && runs[0].err.is_empty());
    assert!(runs[3].err.contains("too many requests"), "{}", runs[3].err);
    desktop.serve_a_sound_server();
    assert!(!desktop.log().contains("limit"), "{}", desktop.log());
}

#[test]
#[ignore = "needs root"]
fn a_request_limit_that_strikes_midway_leaves_all_clips_alike() {
    // The limit strikes within the pool, and among the clips' workers.
    for flags in ["--copies 6", "--copies 2 --threads 2 --cost 40"] {
        let rig = Rig::new();
        let desktop = Desktop::new(&rig, "YES").with_rtkit("--actions-per-burst-max=5");
        let player = rig.start_as_nobody(&format!("{PLAY} --loop {flags} clip.mpg"));
        until("a reason", || player.last_error_line().find("rtkit refuses"));
        assert!(desktop.log().contains("burst limit"), "{}", desktop.log());
        assert!(nice_values(&player, "pool").contains(&RAISED));
        assert!(!nice_values(&player, "decode").contains(&RAISED), "{flags}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_player_finds_an_rtkit_that_comes_late_and_outlives_it() {
    let rig = Rig::new();
    let desktop = Desktop::new(&rig, "YES");
    let player = rig.start_as_nobody(&format!("{PLAY} --loop --cost 5 clip.mpg"));
    until("a reason", || player.last_error_line().find("not installed"));
    // rtkit is killed between the grant and its reply.
    let slowly =
        "strace -D -o /dev/null -e trace=setpriority -e inject=setpriority:delay_exit=300000";
    let mut desktop = desktop.with_rtkit_under(slowly, "");
    wait_for_grant(&player, "pool", 1);
    desktop.rtkit.as_mut().unwrap().signal(Signal::SIGKILL);
    sleep(1.0);
    desktop.bus.signal(Signal::SIGKILL);
    let _hogs = rig.hogs(24);
    sleep(3.0);
    assert_eq!(nice_values(&player, "pool"), [RAISED]);
    stop(player);
    assert!(rig.stats("s.json").total.on_time_ratio() > 0.85);
}

#[test]
#[ignore = "needs root"]
fn a_hung_bus_or_rtkit_delays_neither_the_pictures_nor_the_exit() {
    let rig = Rig::beside_one_other();
    let play = || {
        let start = Instant::now();
        assert_eq!(
            rig.finish(&mut rig.as_nobody(&format!("{PLAY} --length 0.4 clip.mpg"))).code,
            0
        );
        assert!(start.elapsed().as_secs() < 4 && rig.stats("s.json").total.total == 10);
    };
    let silent = UnixListener::bind(rig.path("bus")).unwrap();
    assert_eq!(rig.run("chmod 777 bus").code, 0);
    play();
    let waiting = rig.start_as_nobody(&format!("{PLAY} --loop clip.mpg"));
    until("a reason", || waiting.last_error_line().find("does not answer"));
    drop((waiting, silent));
    fs::remove_file(rig.path("bus")).unwrap();

    let mut desktop = Desktop::granting(&rig);
    desktop.bus.signal(Signal::SIGSTOP);
    play();
    desktop.bus.signal(Signal::SIGCONT);
    desktop.rtkit.as_mut().unwrap().signal(Signal::SIGSTOP);
    play();
}

#[test]
#[ignore = "needs root"]
fn rtkit_stands_in_while_the_daemon_is_away() {
    let rig = Rig::new();
    let (desktop, first) = (Desktop::granting(&rig), daemon(&rig, "--backend fifo"));
    let player = rig.start_as_nobody(&format!("{PLAY} --loop --cost 5 clip.mpg"));
    let wait_for_service =
        || until("service", || (policies(&player, "decode") == [FIFO]).then_some(()));
    wait_for_service();
    assert!(!desktop.log().contains("Successfully made thread"));
    drop(first);
    wait_for_grant(&player, "pool", 1);
    let _second = daemon(&rig, "--backend fifo");
    wait_for_service();
    let before = wakes(&player, "decode");
    until("work on its own thread", || (wakes(&player, "decode") > before + 20).then_some(()));
}
