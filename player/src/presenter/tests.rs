//! Real pipelines, started and stopped by commands to a presenter that has no screen.

use std::io::Write;
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, process};

use clap::Parser;

use super::{Interaction, Presenter, Screen};
use crate::channel::{Exit, Publisher, SharedClock, Waker};
use crate::cli::Options;
use crate::outputs::audio::{AudioOutput, Mix};
use crate::outputs::terminal::Status;
use crate::pipeline::Outputs;
use crate::playback::Start;
use crate::recorder::RecorderLink;
use crate::supervisor::{Admission, Supervisor, start_scheduler};
use crate::wall::{Choice, Command, Input, Layout, Machine, Setup, TileId};

const BATCH: usize = 10;

fn presenter() -> Presenter {
    let options =
        Arc::new(Options::parse_from("_ --backend advisory --vo null --loop _".split(' ')));
    let (waker, clock) = (Waker::default(), SharedClock::default());
    waker.register();
    let (exit, scheduler) = (Exit::new(waker.clone()), start_scheduler(&options).unwrap());
    let admission = Admission::new(options.clone(), scheduler.clone(), exit.clone());
    let layout = Layout { size: (640, 480), grid: (4, 3) };
    let setup = Setup {
        layout,
        start: Start::default(),
        length: None,
        audio_track: 0,
        subtitle: Default::default(),
        has_screen: false,
        has_labels: false,
        is_open_ended: false,
    };
    let machine = Machine::new(clock.device_now(), setup);
    let outputs = Outputs {
        options,
        scheduler,
        image_format: None,
        audio: AudioOutput::Null,
        device: Default::default(),
        clock,
        presenter: waker,
        recorder: RecorderLink::new().0,
        exit,
    };
    let mix = Mix { volume: 100, is_muted: false };
    let (interaction, status) =
        (Interaction::new(None, Publisher::new(mix)), Publisher::new(Status::at_start(mix)));
    Presenter::new(
        machine,
        Supervisor::new(outputs, admission),
        Screen::Null,
        interaction,
        None,
        status,
    )
}

fn count(folder: &str) -> usize {
    fs::read_dir(folder).unwrap().count()
}

/// How many threads and descriptors the process has.
fn held() -> (usize, usize) {
    (count("/proc/self/task"), count("/proc/self/fd"))
}

fn kilobytes_allocated() -> usize {
    #[allow(unsafe_code)]
    // SAFETY: `mallinfo2` has no preconditions.
    let info = unsafe { nix::libc::mallinfo2() };
    (info.uordblks + info.hblkhd) / 1024
}

fn run_until(presenter: &mut Presenter, what: &str, mut is_done: impl FnMut(&Presenter) -> bool) {
    let start = Instant::now();
    while !is_done(presenter) {
        assert!(start.elapsed() < Duration::from_secs(30), "{what} never came");
        presenter.step().unwrap();
    }
}

/// Starts a tile of each input, and stops them once those that `play` do. Returns how long that took.
fn start_and_stop(
    presenter: &mut Presenter,
    inputs: &[(PathBuf, bool)],
    server: &TcpListener,
    clip: &[u8],
) -> Duration {
    let (before, first) = (held(), presenter.machine.wall().next_id().0);
    for (path, _) in inputs {
        let (path, name) = (path.clone(), path.display().to_string());
        let input = Input { path, name, has_picture: true, ..Input::default() };
        presenter.carry_out(Command::Add(input.into())).unwrap();
    }
    let (tiles, mut clients) = ((first..first + inputs.len()).map(TileId), Vec::new());
    let served = format!(":{}", server.local_addr().unwrap().port());
    let awaited =
        inputs.iter().filter(|(path, _)| path.to_string_lossy().contains(&served)).count();
    run_until(presenter, "playing", |presenter| {
        // The server sends the start of a clip, and then falls silent.
        if let Ok((mut client, _)) = server.accept() {
            client.write_all(clip).unwrap();
            clients.push(client);
        }
        let status = |tile: TileId| presenter.machine.status(tile.stream(Choice::First));
        let plays = |tile| status(tile).is_some_and(|status| status.decoding.last_good.is_some());
        clients.len() == awaited && tiles.clone().zip(inputs).all(|(tile, it)| !it.1 || plays(tile))
    });
    let (asked, with_clients) = (Instant::now(), (before.0, before.1 + clients.len()));
    assert!(held().0 >= before.0 + inputs.len());
    tiles.for_each(|tile| presenter.carry_out(Command::Remove(tile)).unwrap());
    run_until(presenter, "the stop", |_| held().0 <= with_clients.0 && held().1 <= with_clients.1);
    asked.elapsed()
}

fn make_clip(path: &Path, options: &str) {
    let flags = format!(
        "-v error -f lavfi -i testsrc=size=160x96:duration=2 -f lavfi -i sine=d=2 {options}"
    );
    assert!(
        process::Command::new("ffmpeg")
            .args(flags.split(' '))
            .arg(path)
            .status()
            .unwrap()
            .success()
    );
}

fn five_hundred_pipelines() {
    let folder = tempfile::tempdir().unwrap();
    let [own, other, pipe] = ["own.ts", "other.mp4", "pipe"].map(|name| folder.path().join(name));
    make_clip(&own, "-c:v mpeg2video");
    make_clip(&other, "-c:v libx264 -preset ultrafast");
    nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU).unwrap();
    // One server never answers, and the other stops in mid-stream.
    let [silent, stalling] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    stalling.set_nonblocking(true).unwrap();
    let [silent_at, stalling_at] = [&silent, &stalling].map(|server| server.local_addr().unwrap());
    let udp = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut inputs = vec![(own.clone(), true), (pipe, false), (folder.path().join("none"), false)];
    if cfg!(feature = "ffmpeg") {
        let urls =
            ["http", "https", "rtsp", "tcp"].map(|scheme| format!("{scheme}://{silent_at}/a"));
        inputs.extend(
            urls.into_iter().chain([format!("udp://{udp}")]).map(|url| (url.into(), false)),
        );
        inputs.extend([(other, true), (format!("tcp://{stalling_at}").into(), true)]);
    }
    inputs.resize(BATCH, inputs[0].clone());
    let (clip, mut presenter) = (fs::read(own).unwrap(), presenter());
    silent.set_nonblocking(true).unwrap();
    let mut batch = || {
        let took = start_and_stop(&mut presenter, &inputs, &stalling, &clip);
        while silent.accept().is_ok() {}
        took
    };

    // The libraries set up their tables on first use.
    (0..3).for_each(|_| _ = batch());
    let (before, memory) = (held(), kilobytes_allocated());
    let longest = (0..500 / BATCH).map(|_| batch()).max().unwrap();
    let grown = kilobytes_allocated().saturating_sub(memory);
    println!(
        "{before:?} then {:?}, {memory} kB and {grown} more, longest stop {longest:?}",
        held()
    );
    assert!(held() == before && grown < 100 && longest < Duration::from_secs(1));
}

/// Runs in a process of its own, since other tests have threads and files too.
#[test]
fn five_hundred_pipelines_stop_at_once_and_leave_no_thread_descriptor_or_memory() {
    const ALONE: &str = "ACMS_TEST_ALONE";
    if std::env::var_os(ALONE).is_some() {
        return five_hundred_pipelines();
    }
    let mut own = process::Command::new(std::env::current_exe().unwrap());
    let ran = own.args(["five_hundred_pipelines", "--nocapture"]).env(ALONE, "1").output().unwrap();
    let [out, err] = [&ran.stdout, &ran.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    println!("{out}");
    let last: Vec<_> = err.lines().filter(|line| !line.ends_with("trying again")).collect();
    assert!(ran.status.success() && out.contains("longest stop"), "{}", last.join("\n"));
}
