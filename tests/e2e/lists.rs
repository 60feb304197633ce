//! Folders and M3U lists.

use std::fs;

use crate::rig::Rig;
use crate::window::Desk;
use crate::words::await_text;

/// Three short clips, of as many codecs as this build has, and each one's pictures.
fn clips(rig: &Rig) -> [Vec<Vec<u8>>; 3] {
    fs::create_dir(rig.path("all")).unwrap();
    let second =
        if cfg!(feature = "ffmpeg") { "-c:v libx264 -sc_threshold 0 -c:a aac -f mp4" } else { "" };
    let made = [
        ("1 é.mpg", "-t 1"),
        ("2.mpg", &format!("-t 1.2 {second}")),
        ("10.ts", "-t 0.8 -c:v mpeg2video -f mpegts"),
    ];
    made.map(|(name, options)| {
        rig.clip("made", options);
        fs::copy(rig.path("made"), rig.path("all").join(name)).unwrap();
        rig.pictures("made")
    })
}

#[test]
fn a_folder_plays_in_natural_order_without_a_gap_and_seeks_and_loops() {
    let rig = Rig::beside_others();
    let all = clips(&rig).concat();
    fs::write(rig.path("all/.hidden"), "").unwrap();
    assert!(all.len() == 75 && rig.pictures("all") == all);
    assert!(rig.pictures("--start 1.6 all") == all[40..]);
    assert!(
        rig.pictures("--loop --start 5 --length 4 all").iter().eq(all
            .iter()
            .cycle()
            .skip(50)
            .take(100))
    );
    assert_eq!(rig.assert_exact("--backend advisory", "all"), 75);
    let last = rig.trace("t.csv").into_iter().max_by_key(|record| record.index).unwrap();
    assert!((2800.0..=2960.0).contains(&last.deadline_ms), "{last:?}");
}

#[test]
fn lists_open_as_people_save_them() {
    let rig = Rig::beside_others();
    let [first, _, last] = clips(&rig);
    let (wanted, text) = ([last, first].concat(), "#EXTM3U\n\n#EXTINF:1,Ü\n 10.ts \n1 é.mpg");
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; 8] = [
        text.into(),
        format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")).into(),
        text.replace('\n', "\r").chars().map(|c| c as u8).collect(),
        wide(&format!("\u{feff}{text}"), u16::to_le_bytes),
        wide(text, u16::to_be_bytes),
        "..\\all\\10.ts\n\"1 é.mpg\"".into(),
        format!("file://{}/10.ts\n1%20%C3%A9.mpg", rig.path("all").display()).into(),
        "../inner.m3u\n1 é.mpg".into(),
    ];
    fs::write(rig.path("inner.m3u"), "all/10.ts").unwrap();
    for (number, bytes) in saved.into_iter().enumerate() {
        fs::write(rig.path("all/list.M3U"), bytes).unwrap();
        assert!(rig.pictures("all/list.M3U") == wanted, "{number}");
    }
}

#[test]
fn a_bad_entry_is_named_once_and_a_list_that_includes_itself_is_refused() {
    let rig = Rig::beside_others();
    fs::write(rig.path("empty.mpg"), "").unwrap();
    fs::write(rig.path("a.m3u"), "absent.mpg\nclip.mpg\nempty.mpg\n").unwrap();
    let ran = rig.run("acms-play --untimed --vo null --loop --length 12 --stats-json s.json a.m3u");
    let lines = ["absent.mpg: No such file", "empty.mpg: the file is empty"];
    assert!(
        ran.code == 1
            && ran.err.lines().count() == 2
            && lines.iter().all(|line| ran.err.contains(line)),
        "{}",
        ran.err
    );
    assert_eq!(rig.stats("s.json").total.on_time, 300);

    fs::write(rig.path("b.m3u"), "clip.mpg\nc.m3u").unwrap();
    fs::write(rig.path("c.m3u"), "./b.m3u").unwrap();
    fs::write(rig.path("d.m3u8"), "#EXTM3U\n#EXT-X-TARGETDURATION:1\nhttp://127.0.0.1:1/a.ts")
        .unwrap();
    for (arguments, cause) in [
        ("b.m3u", "b.m3u: it includes itself"),
        ("d.m3u8", "d.m3u8: this is an HLS"),
        ("--trace clip.mpg a.m3u", "clip.mpg: this is also an input"),
    ] {
        let ran = rig.run(&format!("acms-play --untimed --vo null {arguments}"));
        assert!(ran.code == 1 && ran.err.contains(cause), "{}", ran.err);
    }
}

#[test]
fn a_label_is_the_title_of_the_entry_that_is_on_screen() {
    let desk = Desk::new();
    desk.rig.clip("dark.mpg", "-t 1 -vf drawbox=y=32:c=black:t=fill");
    fs::write(
        desk.rig.path("a.m3u"),
        "#EXTINF:1,Two\ndark.mpg\n#EXTINF:1,Twenty letters or so\ndark.mpg\ndark.mpg",
    )
    .unwrap();
    let _player = desk.play(None, "--ao null --labels --loop a.m3u");
    for title in ["Two", "Twenty letters or so", "dark.mpg"] {
        await_text(&desk, 0, title);
    }
}
