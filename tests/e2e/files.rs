//! Files in and out, good and bad.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use acms_lab::Process;
use nix::sys::signal::Signal;

use crate::rig::{Rig, exit_code, frames, sleep, until};

#[test]
fn a_bad_file_gets_one_line_and_the_others_still_play() {
    let rig = Rig::beside_others();
    fs::write(rig.path("empty.mpg"), "").unwrap();
    fs::write(rig.path("letter.mpg"), "Dear friend,\n").unwrap();
    fs::create_dir(rig.path("folder")).unwrap();
    let ran = rig.run("acms-play --untimed --vo null --stats-json s.json absent.mpg empty.mpg clip.mpg letter.mpg folder");
    let causes = [
        "absent.mpg: No such file",
        "empty.mpg: the file is empty",
        "letter.mpg: this is not a",
        "folder: it has no file to play",
    ];
    assert_eq!((ran.code, ran.err.lines().count()), (1, causes.len()), "{}", ran.err);
    assert!(ran.err.lines().zip(causes).all(|(line, cause)| line.contains(cause)), "{}", ran.err);
    assert_eq!(rig.stats("s.json").total.on_time, 100);
}

#[test]
#[cfg(not(feature = "ffmpeg"))]
fn a_build_without_ffmpeg_links_none_and_says_how_to_get_it() {
    let rig = Rig::beside_others();
    rig.clip("film.mp4", "-f mp4");
    let ran = rig.run("strace -o calls -e trace=openat acms-play --untimed --vo null film.mp4");
    let words = ["film.mp4: this is an MP4 file", "--features ffmpeg", "ffmpeg -i 'film.mp4'"];
    assert!(ran.code == 1 && words.iter().all(|words| ran.err.contains(words)), "{}", ran.err);
    let calls = String::from_utf8(rig.read("calls")).unwrap();
    assert!(calls.contains("libasound") && !calls.contains("libavcodec"));
}

#[test]
fn damage_and_sound_that_this_build_lacks_are_told_once_and_the_video_plays() {
    let rig = Rig::beside_others();
    rig.clip("dts.mpg", "-c:a dca -strict -2 -ar 48000 -b:a 384k -f vob");
    let mut bytes = rig.read("dts.mpg");
    bytes
        .chunks_mut(20_480)
        .skip(1)
        .for_each(|chunk| chunk.iter_mut().skip(900).take(60).for_each(|byte| *byte = 0));
    fs::write(rig.path("dts.mpg"), bytes).unwrap();
    let ran = rig.run("acms-play --untimed --vo null dts.mpg");
    assert_eq!(
        (ran.code, ran.err.matches("DTS").count(), ran.err.matches("concealed").count()),
        (0, usize::from(!cfg!(feature = "ffmpeg")), 1),
        "{}",
        ran.err
    );
}

#[test]
fn nothing_that_exists_is_damaged() {
    let (rig, kept) = (Rig::beside_others(), b"clip,index,type,bytes,deadline_ms,finish_ms\n");
    let clip = rig.read("clip.mpg");
    fs::hard_link(rig.path("clip.mpg"), rig.path("link")).unwrap();
    fs::write(rig.path("old"), kept).unwrap();
    for (flags, cause) in [
        ("--vo y4m:clip.mpg clip.mpg", "also an input"),
        ("--ao wav:./link clip.mpg", "also an input"),
        ("--trace old --stats-json link clip.mpg", "also an input"),
        ("--trace old --report old clip.mpg", "also another output"),
        (
            "--trace old --report new --stats-json no/such/place clip.mpg",
            "no/such/place: No such file",
        ),
        ("--trace old --stats-json new absent.mpg", "absent.mpg"),
    ] {
        let ran = rig.run(&format!("acms-play --untimed {flags}"));
        assert!(ran.code == 1 && ran.err.contains(cause), "{flags}: {}", ran.err);
        assert!(
            rig.read("clip.mpg") == clip && rig.read("old") == kept && !rig.path("new").exists(),
            "{flags}"
        );
    }
}

#[test]
fn a_full_disk_or_a_closed_pipe_ends_the_run_clearly() {
    let rig = Rig::beside_others();
    for flag in
        ["--loop --vo y4m:", "--loop --ao wav:", "--loop --trace ", "--stats-json ", "--report "]
    {
        let ran = rig.run(&format!("acms-play --untimed --vo null {flag}/dev/full clip.mpg"));
        assert_eq!(
            (ran.code, ran.err.trim()),
            (1, "acms-play: /dev/full: No space left on device"),
            "{flag}"
        );
    }
    for flags in ["--loop --vo y4m:-", "--loop --ao wav:-", "--loop --trace -", "--stats", "--info"]
    {
        let (closed, pipe) = std::io::pipe().unwrap();
        drop(closed);
        let output = rig
            .command(&format!("acms-play --untimed --vo null {flags} clip.mpg"))
            .stdout(pipe)
            .output()
            .unwrap();
        assert_eq!(
            (output.status.code(), &output.stderr[..]),
            (Some(1), &b"acms-play: standard output: Broken pipe\n"[..]),
            "{flags}"
        );
    }
}

#[test]
fn mistakes_of_usage_exit_with_2_and_missing_devices_with_1() {
    let rig = Rig::beside_others();
    for flags in [
        "--fps 0",
        "--slowdown nan",
        "--start 1:99",
        "--grid 1x1 --copies 2",
        "--copies 2 --ao wav:x",
        "--copies 5000",
        "--policy best",
    ] {
        assert_eq!(rig.run(&format!("acms-play {flags} clip.mpg")).code, 2, "{flags}");
    }
    for (flags, cause) in [
        ("--vo window", "no window"),
        ("--ao device", "sound device"),
        ("--backend sched-ext", "sched"),
        ("--audio-track 2", "no sound track 2"),
    ] {
        let ran = rig.run(&format!("acms-play --vo null {flags} clip.mpg"));
        assert!(ran.code == 1 && ran.err.contains(cause), "{flags}: {}", ran.err);
    }
    let ran = rig.run("acms-play --backend advisory --length 0.2 clip.mpg");
    assert_eq!((ran.code, ran.err.lines().count()), (0, 2), "{}", ran.err);
    assert!(ran.err.contains("--vo null") && ran.err.contains("--ao null"));
}

#[test]
fn file_names_stay_text() {
    let (rig, name) = (Rig::beside_others(), "<script>\x1b[2J\"é,\n.mpg");
    fs::copy(rig.path("clip.mpg"), rig.path(name)).unwrap();
    let ran = rig.finish(
        rig.command("acms-play --untimed --vo null --stats --stats-json s.json --report r.html")
            .args([name, "no\x1b[2J"]),
    );
    assert!(!ran.out.contains(&0x1b) && !ran.err.contains('\x1b'));
    assert_eq!(rig.stats("s.json").clips[0].path, name);
    let page = String::from_utf8(rig.read("r.html")).unwrap();
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
}

#[test]
fn start_and_length_give_the_pictures_of_straight_decoding() {
    let rig = Rig::new();
    for format in ["-f mpeg", "-f mpegts", "-an -f mpeg1video"] {
        rig.clip("long", &format!("-t 30 {format}"));
        let all = rig.pictures("long");
        assert_eq!(all.len(), 750);
        for (start, length) in [(0, 1), (1, 2), (10, 11), (12, 1), (407, 25), (731, 50)] {
            let flags = format!(
                "--start {} --length {}",
                f64::from(start) / 25.0,
                f64::from(length) / 25.0
            );
            assert!(
                rig.pictures(&format!("{flags} long"))
                    == all[start as usize..750.min(start + length) as usize],
                "{format} {flags}"
            );
        }
    }
    assert!(rig.run("acms-play --untimed --vo null --start 99 long").err.contains("past its end"));
}

#[test]
fn sound_is_cut_to_the_sample_and_plays_alone() {
    let rig = Rig::beside_others();
    rig.clip("sound.mp2", "-vn -f mp2");
    for file in ["clip.mpg", "sound.mp2"] {
        let ran = rig.run(&format!(
            "acms-play --start 0.5 --length 1 --ao wav:cut.wav --backend advisory --vo null {file}"
        ));
        let wav = rig.read("cut.wav");
        assert_eq!(ran.code, 0);
        assert!(wav.len().abs_diff(44 + 2 * 44100) <= 2, "{file}: {}", wav.len());
        assert_eq!(wav[40..44], (wav.len() as u32 - 44).to_le_bytes());
        let beep = wav[44..]
            .as_chunks()
            .0
            .iter()
            .position(|&sample| i16::from_le_bytes(sample) > 10_000)
            .unwrap();
        assert!(beep.abs_diff(22_050) < 600, "{file}: {beep}");
    }
}

#[test]
fn a_loop_has_no_gap_and_no_drift() {
    let rig = Rig::beside_others();
    let once = rig.pictures("clip.mpg");
    assert!(
        rig.pictures("--loop --start 7 --length 10 --trace t.csv clip.mpg")
            == [&once[..]; 5].concat()[175..425]
    );
    let trace = rig.trace("t.csv");
    // A B picture's deadline is the time at which it is shown.
    let mut between = trace.iter().filter(|record| record.kind == acms_play::Role::Disposable);
    assert!(between.all(|record| record.deadline_ms == 40.0 * (record.index - 175) as f64));
    let mut indices: Vec<_> = trace.iter().map(|record| record.index).collect();
    indices.sort();
    assert!(indices.into_iter().eq(175..425));
}

#[test]
fn an_hour_of_looping_does_not_grow_memory() {
    let rig = Rig::new();
    let mut player =
        rig.start("acms-play --untimed --vo null --ao null --loop --trace t.csv clip.mpg");
    let mut resident_after = |pictures: u64| {
        until("progress", || {
            (fs::metadata(rig.path("t.csv")).ok()?.len() > 60 * pictures).then_some(())
        });
        assert!(player.is_running());
        fs::read_to_string(format!("/proc/{}/statm", player.child.id()))
            .unwrap()
            .split(' ')
            .nth(1)
            .unwrap()
            .parse::<u64>()
            .unwrap()
    };
    let (early, late) = (resident_after(5000), resident_after(110_000));
    assert!(late <= early + 128, "{early} pages, then {late}");
}

#[test]
fn a_slow_pipe_loses_nothing_and_a_stalled_one_can_be_left() {
    let rig = Rig::beside_others();
    let (bytes, line) = (
        rig.read("clip.mpg"),
        "acms-play --backend advisory --ao null --vo y4m:v.y4m --stats-json s.json -",
    );
    let mut player = Process::start_on(None, rig.command(line).stdin(Stdio::piped())).unwrap();
    let mut pipe = player.child.stdin.take().unwrap();
    let (first, second) = bytes.split_at(bytes.len() / 3);
    first.chunks(1).for_each(|byte| pipe.write_all(byte).unwrap());
    sleep(2.5);
    pipe.write_all(second).unwrap();
    drop(pipe);
    assert_eq!(exit_code(&mut player), 0);
    assert!(frames(&rig.read("v.y4m")) == rig.pictures("clip.mpg"));

    let mut player = Process::start_on(None, rig.command(line).stdin(Stdio::piped())).unwrap();
    player.child.stdin.as_mut().unwrap().write_all(first).unwrap();
    sleep(1.0);
    player.signal(Signal::SIGINT);
    assert_eq!(exit_code(&mut player), 0);
}

#[test]
fn sound_may_outlast_the_pictures_by_minutes() {
    let rig = Rig::beside_others();
    rig.clip("still.mpg", "-t 150 -vf trim=end_frame=1");
    for start in [0, 20] {
        let ran = rig.run(&format!("acms-play --backend advisory --ao null --vo y4m:- --start {start} --length 0.5 still.mpg"));
        assert_eq!((ran.code, frames(&ran.out).len()), (0, 1), "from {start}");
    }
}

#[test]
fn an_untimed_loop_fails_if_its_file_is_emptied() {
    let rig = Rig::beside_others();
    let mut player = rig.start("acms-play --untimed --vo null --loop --trace t.csv clip.mpg");
    until("a few passes", || (fs::metadata(rig.path("t.csv")).ok()?.len() > 50_000).then_some(()));
    fs::write(rig.path("clip.mpg"), "").unwrap();
    assert_eq!(exit_code(&mut player), 1);
}

#[test]
fn sound_on_standard_output_leaves_what_is_before_it() {
    let rig = Rig::beside_others();
    let mut file = fs::File::create(rig.path("joined")).unwrap();
    file.write_all(b"before").unwrap();
    assert!(
        rig.command("acms-play --untimed --vo null --ao wav:- clip.mpg")
            .stdout(file)
            .status()
            .unwrap()
            .success()
    );
    assert!(rig.read("joined").starts_with(b"beforeRIFF"));
}

#[test]
fn a_stalled_pipe_does_not_hold_up_a_wall() {
    let rig = Rig::beside_others();
    rig.clip("video.m1v", "-an -q:v 1 -f mpeg1video");
    let mut command = rig.command(
        "acms-play --backend advisory --vo null --ao null --start 3 --trace t.csv - clip.mpg",
    );
    let mut player = Process::start_on(None, command.stdin(Stdio::piped())).unwrap();
    let bytes = rig.read("video.m1v");
    player.child.stdin.as_mut().unwrap().write_all(&bytes[..bytes.len() / 2]).unwrap();
    until("the other clip's end", || {
        fs::read_to_string(rig.path("t.csv")).ok()?.contains("\n1,98,").then_some(())
    });
}

#[test]
fn a_trace_that_nobody_reads_does_not_stop_the_pictures() {
    let (rig, (_unread, pipe)) = (Rig::beside_others(), std::io::pipe().unwrap());
    let mut command = rig.command("acms-play --backend advisory --policy none --fps 1000 --loop --length 3 --vo y4m:v.y4m --trace - clip.mpg");
    let _player = Process::start_on(None, command.stdout(pipe).stderr(Stdio::null())).unwrap();
    let all = 3000 * rig.pictures("--length 0.04 clip.mpg")[0].len() as u64;
    until("every picture", || (fs::metadata(rig.path("v.y4m")).ok()?.len() > all).then_some(()));
    drop(_unread);
}

#[test]
fn at_any_fps_the_sound_neither_plays_nor_sets_the_length() {
    let rig = Rig::beside_others();
    rig.clip("short.mpg", "-t 60 -vf trim=end_frame=5");
    for fps in [25, 50] {
        // With its sound the run would outlast the rig's timeout.
        let flags = format!("--backend advisory --fps {fps} --vo y4m:- --ao wav:s.wav");
        let ran = rig.run(&format!("acms-play {flags} short.mpg"));
        assert_eq!((ran.code, frames(&ran.out).len()), (0, 5), "at {fps}");
        assert!(!rig.path("s.wav").exists(), "at {fps}");
    }
}

#[test]
fn an_output_that_gets_nothing_is_left_alone_and_that_is_said() {
    let rig = Rig::beside_others();
    rig.clip("silent.mpg", "-an");
    rig.clip("song.mp2", "-vn -f mp2");
    for (flags, words) in [
        ("--vo null --ao wav:old silent.mpg", "old: not written, since there was no sound"),
        ("--vo y4m:old song.mp2", "old: not written, since there are no pictures"),
    ] {
        let old = if flags.contains("wav:") { "RIFF....WAVEfmt mine" } else { "YUV4MPEG2 mine" };
        fs::write(rig.path("old"), old).unwrap();
        let ran = rig.run(&format!("acms-play --untimed {flags}"));
        assert!(ran.code == 0 && ran.err.contains(words), "{}", ran.err);
        assert_eq!(rig.read("old"), old.as_bytes());
    }
}

#[test]
fn nobody_is_told_to_convert_a_still_picture() {
    let rig = Rig::beside_others();
    rig.clip("photo.gif", "-an -frames:v 1 -c:v gif -f gif");
    let ran = rig.run("acms-play photo.gif");
    assert!(ran.err.contains("GIF image") && !ran.err.contains("ffmpeg"), "{}", ran.err);
}

#[test]
fn the_reader_of_a_named_pipe_sees_its_end_even_if_nothing_plays() {
    let rig = Rig::beside_others();
    assert_eq!(rig.run("mkfifo pipe").code, 0);
    let mut reader = rig.start("cat pipe");
    assert_eq!(rig.run("acms-play --vo y4m:pipe absent.mpg").code, 1);
    assert_eq!(exit_code(&mut reader), 0);
}
