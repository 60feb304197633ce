//! Still pictures, stray files, and a screen on its side.

use std::fs;

use crate::rig::{Rig, sleep, until, wakes};
use crate::tiles::{quit, wall};
use crate::window::Desk;

/// A grey picture, with a white corner at its top left.
const PICTURE: &str =
    "-f lavfi -i color=gray:s=256x128,drawbox=w=64:h=32:c=white:t=fill -frames:v 1";

/// A TIFF structure with only this orientation.
fn exif(orientation: u8) -> Vec<u8> {
    [&b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0"[..], &[orientation], &[0; 6]].concat()
}

/// The size of a file's picture, and which of its corners is white, row by row.
fn white_corner(rig: &Rig, name: &str) -> (usize, Option<usize>) {
    let y4m = rig.run(&format!("acms-play --untimed --vo y4m:- {name}")).out;
    let width = if y4m.starts_with(b"YUV4MPEG2 W256 ") { 256 } else { 128 };
    let luma = &y4m[y4m.len() - 256 * 128 * 3 / 2..][..256 * 128];
    (
        width,
        [0, width - 1, luma.len() - width, luma.len() - 1].iter().position(|&at| luma[at] > 200),
    )
}

#[test]
fn a_still_is_upright_by_its_exif_and_black_where_it_is_transparent() {
    let rig = Rig::beside_others();
    let jpeg = rig.ffmpeg(&format!("{PICTURE} -f mjpeg -"));
    let wanted = [(256, 0), (256, 1), (256, 3), (256, 2), (128, 0), (128, 1), (128, 3), (128, 2)];
    for (orientation, (width, corner)) in (1..).zip(wanted) {
        // The JPEG has a second picture after it, like a phone's gain map.
        let file = [&jpeg[..2], b"\xff\xe1\0\x22Exif\0\0", &exif(orientation), &jpeg[2..], &jpeg];
        fs::write(rig.path("a.jpg"), file.concat()).unwrap();
        assert_eq!(white_corner(&rig, "a.jpg"), (width, Some(corner)), "{orientation}");
    }
    assert_eq!(rig.pictures("a.jpg").len(), 1);
    let png = rig.ffmpeg(&format!("{PICTURE} -c:v png -f image2pipe -"));
    fs::write(
        rig.path("a.png"),
        [&png[..33], b"\0\0\0\x1aeXIf", &exif(6), &[0; 4], &png[33..]].concat(),
    )
    .unwrap();
    let mut webp =
        [rig.ffmpeg(&format!("{PICTURE} -f webp -")), b"EXIF\x1a\0\0\0".into(), exif(6)].concat();
    let length = webp.len() as u32 - 8;
    webp[4..8].copy_from_slice(&length.to_le_bytes());
    fs::write(rig.path("a.webp"), webp).unwrap();
    assert_eq!(["a.png", "a.webp"].map(|name| white_corner(&rig, name)), [(128, Some(1)); 2]);
    rig.ffmpeg("-f lavfi -i color=white@0:s=256x128,format=rgba -frames:v 1 clear.png");
    assert_eq!(rig.pictures("clear.png")[0][6..12], [16; 6]);
}

#[test]
fn a_folders_stills_stand_for_their_time_and_its_stray_files_are_no_failure() {
    let rig = Rig::beside_others();
    fs::create_dir(rig.path("sign")).unwrap();
    ["1.png", "3.jpg", "4.webp"]
        .iter()
        .for_each(|name| _ = rig.ffmpeg(&format!("{PICTURE} sign/{name}")));
    rig.clip("sign/2.mpg", "-t 1");
    for (name, text) in [
        ("0 notes.txt", "Put new slides here."),
        ("2.srt", "1\n00:00:01,000 --> 00:00:02,000\nHello\n"),
        ("lock", ""),
    ] {
        fs::write(rig.path("sign").join(name), text).unwrap();
    }
    let ran = rig.run("acms-play --untimed --vo null --image-seconds 2 --trace t.csv sign");
    let times: Vec<_> =
        rig.trace("t.csv").iter().map(|record| record.deadline_ms.round() as i64).collect();
    assert_eq!(
        (ran.code, &*ran.err, times.len(), times[0], &times[26..]),
        (0, "", 28, 0, &[3000, 5000][..])
    );
    assert_eq!(rig.run("acms-play --info sign").code, 0);
    assert_eq!(
        [rig.pictures("--length 1 sign/1.png").len(), rig.pictures("--start 4 sign/1.png").len()],
        [1, 1]
    );
    fs::write(rig.path("sign/5.jpg"), b"\xff\xd8\xff\xe0 and no more").unwrap();
    fs::write(rig.path("sign/6.MP4"), "<html>The upload has failed.</html>").unwrap();
    let ran = rig.run("acms-play --untimed --vo null sign");
    assert!(
        ran.code == 1
            && ran.err.lines().count() == 2
            && ran.err.contains("5.jpg")
            && ran.err.contains("6.MP4"),
        "{}",
        ran.err
    );
}

#[test]
fn a_still_is_on_screen_and_is_not_decoded_again_while_it_stands() {
    let desk = Desk::beside_others();
    desk.rig.ffmpeg(&format!("{PICTURE} a.png"));
    let mut player = wall(&desk, "--loop --image-seconds 60 a.png");
    until("the still", || (desk.screen.row((4, 4), 1)[0] > 0xf0_0000).then_some(()));
    sleep(1.0);
    let before = (wakes(&player, "decode"), desk.rig.await_pictures(1).clips[0].total.decoded());
    sleep(2.0);
    let after = (wakes(&player, "decode"), desk.rig.await_pictures(1).clips[0].total.decoded());
    assert!(
        after.0 - before.0 < 15 && after.1 == before.1 && desk.rig.log().is_empty(),
        "{before:?} {after:?} {}",
        desk.rig.log()
    );
    quit(&mut player);
}

#[test]
fn the_whole_screen_is_turned_with_its_layout_and_its_clicks() {
    let desk = Desk::beside_others();
    desk.rig.ffmpeg(&format!("{PICTURE} a.png"));
    // Upright, the window is one clip wide and two high.
    let flags = "--rotate 90 --fit stretch --loop --ao null --grid 1x2 --geometry 256x256+0+0";
    let mut player = desk.start(None, &format!("{flags} a.png clip.mpg"));
    let is_white = |point| desk.screen.row(point, 1)[0] > 0xf0_f0f0;
    until("the still's corner", || {
        [(250, 4), (250, 60), (230, 4)].into_iter().all(is_white).then_some(())
    });
    assert!(![(215, 4), (250, 70), (135, 4)].into_iter().any(is_white));
    desk.xdotool("mousemove 200 100 click --repeat 2 --delay 20 1");
    until("the still alone", || is_white((200, 4)).then_some(()));
    quit(&mut player);
}
