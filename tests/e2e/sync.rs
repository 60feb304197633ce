//! The real sound path, into a PulseAudio null sink that is recorded while the screen is watched.

use std::io::Read;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use acms_lab::Process;
use nix::sys::signal::Signal;

use crate::device::faulty_alsa;
use crate::rig::{Rig, busy_cpu, exit_code, policies, sleep, until, wakes};
use crate::window::Desk;

const RATE: usize = 48_000;
/// Five milliseconds.
const BLOCK: usize = RATE / 200;
/// The beeps of second 0, 1, 2... fall on I pictures, which overload drops last.
const BEEP_CLIP: &str = "-g 25 -bf 0";

struct Ear {
    /// When each block was played, and its peak.
    blocks: Arc<Mutex<Vec<(Instant, f64)>>>,
    _recorder: Process,
    server: Process,
}

impl Ear {
    fn start(desk: &Desk) -> Self {
        Self::lead_alsa_to_server(&desk.rig);
        Self::start_server(&desk.rig, &format!("rate={RATE}"))
    }

    fn lead_alsa_to_server(rig: &Rig) {
        let socket = rig.path("pulse.sock");
        let device = format!("pcm.default {{ type pulse server \"unix:{}\" }}\n", socket.display());
        std::fs::write(rig.path("alsa.conf"), device).unwrap();
    }

    /// With a sink of this `format`.
    fn start_server(rig: &Rig, format: &str) -> Self {
        let socket = rig.path("pulse.sock");
        // A server that was killed leaves it behind.
        let _ = std::fs::remove_file(&socket);
        let socket = socket.display();
        let script = format!(
            "load-module module-null-sink sink_name=null {format}\nload-module module-native-protocol-unix auth-anonymous=1 socket={socket}\n"
        );
        std::fs::write(rig.path("pulse.pa"), script).unwrap();
        let mut server = rig.command(
            "pulseaudio -n -F pulse.pa --exit-idle-time=-1 --use-pid-file=no --realtime=no",
        );
        let server = Process::start_on(
            None,
            server.env("XDG_RUNTIME_DIR", rig.path("")).stderr(Stdio::null()),
        )
        .unwrap();
        until("PulseAudio", || rig.path("pulse.sock").exists().then_some(()));
        let mut recorder = rig.command(&format!("parec -s unix:{socket} -d null.monitor --raw --channels=1 --format=s16le --rate={RATE} --latency-msec=5"));
        let mut recorder =
            Process::start_on(None, recorder.stdout(Stdio::piped()).stderr(Stdio::null())).unwrap();
        let (mut samples, blocks) =
            (recorder.child.stdout.take().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let heard = Arc::clone(&blocks);
        std::thread::spawn(move || {
            let mut block = [[0; 2]; BLOCK];
            while samples.read_exact(block.as_flattened_mut()).is_ok() {
                let peak = block
                    .iter()
                    .map(|&sample| i16::from_le_bytes(sample).unsigned_abs())
                    .max()
                    .unwrap();
                heard.lock().unwrap().push((Instant::now(), f64::from(peak) / 32768.0));
            }
        });
        until("the recording", || (blocks.lock().unwrap().len() > 20).then_some(()));
        Self { blocks, _recorder: recorder, server }
    }

    fn kill(mut self) {
        self.server.signal(Signal::SIGKILL);
    }

    /// The peak over a little more than a second, once earlier sound has died away.
    fn loudness(&self) -> f64 {
        sleep(0.5);
        let start = Instant::now();
        sleep(1.2);
        self.blocks
            .lock()
            .unwrap()
            .iter()
            .filter(|block| block.0 > start)
            .fold(0.0, |peak, block| block.1.max(peak))
    }

    /// How much later than its picture each of the next beeps is heard, in milliseconds.
    fn offsets(&self, desk: &Desk, count: usize) -> Vec<f64> {
        let (mut flashes, mut last) = (Vec::new(), desk.number());
        while flashes.len() < count {
            let is_flash = |number: &usize| {
                last.replace(*number) != Some(*number) && number.is_multiple_of(25)
            };
            flashes.push({
                let mut is_flash = is_flash;
                until("a flash", || desk.number().filter(&mut is_flash).map(|_| Instant::now()))
            });
        }
        sleep(0.3);
        flashes.into_iter().map(|flash| self.offset(flash)).collect()
    }

    /// How much later than `flash` the nearest beep began, in milliseconds.
    fn offset(&self, flash: Instant) -> f64 {
        let blocks = self.blocks.lock().unwrap();
        let onsets = blocks.windows(2).filter(|pair| pair[0].1 < 0.2 && pair[1].1 >= 0.2);
        let offset =
            |beep: Instant| 1e3 * ((beep - flash).as_secs_f64() - (flash - beep).as_secs_f64());
        onsets.map(|pair| offset(pair[1].0)).min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
    }

    /// By the median of three, since the recording and the watching are themselves scheduled.
    #[track_caller]
    fn assert_in_step(&self, desk: &Desk, when: &str) {
        let mut offsets = self.offsets(desk, 3);
        println!("{when}: sound is {offsets:.0?} ms after the picture");
        offsets.sort_by(f64::total_cmp);
        assert!(offsets[1].abs() <= 40.0, "{when}: {offsets:?}");
    }
}

/// Renames the server's device `pulse`, and makes another the default.
fn set_default_device(rig: &Rig, device: &str) {
    let server = String::from_utf8(rig.read("alsa.conf")).unwrap();
    let named = server.replace("default {", "pulse { hint.description server");
    std::fs::write(rig.path("alsa.conf"), format!("{named}pcm.default {{ {device} }}")).unwrap();
}

/// Waits until the player has said so many times that sound is lost, and that it is back.
#[track_caller]
fn await_news(desk: &Desk, losses: usize, returns: usize) {
    let news = || {
        ["acms-play: the sound device has gone", "acms-play: the sound is back"]
            .map(|words| desk.log().matches(words).count())
    };
    until(&format!("{losses} losses and {returns} returns"), || {
        (news() == [losses, returns]).then_some(())
    });
}

#[test]
fn sound_and_picture_keep_within_40_ms() {
    keep_within_40_ms("advisory");
}

#[test]
#[ignore = "needs root"]
fn sound_and_picture_keep_within_40_ms_at_real_time_priority() {
    keep_within_40_ms("fifo");
}

fn keep_within_40_ms(backend: &str) {
    let desk = Desk::new();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    let ear = Ear::start(&desk);
    let flags = format!("--ao device --backend {backend} --cost 15 --cpu-share 0.2 --start 0.6");
    let player = desk.play(busy_cpu(), &format!("{flags} beeps.mpg"));
    ear.assert_in_step(&desk, "at the start");
    desk.xdotool("key Right");
    ear.assert_in_step(&desk, "after a seek");
    desk.xdotool("key space sleep 0.3 key space");
    ear.assert_in_step(&desk, "after a pause");
    desk.xdotool("key space sleep 1.5 key space");
    ear.assert_in_step(&desk, "after a long pause");
    drop((desk.rig.hogs(12), sleep(3.0)));
    ear.assert_in_step(&desk, "after overload");
    drop(player);
    assert!(desk.rig.stats("s.json").total.dropped > 10);
}

#[test]
#[ignore = "needs root"]
fn every_thread_that_carries_sound_runs_above_decoding() {
    const SCHED_FIFO: u32 = 1;
    let desk = Desk::new();
    let ear = Ear::start(&desk);
    let player = desk.play(None, "--ao device --backend fifo --loop clip.mpg");
    let await_priority = || {
        for thread in ["cpal", "threaded-ml"] {
            until(thread, || (policies(&player, thread) == [SCHED_FIFO]).then_some(()));
        }
    };
    await_priority();
    ear.kill();
    await_news(&desk, 1, 0);
    let _ear = Ear::start(&desk);
    await_news(&desk, 1, 1);
    await_priority();
}

/// This watches the first ten seconds, in which PulseAudio's reports of its latency are at their
/// worst. `ACMS_TEST_MINUTES=10` watches for ten minutes.
#[test]
fn they_stay_in_step_through_loops() {
    let desk = Desk::new();
    desk.rig.clip("beeps.mpg", &format!("-t 2 {BEEP_CLIP}"));
    let ear = Ear::start(&desk);
    let (_player, start) = (desk.play(None, "--ao device --loop beeps.mpg"), Instant::now());
    let minutes = std::env::var("ACMS_TEST_MINUTES").map_or(0.125, |text| text.parse().unwrap());
    while start.elapsed() < Duration::from_secs_f64(60.0 * minutes) {
        ear.assert_in_step(&desk, &format!("after {:.0?} of looping", start.elapsed()));
    }
}

/// The best of three, since there is only one first picture to a run.
#[test]
fn the_very_first_picture_waits_for_its_sound() {
    let desk = Desk::new();
    let ear = Ear::start(&desk);
    let offsets = [(); 3].map(|()| {
        until("an empty screen", || desk.number().is_none().then_some(()));
        let (_player, flash) = (desk.play(None, "--ao device clip.mpg"), Instant::now());
        sleep(0.4);
        ear.offset(flash)
    });
    println!("first picture: sound is {offsets:.0?} ms after it");
    assert!(offsets.iter().any(|offset| offset.abs() <= 40.0), "{offsets:?}");
}

#[test]
fn a_long_pause_lets_the_sound_threads_sleep() {
    let desk = Desk::new();
    let ear = Ear::start(&desk);
    let player = desk.play(None, "--ao device --loop clip.mpg");
    desk.xdotool("key space sleep 1.5");
    let (used, woken) = (player.cpu_time().unwrap(), wakes(&player, "cpal"));
    sleep(2.0);
    let share = (player.cpu_time().unwrap() - used).as_secs_f64() / 2.0;
    println!("paused: {:.2}% of a CPU", 100.0 * share);
    assert!(wakes(&player, "cpal") - woken < 10 && share < 0.05);
    desk.xdotool("key space");
    assert!(ear.loudness() > 0.6);
}

#[test]
fn a_sound_server_is_preferred_to_the_default_device() {
    let desk = Desk::new();
    let ear = Ear::start(&desk);
    set_default_device(&desk.rig, "type null");
    let _player = desk.play(None, "--ao device --loop clip.mpg");
    assert!(ear.loudness() > 0.6);
}

#[test]
fn a_device_that_swallows_sound_does_not_hurry_the_pictures() {
    let rig = Rig::new();
    std::fs::write(rig.path("alsa.conf"), "pcm.default { type null }").unwrap();
    let start = Instant::now();
    let ran = rig.run("acms-play --vo null --ao device --backend advisory clip.mpg");
    assert!(ran.code == 0 && ran.err.contains("keeps no time"), "{}", ran.err);
    assert_eq!(ran.err.lines().count(), 1, "{}", ran.err);
    assert!(start.elapsed() > Duration::from_millis(3500), "{:?}", start.elapsed());
}

#[test]
fn a_sound_server_that_hangs_holds_up_neither_the_start_nor_the_end() {
    let desk = Desk::new();
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --loop clip.mpg");
    ear.server.signal(Signal::SIGSTOP);
    let ran = desk.rig.run("acms-play --vo null --length 0.2 clip.mpg");
    assert!(
        ran.code == 0 && ran.err.contains("no sound device: it does not answer"),
        "{}",
        ran.err
    );
    desk.said("without sound");
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn keys_and_clicks_choose_what_is_heard_and_the_picture_outlives_the_device() {
    let desk = Desk::new();
    desk.rig.clip("two.mpg", "-map 0 -map 1 -map 1 -filter:a:1 volume=0.25");
    desk.rig.clip("silent.mpg", "-af volume=0");
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --loop two.mpg silent.mpg");
    for (action, wanted) in [
        ("sleep 0", 0.4),
        ("mousemove 300 100 click 1", 0.0),
        ("mousemove 100 100 click 1", 0.8),
        ("key m", 0.0),
        ("key m 9 9 9 9 9 9 9 9 9 9 9 0", 0.41),
        ("key numbersign", 0.1),
    ] {
        desk.xdotool(action);
        let loudness = ear.loudness();
        assert!((loudness - wanted).abs() < 0.02 + 0.15 * wanted, "{action}: {loudness}");
    }
    ear.server.signal(Signal::SIGKILL);
    desk.said("without sound");
    let then = desk.number().unwrap();
    until("more pictures", || desk.number().filter(|number| number.abs_diff(then) > 10));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn sound_comes_back_in_step_whatever_format_the_server_then_has() {
    let desk = Desk::new();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    let library = faulty_alsa(&desk.rig, "NARROW_FORMAT");
    let ear = Ear::start(&desk);
    let flags = "--ao device --backend advisory beeps.mpg";
    let mut player = desk.play_with(&[("LD_PRELOAD", library)], None, flags);
    ear.kill();
    await_news(&desk, 1, 0);
    desk.xdotool("key Right");
    std::fs::write(desk.rig.path("narrow"), "").unwrap();
    let ear = Ear::start_server(&desk.rig, "rate=32000 channels=1");
    await_news(&desk, 1, 1);
    assert!(ear.loudness() > 0.6);
    let socket = desk.rig.path("pulse.sock");
    let streams =
        desk.rig.run(&format!("pactl -s unix:{} list short sink-inputs", socket.display()));
    assert!(String::from_utf8(streams.out).unwrap().contains("1ch 32000Hz"));
    ear.assert_in_step(&desk, "after its return");
    desk.xdotool("key space sleep 1.5 key space");
    ear.assert_in_step(&desk, "after a long pause");
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert_eq!(desk.log().lines().count(), 2, "{}", desk.log());
}

#[test]
fn sound_starts_when_a_server_that_was_absent_does() {
    let desk = Desk::new();
    desk.rig.clip("beeps.mpg", &format!("-t 60 {BEEP_CLIP}"));
    Ear::lead_alsa_to_server(&desk.rig);
    let _player = desk.play(None, "--backend advisory beeps.mpg");
    sleep(2.0);
    let ear = Ear::start(&desk);
    await_news(&desk, 0, 1);
    assert!(ear.loudness() > 0.6);
    ear.assert_in_step(&desk, "once it is there");
    let log = desk.log();
    assert!(log.lines().count() == 2 && log.contains("Connection refused"), "{log}");
}

#[test]
fn sound_comes_back_when_a_server_that_hung_goes_on() {
    let desk = Desk::new();
    let mut ear = Ear::start(&desk);
    ear.server.signal(Signal::SIGSTOP);
    let _player = desk.play(None, "--backend advisory --loop clip.mpg");
    desk.said("it does not answer");
    ear.server.signal(Signal::SIGCONT);
    await_news(&desk, 0, 1);
    assert!(ear.loudness() > 0.6);
    ear.server.signal(Signal::SIGSTOP);
    await_news(&desk, 1, 1);
    ear.server.signal(Signal::SIGCONT);
    await_news(&desk, 1, 2);
    assert!(ear.loudness() > 0.6);
}

/// The default device may be the very card that the server needs in order to come back.
#[test]
fn a_server_that_has_gone_is_not_replaced_by_the_default_device() {
    let desk = Desk::new();
    let ear = Ear::start(&desk);
    set_default_device(&desk.rig, "type file file taken slave.pcm { type null }");
    let _player = desk.play(None, "--ao device --backend advisory --loop clip.mpg");
    ear.kill();
    await_news(&desk, 1, 0);
    sleep(2.0);
    let _ear = Ear::start_server(&desk.rig, "");
    await_news(&desk, 1, 1);
    assert!(!desk.rig.path("taken").exists());
}

#[test]
fn many_losses_leave_no_thread_or_descriptor_behind() {
    let desk = Desk::new();
    let mut ear = Ear::start(&desk);
    let mut player = desk.play(None, "--ao device --backend advisory --loop clip.mpg");
    let process = format!("/proc/{}", player.child.id());
    let held = || {
        ["task", "fd"].map(|kind| std::fs::read_dir(format!("{process}/{kind}")).unwrap().count())
    };
    assert!(ear.loudness() > 0.6);
    let before = held();
    for losses in 1..=8 {
        ear.kill();
        await_news(&desk, losses, losses - 1);
        ear = Ear::start(&desk);
        await_news(&desk, losses, losses);
    }
    assert!(ear.loudness() > 0.6);
    assert_eq!(held(), before);
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.stats("s.json").total.on_time_ratio() > 0.8);
}
