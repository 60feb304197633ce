//! The whole wall as Y4M, without a display.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use acms_lab::Process;

use crate::rig::{Rig, SIZE, Shell, await_listener, until};
use crate::tiles::quit;
use crate::wall_socket::ctl;

/// The brightness of a frame's left and right tile.
fn halves(frame: &[u8]) -> [Vec<u8>; 2] {
    let rows = frame[6..][..2 * SIZE.0 * SIZE.1].chunks(SIZE.0);
    [0, 1].map(|half| rows.clone().skip(half).step_by(2).flatten().copied().collect())
}

#[test]
fn an_untimed_wall_has_every_picture_of_each_clip_in_its_tile() {
    let rig = Rig::beside_others();
    rig.clip("clip.mpg", "-an");
    rig.clip("slow.mpg", "-t 2 -r 5 -strict -1 -c:v mpeg2video");
    let (wall, alone) = (rig.pictures("--grid 2x1 clip.mpg slow.mpg"), rig.pictures("clip.mpg"));
    assert_eq!(wall.len(), alone.len());
    for (frame, alone) in wall.iter().zip(&alone) {
        // The numbers are black and white, which no conversion of colours changes.
        let [left, _] = halves(frame);
        assert!(
            left[..8 * SIZE.0]
                .iter()
                .zip(&alone[6..])
                .all(|(a, b)| a.clamp(&16, &235).abs_diff(*b.clamp(&16, &235)) <= 3)
        );
    }
    let mut slow = Vec::from_iter(wall[..50].iter().map(|frame| halves(frame)[1].clone()));
    slow.dedup();
    assert_eq!(slow.len(), 10);
}

#[test]
fn a_reader_that_stalls_holds_up_no_picture_no_screenshot_and_no_exit() {
    let rig = Rig::beside_others();
    let flags =
        "--backend advisory --ao null --stats-json s.json --input-ipc-server acms-play.sock";
    let mut command =
        rig.command(&format!("acms-play {flags} --vo y4m:- --loop --grid 2x1 clip.mpg clip.mpg"));
    let mut player = Process::start_on(None, command.stdout(Stdio::piped())).unwrap();
    await_listener(&rig.path("acms-play.sock"));
    let total = rig.await_pictures(60).total;
    assert!(total.on_time > total.total * 3 / 4, "{total:?}");
    ctl(&rig, "screenshot-to-file wall.png");
    let (width, pixels) = rig.png("wall.png");
    assert!(width == 2 * SIZE.0 && pixels.iter().filter(|&&it| it != 0).count() > pixels.len() / 2);
    quit(&mut player);
}

#[test]
fn the_manuals_command_sends_the_wall_to_one_browser_after_another() {
    let rig = Rig::beside_others();
    let manual = include_str!("../../docs/walls.md");
    let start = manual.find("acms-play --wall wall.toml --vo y4m:- |").unwrap();
    let line = manual[start..].split("\n```").next().unwrap();
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let program =
        rig.command("acms-play").get_program().to_str().unwrap().to_owned() + " --ao null";
    let line = line
        .replacen("acms-play", &program, 1)
        .replace("0.0.0.0:8080", &format!("127.0.0.1:{port}"));
    std::fs::write(
        rig.path("wall.toml"),
        "[[source]]\nname = 'a'\ninput = 'clip.mpg'\nloop = true\n",
    )
    .unwrap();
    let _shell = Shell::start(rig.command("sh -c").arg(line));
    for _ in 0..2 {
        let answer = until("pictures", || {
            let (mut browser, mut answer) =
                (TcpStream::connect(("127.0.0.1", port)).ok()?, vec![0; 60_000]);
            browser.write_all(b"GET / HTTP/1.1\r\n\r\n").ok()?;
            browser
                .read_exact(&mut answer)
                .ok()
                .map(|()| String::from_utf8_lossy(&answer).into_owned())
        });
        assert!(
            answer.contains("multipart/x-mixed-replace")
                && answer.matches("image/jpeg").count() > 1
        );
    }
}
