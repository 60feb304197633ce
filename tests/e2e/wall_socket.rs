//! The control socket, and `acms-ctl`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use acms_play::stats::Stats;

use crate::rig::{Rig, await_listener, exit_code, sleep, until};

const SOCKET: &str = "acms-play.sock";
const WALL: &str = "[[source]]\nname = 'sign'\ninput = 'clip.mpg'\nloop = true\n";

/// Runs an `acms-ctl` command, and returns what it prints.
#[track_caller]
pub fn ctl(rig: &Rig, command: &str) -> String {
    let ran = rig.run(&format!("acms-ctl {command}"));
    assert_eq!(ran.code, 0, "{command}: {}", ran.err);
    String::from_utf8(ran.out).unwrap().trim().into()
}

pub fn stats(rig: &Rig) -> Stats {
    serde_json::from_str(&ctl(rig, "get_property stats")).unwrap()
}

#[track_caller]
pub fn assert_refused(rig: &Rig, line: &str, cause: &str) {
    let ran = rig.run(line);
    assert!(ran.code == 1 && ran.err.contains(cause), "{line}: {}", ran.err);
}

#[test]
fn a_player_is_steered_as_mpv_is_and_takes_its_socket_with_it() {
    let rig = Rig::beside_others();
    assert_refused(&rig, "acms-ctl quit", "no wall answers at");
    let mut player = rig.play_unseen(&format!("--input-ipc-server {SOCKET} --loop clip.mpg"));
    await_listener(&rig.path(SOCKET));
    for (property, value, printed) in [
        ("pause", "yes", "true"),
        ("volume", "35", "35"),
        ("mute", "true", "true"),
        ("speed", "1.5", "1.5"),
    ] {
        // Each property is set twice, since setting must not toggle.
        (0..2).for_each(|_| _ = ctl(&rig, &format!("set_property {property} {value}")));
        assert_eq!(ctl(&rig, &format!("get_property {property}")), printed);
    }
    ctl(&rig, "seek 3 absolute");
    let before = stats(&rig).total.total;
    ctl(&rig, "set pause no");
    until("more pictures", || (stats(&rig).total.total > before + 30).then_some(()));
    for (command, cause) in
        [("page next", "no pages"), ("focus 2", "no source `2`"), ("reload", "without --wall")]
    {
        assert_refused(&rig, &format!("acms-ctl {command}"), cause);
    }
    let another = "acms-play --vo null --ao null clip.mpg --input-ipc-server";
    assert_refused(&rig, &format!("{another} {SOCKET}"), "another player is listening");
    assert_refused(&rig, &format!("{another} clip.mpg"), "this is no socket");
    ctl(&rig, "quit");
    assert!(
        exit_code(&mut player) == 0 && !rig.path(SOCKET).exists() && rig.path("clip.mpg").exists()
    );
}

#[test]
fn clients_that_flood_send_junk_or_never_read_harm_no_picture_and_no_other_client() {
    let rig = Rig::beside_others();
    fs::write(rig.path("w.toml"), WALL).unwrap();
    let _player = rig.play_unseen("--wall w.toml");
    await_listener(&rig.path(SOCKET));
    let connect = || UnixStream::connect(rig.path(SOCKET)).unwrap();
    let _idle: Vec<_> = (0..100).map(|_| connect()).collect();
    let floods: [&[u8]; 4] = [
        b"{\"command\":[\"get_property\",\"stats\"]}\n",
        b"{\"command\":[\"reload\"]}\n",
        b"\xff\0[[\n",
        b"{{{{",
    ];
    for flood in floods {
        let mut client = connect();
        std::thread::spawn(move || while client.write_all(flood).is_ok() {});
    }
    sleep(3.0);
    let mut client = connect();
    client
        .write_all(b"junk\r\n\n{\"command\":[\"get_property\",\"volume\"],\"request_id\":7}")
        .unwrap();
    client.shutdown(std::net::Shutdown::Write).unwrap();
    let replies: Vec<_> = BufReader::new(client).lines().map(Result::unwrap).collect();
    assert!(replies[0].contains("send a line such as"), "{replies:?}");
    assert_eq!(replies[1..], [r#"{"data":100,"error":"success","request_id":7}"#]);
    let total = stats(&rig).total;
    assert!(total.on_time > 50 && total.on_time_ratio() > 0.8, "{total:?}");
}

#[test]
#[ignore = "needs root"]
fn only_its_owner_is_served_whatever_the_files_mode() {
    let rig = Rig::beside_others();
    fs::write(rig.path("w.toml"), WALL).unwrap();
    let _player = rig.play_unseen("--wall w.toml");
    await_listener(&rig.path(SOCKET));
    ctl(&rig, "reload");
    assert_eq!(rig.path(SOCKET).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    fs::set_permissions(rig.path(SOCKET), fs::Permissions::from_mode(0o666)).unwrap();
    assert_eq!(rig.finish(&mut rig.as_nobody("acms-ctl quit")).code, 1);
    assert_eq!(ctl(&rig, "get pause"), "false");
}
