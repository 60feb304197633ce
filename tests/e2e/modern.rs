//! What plays through FFmpeg's libraries, held against the `ffmpeg` command.

use std::fs;
use std::net::{TcpListener, UdpSocket};
use std::process::Stdio;

use acms_lab::Process;
use acms_play::Role;

use crate::rig::{Rig, frames, until};
use crate::window::Desk;
use crate::writer::Writer;

const X264: &str = "-c:v libx264 -preset veryfast -g 24 -sc_threshold 0 -c:a aac -q:v -1";
const PYRAMID: &str = "-bf 3 -x264-params b-adapt=0:scenecut=0";
const OPEN: &str = "-bf 3 -x264-params b-adapt=0:scenecut=0:open-gop=1";
const X265: &str =
    "-c:v libx265 -preset ultrafast -c:a aac -x265-params log-level=0:keyint=24:bframes=3";

fn ffmpeg(rig: &Rig, arguments: &str) -> Vec<u8> {
    let ran = rig.run(&format!("ffmpeg -nostdin -v error -y {arguments}"));
    assert_eq!(ran.code, 0, "{}", ran.err);
    ran.out
}

fn reference(rig: &Rig, name: &str) -> Vec<Vec<u8>> {
    frames(&ffmpeg(
        rig,
        &format!("-i {name} -vsync passthrough -pix_fmt yuv420p -f yuv4mpegpipe -"),
    ))
}

fn info(rig: &Rig, name: &str) -> String {
    String::from_utf8(rig.run(&format!("acms-play --info {name}")).out).unwrap()
}

fn largest_difference(ours: &[Vec<u8>], theirs: &[Vec<u8>]) -> u8 {
    assert_eq!((ours.len(), ours[0].len()), (theirs.len(), theirs[0].len()));
    let pairs = ours.iter().flatten().zip(theirs.iter().flatten());
    pairs.map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

/// Checks a clip's 100 pictures against ffmpeg's, and that they also come after a seek and in a loop.
fn assert_plays_exactly(rig: &Rig, name: &str, tolerance: u8) -> Vec<Vec<u8>> {
    let all = rig.pictures(name);
    assert!(
        all.len() == 100 && largest_difference(&all, &reference(rig, name)) <= tolerance,
        "{name}"
    );
    for first in [22, 48, 61, 99] {
        let part = rig.pictures(&format!("--start {} --length 0.2 {name}", first as f64 / 25.0));
        assert!(part == all[first..100.min(first + 5)], "{name} from {first}: {}", part.len());
    }
    let looped = rig.pictures(&format!("--loop --start 3 --length 2 {name}"));
    assert!(looped.iter().eq(all[75..].iter().chain(&all[..25])), "{name} in a loop");
    all
}

#[test]
fn each_container_and_codec_plays_seeks_and_loops_exactly() {
    let rig = Rig::beside_others();
    for (name, options, tolerance) in [
        ("a.mp4", &*format!("{X264} {PYRAMID} -f mp4"), 0),
        ("a.avi", &format!("{X264} {OPEN} -an -f avi"), 0),
        ("a.264", &format!("{X264} {OPEN} -an -f h264"), 0),
        ("hevc.mov", &format!("{X265} -f mov"), 0),
        ("a.webm", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -c:a libopus -f webm", 0),
        ("av1.mp4", "-c:v libaom-av1 -usage realtime -cpu-used 8 -an -f mp4", 0),
        ("mpeg4.avi", "-c:v mpeg4 -an -f avi", 0),
        ("422.mpg", "-c:v mpeg2video -pix_fmt yuv422p -f vob", 0),
        // Our own decoder rounds in its own way.
        ("a.mxf", "-c:v mpeg2video -c:a pcm_s16le -ar 48000 -f mxf", 3),
    ] {
        rig.clip(name, options);
        assert_plays_exactly(&rig, name, tolerance);
    }
}

#[test]
fn pipes_play_where_the_container_allows_and_joined_streams_play_on() {
    let rig = Rig::beside_others();
    let piped = |name: &str| {
        let cat =
            Process::start_on(None, rig.command(&format!("cat {name}")).stdout(Stdio::piped()));
        let mut cat = cat.unwrap();
        let mut player = rig.command("acms-play --untimed --vo y4m:- -");
        rig.finish(player.stdin(cat.child.stdout.take().unwrap()))
    };
    for (name, format) in [("a.mkv", "matroska"), ("a.ts", "mpegts")] {
        rig.clip(name, &format!("{X264} {OPEN} -f {format}"));
        assert!(frames(&piped(name).out) == assert_plays_exactly(&rig, name, 0));
    }
    rig.clip("late.mp4", &format!("{X264} -qp 5 -f mp4"));
    let ran = piped("late.mp4");
    assert!(ran.code == 1 && ran.err.contains("index is at its end"), "{}", ran.err);

    fs::write(rig.path("twice.ts"), rig.read("a.ts").repeat(2)).unwrap();
    let once = rig.pictures("a.ts");
    assert!(rig.pictures("twice.ts").iter().eq(once.iter().chain(&once)));
    assert!(rig.pictures("--start 6 twice.ts") == once[50..]);
}

#[test]
fn mpeg_2_in_any_container_goes_through_our_own_decoder() {
    let rig = Rig::beside_others();
    rig.clip("own.ts", "-c:v mpeg2video -f mpegts");
    let own = rig.pictures("own.ts");
    for (name, options) in [("a.mov", "-an"), ("a.mkv", "-an"), ("aac.ts", "-c:a aac")] {
        ffmpeg(&rig, &format!("-i own.ts -c:v copy {options} {name}"));
        assert!(rig.pictures(name) == own && own != reference(&rig, name), "{name}");
    }
    assert!(info(&rig, "aac.ts").contains("AAC, 44100 Hz, mono"));
}

#[test]
fn after_a_key_that_starts_a_gradual_refresh_only_whole_pictures_are_shown() {
    let rig = Rig::beside_others();
    rig.clip("a.mkv", &format!("{X264} -bf 0 -intra-refresh 1 -f matroska"));
    let all = rig.pictures("a.mkv");
    // The keyframe at 1.92 s has a frame_num of zero, so FFmpeg makes up no reference for it.
    for (start, least) in [(1.2, 60), (2.08, 30)] {
        let rest = rig.pictures(&format!("--start {start} a.mkv"));
        assert!(rest.len() > least && all.ends_with(&rest), "{start}: {}", rest.len());
    }
}

/// Only for x86-64: on ARM the linker is GNU's, which leaves the libraries out only of an optimised build.
#[test]
#[cfg(target_arch = "x86_64")]
fn the_libraries_are_loaded_only_for_a_file_that_needs_them() {
    let rig = Rig::beside_others();
    rig.clip("film.mp4", "-t 1 -f mp4");
    for (file, needs_them) in [("clip.mpg", false), ("film.mp4", true)] {
        let ran = rig.run(&format!(
            "strace -f -o calls -e trace=openat acms-play --untimed --vo null {file}"
        ));
        let calls = String::from_utf8(rig.read("calls")).unwrap();
        let are_loaded = ["libavcodec", "libavformat", "libavutil", "libswscale"]
            .map(|name| calls.contains(name));
        assert_eq!((ran.code, are_loaded), (0, [needs_them; 4]), "{file}: {}", ran.err);
    }
}

#[test]
fn roles_are_read_from_the_headers() {
    let rig = Rig::beside_others();
    for (options, counts) in [
        // In each run of three B pictures, the middle one is a reference.
        (format!("{X264} -g 101 -t 4.04 {PYRAMID}"), "101: 1 I, 50 P, 50 B"),
        (format!("{X264} -bf 0"), "100: 5 I, 95 P, 0 B"),
        (format!("{X265}:keyint=101:b-adapt=0:scenecut=0 -g 101 -t 4.04"), "101: 1 I, 50 P, 50 B"),
    ] {
        rig.clip("a.mkv", &format!("{options} -f matroska"));
        assert!(info(&rig, "a.mkv").contains(counts), "{options}: {}", info(&rig, "a.mkv"));
    }
}

#[test]
fn every_picture_shown_under_overload_is_the_one_that_straight_decoding_gives() {
    let rig = Rig::new();
    for (name, options, flags) in [
        ("pyramid.mp4", &*format!("{X264} {PYRAMID} -f mp4"), "--threads 1 --cost 60"),
        ("open.ts", &format!("{X264} {OPEN} -f mpegts"), "--threads 1 --cost 60"),
        ("open.ts", "", "--cost 100"),
        ("camera.mkv", &format!("{X264} -bf 0 -slices 4 -f matroska"), "--threads 1 --cost 50"),
        ("leading.mp4", &format!("{X265} -f mp4"), "--threads 1 --cost 60"),
    ] {
        if !options.is_empty() {
            rig.clip(name, options);
        }
        let decoded = rig.assert_exact(&format!("--backend advisory --fps 50 {flags}"), name);
        let is_cut = rig.stats("s.json").clips[0].types[&Role::Reference].dropped > 0;
        assert!(is_cut && decoded > 2, "{name}: {decoded}");
    }
}

/// Interlaced H.264 as broadcasters send it, with a packet for each field: a keyframe of two flat fields
/// every five frames, and between the keyframes, frames that repeat it.
fn field_pictures(count: u32) -> Vec<u8> {
    let mut stream = Vec::new();
    let mut unit = |header: u32, body: &mut dyn FnMut(&mut Writer)| {
        let mut writer = Writer::default();
        body(writer.put(1, 32).put(header, 8));
        let bytes = writer.code("1").bytes();
        stream.extend(&bytes[..bytes.len() - 4]);
    };
    for (frame, is_bottom) in (0..count).flat_map(|frame| [(frame, 0), (frame, 1)]) {
        let (number, is_idr) = (frame % 5, frame % 5 + is_bottom == 0);
        if is_idr {
            // Main profile; four bits of frame_num, eight of the order count; 16x32, in fields.
            unit(0x67, &mut |w| _ = w.put(0x4d_401e, 24).code("1 1 1 00101 010 0 1 1 0 0 1 0 0"));
            unit(0x68, &mut |w| _ = w.code("1 1 0 0 1 1 1 0 00 1 1 1 1 0 0"));
        }
        unit(if is_idr { 0x65 } else { 0x61 }, &mut |w| {
            w.code(if number == 0 { "1 011 1" } else { "1 1 1" })
                .put(number, 4)
                .code("1")
                .put(is_bottom, 1);
            w.code(if is_idr { ["1", "010"][frame as usize % 2] } else { "" })
                .put(2 * number + is_bottom, 8);
            w.code(if is_idr {
                "00"
            } else if number == 0 {
                "0"
            } else {
                "000"
            })
            .code("1 010");
            if number == 0 {
                w.code("000011010").align();
                (0..384).for_each(|_| _ = w.put(20 + 4 * frame + 2 * is_bottom, 8));
            } else {
                w.code("010");
            }
        });
    }
    stream
}

#[test]
fn two_fields_in_two_packets_are_one_picture() {
    let rig = Rig::new();
    fs::write(rig.path("fields.264"), field_pictures(50)).unwrap();
    assert!(info(&rig, "fields.264").contains("50: 10 I, 40 P"), "{}", info(&rig, "fields.264"));
    assert!(rig.pictures("fields.264") == reference(&rig, "fields.264"));
    let decoded = rig.assert_exact("--backend advisory --threads 1 --cost 70", "fields.264");
    assert!((5..45).contains(&decoded), "{decoded}");
}

#[test]
fn what_phones_and_editors_write_comes_out_upright_and_in_limited_range() {
    let rig = Rig::beside_others();
    rig.clip("plain.mp4", &format!("{X264} {PYRAMID} -f mp4"));
    for (name, options) in [
        ("90.mp4", "-i plain.mp4 -t 1 -c copy -metadata:s:v rotate=90"),
        ("180.mp4", "-i plain.mp4 -t 1 -c copy -metadata:s:v rotate=180"),
        ("edit.mp4", "-ss 1.3 -i plain.mp4 -c copy"),
        ("full.mp4", "-i plain.mp4 -t 1 -pix_fmt yuvj420p"),
        ("ten.mp4", "-i plain.mp4 -t 1 -pix_fmt yuv420p10le"),
    ] {
        ffmpeg(&rig, &format!("{options} {name}"));
        assert!(largest_difference(&rig.pictures(name), &reference(&rig, name)) <= 1, "{name}");
    }
    assert!(info(&rig, "90.mp4").contains("128x256, shown at 0.50:1"));

    // After the first second, one picture in five is left.
    ffmpeg(&rig, "-i plain.mp4 -vf select=lt(n\\,25)+not(mod(n\\,5)) -vsync vfr -an varying.mp4");
    let all = rig.pictures("varying.mp4");
    assert!(all.len() == 40 && rig.pictures("--start 2 --length 1 varying.mp4") == all[30..35]);

    rig.clip("large.ts", &format!("{X264} -t 1 -f mpegts"));
    ffmpeg(&rig, "-i large.ts -s 64x48 -c:v libx264 -c:a copy small.ts");
    fs::write(rig.path("both.ts"), [rig.read("large.ts"), rig.read("small.ts")].concat()).unwrap();
    assert_eq!(rig.pictures("both.ts").len(), 50);
}

#[test]
fn sound_is_ffmpegs_in_the_track_that_is_asked_for() {
    let rig = Rig::beside_others();
    let tracks = "-map 0 -map 1 -map 1 -c:a:1 libopus -ac:a:1 6 -metadata:s:a:1 language=fra";
    rig.clip("a.mp4", &format!("{X264} {tracks} -f mp4"));
    assert!(info(&rig, "a.mp4").contains("Opus, 48000 Hz, 5.1"), "{}", info(&rig, "a.mp4"));
    let samples = |arguments: &str| -> Vec<i16> {
        let bytes = ffmpeg(&rig, &format!("{arguments} -f s16le -"));
        bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect()
    };
    for (track, start, skipped) in [(0, 0, 0), (1, 0, 0), (0, 2, 88_200)] {
        rig.run(&format!(
            "acms-play --untimed --vo null --ao wav:a.wav --aid {} --start {start} a.mp4",
            track + 1
        ));
        let (ours, theirs) = (samples("-i a.wav"), samples(&format!("-i a.mp4 -map 0:a:{track}")));
        assert_eq!(ours.len(), theirs.len() - skipped, "track {track} from {start}");
        // AAC's noise is random, and a seek loses its sequence.
        let tolerance = if start == 0 { 1 } else { 500 };
        assert!(ours.iter().zip(&theirs[skipped..]).all(|(a, b)| a.abs_diff(*b) <= tolerance));
    }
}

#[test]
fn a_local_file_opens_neither_the_network_nor_another_file() {
    let rig = Rig::beside_others();
    let (server, free) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), UdpSocket::bind("127.0.0.1:0"));
    let (url, port) = (
        format!("http://{}/a.ts", server.local_addr().unwrap()),
        free.unwrap().local_addr().unwrap().port(),
    );
    rig.clip("other.ts", &format!("{X264} -t 1 -f mpegts"));
    let list = |entry: &str| {
        format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{entry}\n#EXT-X-ENDLIST\n")
    };
    for text in [
        list(&url),
        list("other.ts"),
        "ffconcat version 1.0\nfile other.ts\n".into(),
        format!("v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n"),
    ] {
        fs::write(rig.path("film.mp4"), &text).unwrap();
        let ran = rig.run(
            "strace -f -o calls -e trace=socket,openat acms-play --untimed --vo null film.mp4",
        );
        let calls = String::from_utf8(rig.read("calls")).unwrap();
        assert!(ran.code == 1 && ran.err.contains("film.mp4: this is not"), "{text}: {}", ran.err);
        assert!(
            calls.contains("film.mp4") && !calls.contains("AF_INET") && !calls.contains("other.ts")
        );
    }
}

#[test]
fn damage_gives_one_line_and_a_file_past_the_limits_is_refused() {
    let rig = Rig::beside_others();
    rig.clip("a.mp4", &format!("{X264} {PYRAMID} -an -f mp4"));
    let mut bytes = rig.read("a.mp4");
    let half = bytes.len() / 2;
    fs::write(rig.path("cut.mp4"), &bytes[..half]).unwrap();
    bytes[2000..half].iter_mut().step_by(700).for_each(|byte| *byte ^= 0x55);
    fs::write(rig.path("torn.mp4"), bytes).unwrap();
    ffmpeg(&rig, "-f lavfi -i color=s=8208x16 -frames 1 wide.mp4");
    for (name, code, cause) in [
        ("torn.mp4", 0, "torn.mp4: damaged; pictures affected"),
        ("cut.mp4", 1, "cut.mp4: this is an MP4 file, but it is damaged or cut short"),
        ("wide.mp4", 1, "past the limit of 8192"),
    ] {
        let ran = rig.run(&format!("acms-play --untimed --vo null {name}"));
        assert!(
            ran.code == code && ran.err.lines().count() == 1 && ran.err.contains(cause),
            "{}",
            ran.err
        );
    }
}

#[test]
fn a_pause_steps_through_a_pyramid_in_both_directions() {
    let desk = Desk::new();
    desk.rig.clip("a.mp4", &format!("{X264} {OPEN} -an -f mp4"));
    let _player = desk.play(None, "--loop --start 0.6 a.mp4");
    desk.xdotool("key space sleep 0.3");
    let mut shown = desk.number().unwrap();
    for (key, step) in [[("period", 1); 6], [("comma", 99); 6]].concat() {
        desk.xdotool(&format!("key {key}"));
        shown = (shown + step) % 100;
        until("a step", || (desk.number() == Some(shown)).then_some(()));
    }
}
