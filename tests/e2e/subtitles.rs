//! Each kind of subtitle, from second 1 to second 3 of a grey film.

use std::fs;
use std::ops::Range;

use crate::feeds::H264;
use crate::rig::{Rig, SIZE, await_listener, until};
use crate::wall_socket::ctl;
use crate::window::Desk;
use crate::words::{await_text, reads};

const GREY: &str = "-an -vf drawbox=y=32:c=gray:t=fill";
const SRT: &str = "1\n00:00:01,000 --> 00:00:03,000\nHello\n";
const SHOWN: Range<usize> = 25..75;

/// Blu-ray's PGS, with a white bar.
fn bitmap_subtitle() -> Vec<u8> {
    let segment = |second: u32, kind: u8, data: &[u8]| {
        [
            b"PG",
            &(90_000 * second).to_be_bytes()[..],
            &[0, 0, 0, 0, kind, 0, data.len() as u8],
            data,
        ]
        .concat()
    };
    let (screen, object) =
        ([1, 0, 0, 128, 0x10, 0, 0, 0x80, 0, 0], [1, 0, 0, 0, 0, 0, 100, 0, 100]);
    let bar = [&[0, 0, 0, 0xc0, 0, 0, 54, 0, 60, 0, 10][..], &[0, 0x80 | 60, 1, 0, 0].repeat(10)]
        .concat();
    [
        segment(1, 0x16, &[&screen[..], &object].concat()),
        segment(1, 0x14, &[0, 0, 1, 235, 128, 128, 255]),
        segment(1, 0x15, &bar),
        segment(1, 0x80, &[]),
        segment(3, 0x16, &[&screen[..], &[0]].concat()),
        segment(3, 0x80, &[]),
    ]
    .concat()
}

/// MPEG-2 video with pop-on captions in the first field, after an empty second one.
fn captioned(video: &[u8]) -> Vec<u8> {
    let (mut out, mut number) = (Vec::new(), 0);
    for (at, &byte) in video.iter().enumerate() {
        if video[at..].starts_with(&[0, 0, 1, 1]) {
            let text: &[u8] = match number {
                20 => b"\x14\x20\x14\x60Hello\0",
                25 => b"\x14\x2f",
                75 => b"\x14\x2c",
                _ => b"\0\0",
            };
            let odd = |byte: u8| byte | u8::from(byte.count_ones().is_multiple_of(2)) << 7;
            out.extend(b"\0\0\x01\xb2GA94\x03".iter().chain(&[
                0x41 + (text.len() / 2) as u8,
                0xff,
                0xfd,
                0x80,
                0x80,
            ]));
            out.extend(
                text.chunks(2).flat_map(|pair| [0xfc, odd(pair[0]), odd(pair[1])]).chain([0xff]),
            );
            number += 1;
        }
        out.push(byte);
    }
    out
}

/// Makes a film for each kind of subtitle, and returns each with what `--info` calls its track.
fn films(rig: &Rig) -> [(&'static str, &'static str); 9] {
    rig.clip("film.m2v", &format!("{GREY} -c:v mpeg2video -bf 0 -f mpeg2video"));
    rig.clip("film.ts", &format!("{GREY} {H264} -f mpegts"));
    fs::write(rig.path("words.srt"), SRT).unwrap();
    fs::write(rig.path("bar.sup"), bitmap_subtitle()).unwrap();
    fs::write(rig.path("captions.m2v"), captioned(&rig.read("film.m2v"))).unwrap();
    let bar = "-fix_sub_duration -itsoffset 1 -i bar.sup -c:v copy";
    for line in [
        "-i film.ts -i words.srt -c:v copy -c:s ass text.mkv".into(),
        "-i film.ts -i words.srt -c:v copy -c:s mov_text text.mp4".into(),
        format!("-i film.ts {bar} -c:v mpeg2video -q:v 2 -c:s dvdsub dvd.vob"),
        format!("-i film.ts {bar} -c:s dvdsub dvd.mkv"),
        format!("-i film.ts {bar} -c:v mpeg2video -q:v 2 -c:s dvbsub dvb.ts"),
        format!("-i film.ts {bar} -c:s dvbsub dvb-h264.ts"),
        "-i captions.m2v -c:v libx264 -g 12 -bf 2 captions.ts".into(),
    ] {
        rig.ffmpeg(&line);
    }
    fs::copy(rig.path("film.ts"), rig.path("words.ts")).unwrap();
    [
        ("words.ts", "words.srt"),
        ("text.mkv", "ass"),
        ("text.mp4", "mov_text"),
        ("dvd.vob", "DVD"),
        ("dvd.mkv", "DVD"),
        ("dvb.ts", "DVB"),
        ("dvb-h264.ts", "DVB"),
        ("captions.m2v", "closed captions"),
        ("captions.ts", "closed captions"),
    ]
}

/// The pictures that have something white in their lower half.
fn marked(rig: &Rig, arguments: &str) -> Vec<usize> {
    let frames = rig.pictures(&format!("--sid 1 --copies 2 --grid 2x1 {arguments}"));
    let is_marked =
        |&at: &usize| frames[at][6..][128 * SIZE.0..256 * SIZE.0].iter().any(|&it| it > 200);
    (0..frames.len()).filter(is_marked).collect()
}

#[test]
fn each_kind_is_listed_and_is_on_screen_at_its_time_and_after_a_seek() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    for (film, kind) in films(rig) {
        let info = String::from_utf8(rig.run(&format!("acms-play --info {film}")).out).unwrap();
        assert!(info.contains(&format!("subtitles  {kind}")), "{info}");
        assert_eq!(marked(rig, film), Vec::from_iter(SHOWN), "{film}");

        let _player = desk.play(
            None,
            &format!("--ao null --pause --sid 1 --input-ipc-server acms-play.sock {film}"),
        );
        await_listener(&rig.path("acms-play.sock"));
        for number in [70, 80, 30, 20] {
            ctl(rig, &format!("seek {} absolute", number as f64 / 25.0));
            desk.shows(number);
            let is_there = || {
                reads(&desk, 0, "Hello")
                    || desk.screen.row((110, 102), 40).iter().all(|it| it & 0xff > 200)
            };
            until(&format!("{film} at {number}"), || {
                (is_there() == SHOWN.contains(&number)).then_some(())
            });
        }
    }
}

#[test]
fn a_file_beside_a_film_shows_unasked_and_keys_change_and_hide_it() {
    let desk = Desk::beside_others();
    fs::write(desk.rig.path("clip.pl.SRT"), SRT.replace("Hello", "Cześć")).unwrap();
    fs::write(desk.rig.path("given.srt"), SRT).unwrap();
    let player = desk.play(None, "--ao null --pause --start 2 clip.mpg");
    await_text(&desk, 0, "Cześć");
    drop(player);
    let _player = desk.play(None, "--ao null --pause --start 2 --sub-file given.srt clip.mpg");
    await_text(&desk, 0, "Hello");
    for (key, words) in [("j", "Cześć"), ("j", ""), ("J", "Cześć"), ("v", ""), ("v", "Cześć")]
    {
        desk.xdotool(&format!("key {key}"));
        let is_so = || ["Hello", "Cześć"].iter().all(|&it| reads(&desk, 0, it) == (it == words));
        until(&format!("`{words}` after {key}"), || is_so().then_some(()));
    }
    let ran =
        desk.rig.run("acms-play --untimed --vo y4m:- --copies 2 --sub-file given.srt clip.mpg");
    assert!(ran.code == 2 && ran.err.contains("--sub-file takes one clip"), "{}", ran.err);
}

#[test]
fn each_film_of_a_folder_has_the_file_beside_it_and_a_missing_track_is_named() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    fs::create_dir(rig.path("films")).unwrap();
    for name in ["a", "b", "c"] {
        rig.clip(&format!("films/{name}.mpg"), GREY);
    }
    for name in ["a.srt", "c.en.srt"] {
        fs::write(rig.path("films").join(name), SRT).unwrap();
    }
    assert_eq!(marked(rig, "films"), Vec::from_iter(SHOWN.chain(225..275)));
    assert_eq!(marked(rig, "--start 10 films"), Vec::from_iter(0..25));
    let info = rig.run("acms-play --info --sub-file films/a.srt clip.mpg").out;
    assert!(String::from_utf8(info).unwrap().contains("subtitles  a.srt, track 1 of 1"));
    let _player = desk.play(None, "--ao null --sid 2 --loop clip.mpg");
    desk.rig.said("clip.mpg: there is no subtitle track 2 so far; it has 0");
}
