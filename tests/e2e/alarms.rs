//! Alarms and sound meters.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::time::Instant;

use acms_play::stats::{Alarm, Stats};

use crate::feeds::H264;
use crate::rig::{Rig, SIZE, await_listener, sleep, until};
use crate::servers::{Camera, Server, free_port};
use crate::tiles::{await_motion, corner, wall};
use crate::window::Desk;

const STILL: &str = "trim=end_frame=1,loop=-1:1,setpts=N/25/TB";
const TONE: &str = "-af aeval=sin(2000*t)/4";

fn alarms(stats: &Stats) -> Vec<&[Alarm]> {
    stats.clips.iter().map(|clip| &clip.alarms[..]).collect()
}

#[test]
fn each_alarm_rises_and_clears_and_none_is_false() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    let camera = |options: &str| Camera::new(rig, &format!("{H264} -t 40 {options}"));
    // Each fault lasts for the first 17 s.
    let black = camera("-an -vf drawbox=c=black:t=fill:enable='lt(t,17)'");
    let frozen = camera("-an -vf loop=425:1:0,setpts=N/25/TB");
    let silent = camera("-af aeval=gt(t\\,17)*sin(2000*t)/4");
    let corridor = camera(&format!("{TONE} -vf {STILL},noise=alls=4:allf=t"));
    let night = camera(&format!("-an -vf {STILL},lutyuv=y=12+val/16,noise=alls=4:allf=t"));
    let servers =
        [&black, &frozen, &silent, &corridor, &night].map(|it| it.clone().serve_from_the_start());
    let dead = free_port();
    let inputs = servers.iter().map(|it| it.port).chain([dead, servers[0].port]);
    let names = ["black", "frozen", "silent", "corridor", "night", "dead", "hidden"];
    let source =
        |(name, port)| format!("[[source]]\nname = '{name}'\ninput = 'tcp://127.0.0.1:{port}'\n");
    rig.clip("sign.png", "-an -frames:v 1 -vf drawbox=c=black:t=fill -c:v png -f image2");
    let rest = "[[source]]\nname = 'sign'\ninput = 'sign.png'\nloop = true\nalarms = 'all'\n\
        [[page]]\nlayout = \"black frozen silent corridor\\nnight dead sign .\\n. . . .\\n. . . .\"\n";
    fs::write(rig.path("w.toml"), String::from_iter(names.iter().zip(inputs).map(source)) + rest)
        .unwrap();
    let _player = wall(&desk, "--wall w.toml");
    await_listener(&rig.path("acms-play.sock"));
    let events = BufReader::new(UnixStream::connect(rig.path("acms-play.sock")).unwrap());
    let has_frame = |tile| desk.screen.row((corner(tile).0, corner(tile).1 + 64), 1) == [0xd0_2020];

    sleep(8.0);
    use Alarm::{Black, Down, Frozen, Silent};
    let raised: [&[Alarm]; 8] = [&[Black], &[Frozen], &[Silent], &[], &[], &[Down], &[Black], &[]];
    rig.await_stats("the alarms", |stats| alarms(stats) == raised);
    assert_eq!([0, 1, 2, 3, 4, 5, 6].map(has_frame), [true, true, true, false, false, true, false]);
    let _revived = Server::start(dead, move |client| {
        let mut camera = corridor.clone();
        camera.start = Instant::now();
        camera.send(|bytes| client.write_all(bytes))
    });
    sleep(6.0);
    rig.await_stats("no alarm", |stats| alarms(stats).concat().is_empty());
    until("no frame", || (0..7).all(|tile| !has_frame(tile)).then_some(()));

    let wanted = [
        ("black", "black"),
        ("dead", "down"),
        ("frozen", "frozen"),
        ("hidden", "black"),
        ("silent", "silent"),
    ];
    let lines = events.lines().map(Result::unwrap).filter(|line| line.contains("alarm"));
    let (events, log) = (Vec::from_iter(lines.take(2 * wanted.len())), rig.log());
    for (source, alarm) in wanted {
        for (event, words) in [("alarm", "alarm"), ("alarm-over", "alarm over")] {
            let event = format!(r#"{{"event":"{event}","source":"{source}","alarm":"{alarm}"}}"#);
            assert!(events.contains(&event), "{event}: {events:?}");
            assert!(log.contains(&format!("acms-play: {source}: {words}: {alarm}\n")), "{log}");
        }
    }
    assert_eq!(log.matches("alarm").count(), events.len(), "{log}");
}

#[test]
fn meters_show_each_channel_of_tiles_that_are_not_heard() {
    let desk = Desk::beside_others();
    let grey = "-vf drawbox=y=32:c=gray:t=fill";
    desk.rig.clip("left.mpg", &format!("{grey} -af aeval=sin(2000*t)/10|0:c=stereo"));
    desk.rig.clip("none.mpg", &format!("{grey} -an"));
    let camera = Camera::new(&desk.rig, &format!("-t 20 {grey} -af aeval=sin(2000*t)/100"));
    let server = camera.serve_from_the_start();
    let _player = wall(
        &desk,
        &format!("--meters --mute --loop left.mpg none.mpg tcp://127.0.0.1:{}", server.port),
    );
    // A meter has 64 rows for 60 dB.
    let bars = |tile| {
        [9, 6].map(|inset| {
            let column = desk.pixels((corner(tile).0 + SIZE.0 - inset - 2, 0), (1, SIZE.1));
            column.iter().filter(|&&pixel| pixel == 0x30_c060).count()
        })
    };
    await_motion(&desk, 1);
    until("the levels", || ([0, 1, 2].map(bars) == [[42, 0], [0, 0], [21, 21]]).then_some(()));
}

#[test]
fn a_black_snapshot_is_an_alarm_and_one_that_stays_the_same_is_not() {
    let rig = Rig::beside_others();
    rig.clip("black.jpg", "-an -frames:v 1 -vf drawbox=c=black:t=fill -bf 0 -c:v mjpeg -f image2");
    rig.clip("same.jpg", "-an -frames:v 1 -bf 0 -c:v mjpeg -f image2");
    let server = Server::http(free_port(), rig.path(""), None);
    let _player = rig.play_unseen(&[server.url("black.jpg"), server.url("same.jpg")].join(" "));
    let stats = rig.await_pictures(13);
    assert_eq!(alarms(&stats), [&[Alarm::Black][..], &[]]);
}
