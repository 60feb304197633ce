//! The flags that are spelled as in mpv.

use std::time::Instant;

use crate::rig::Rig;

/// Of a mono WAV file at 44100 Hz: its length in seconds, and the pitch of its first beep.
fn length_and_pitch(wav: &[u8]) -> (f64, f64) {
    let samples: Vec<_> =
        wav[44..].as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect();
    let onset = samples.iter().position(|&sample| sample > 20_000).unwrap();
    let rises = (onset..onset + 882).filter(|&at| samples[at] < 0 && samples[at + 1] >= 0);
    (samples.len() as f64 / 44_100.0, rises.count() as f64 * 50.0)
}

#[test]
fn loop_counts_as_in_mpv_and_still_takes_no_file_for_its_value() {
    let rig = Rig::beside_others();
    let once = rig.pictures("clip.mpg");
    for (flags, count) in [
        ("--loop=2", 300),
        ("--loop=0", 100),
        ("--loop=inf --loop=no", 100),
        ("--length 18 --loop=inf", 450),
        ("--length 18 --loop", 450),
    ] {
        let pictures = rig.pictures(&format!("{flags} clip.mpg"));
        assert!(pictures.iter().eq(once.iter().cycle().take(count)), "{flags}: {}", pictures.len());
    }
    for flags in ["--loop=-1", "--loop=often", "--speed 0", "--speed 101", "--pause --untimed"] {
        assert_eq!(rig.run(&format!("acms-play {flags} clip.mpg")).code, 2, "{flags}");
    }
}

#[test]
fn speed_changes_the_length_of_the_sound_and_keeps_its_pitch() {
    let rig = Rig::beside_others();
    for speed in [0.5, 1.0, 2.0] {
        let ran =
            rig.run(&format!("acms-play --untimed --vo null --ao wav:- --speed {speed} clip.mpg"));
        let (length, pitch) = length_and_pitch(&ran.out);
        assert!(
            (length * speed - 4.0).abs() < 0.08 && (pitch - 1000.0).abs() <= 50.0,
            "{length} s, {pitch} Hz"
        );
    }
}

#[test]
fn speed_brings_the_deadlines_and_the_end_nearer() {
    let rig = Rig::new();
    let start = Instant::now();
    rig.assert_exact("--speed=4", "clip.mpg");
    assert!((0.9..3.5).contains(&start.elapsed().as_secs_f64()), "{:?}", start.elapsed());
    let trace = rig.trace("t.csv");
    assert_eq!((trace.len(), trace[99].deadline_ms - trace[49].deadline_ms), (100, 500.0));
    assert!(rig.stats("s.json").total.on_time_ratio() > 0.8);
}

#[test]
fn no_audio_opens_no_device_and_writes_no_sound() {
    let rig = Rig::beside_others();
    let ran = rig
        .run("acms-play --vo null --ao device --no-audio --backend advisory --length 0.2 clip.mpg");
    assert_eq!((ran.code, &ran.err[..]), (0, ""));
    let ran = rig.run("acms-play --untimed --vo null --ao wav:a.wav --no-audio clip.mpg");
    assert!(ran.code == 0 && !rig.path("a.wav").exists(), "{}", ran.err);
    rig.clip("sound.mpg", "-map 1");
    let ran = rig.run("acms-play --no-audio sound.mpg");
    assert!(ran.code == 1 && ran.err.contains("sound.mpg: it has no pictures"), "{}", ran.err);
}

#[test]
fn the_stats_table_fits_80_columns() {
    let rig = Rig::beside_others();
    let name = "long-name-".repeat(12) + ".mpg";
    std::fs::copy(rig.path("clip.mpg"), rig.path(&name)).unwrap();
    let ran = rig.run(&format!("acms-play --untimed --vo null --stats {name} clip.mpg"));
    let table = String::from_utf8(ran.out).unwrap();
    assert!(table.lines().all(|line| line.len() <= 80), "{table}");
    let total: Vec<_> = table.lines().last().unwrap().split_whitespace().take(3).collect();
    assert_eq!(total, ["all", "200", "200"]);
}
