//! Channel lists, DASH, and multiplexes.

use std::fs;
use std::io::Write;
use std::sync::mpsc::channel;

use acms_play::stats::State;

use crate::feeds::H264;
use crate::rig::{Rig, SIZE, sleep, until};
use crate::servers::{Camera, Server, ffmpeg_sender, free_port, request};
use crate::tiles::{await_motion, await_number, await_outage, await_state, corner, quit, wall};
use crate::window::Desk;
use crate::words::await_text;

/// Two programs. The bottom of the picture is black in one and white in the other.
const MULTIPLEX: &str = "-map 0 -map 0 -filter:v:0 drawbox=y=112:c=black:t=fill -filter:v:1 drawbox=y=112:c=white:t=fill \
    -bf 0 -program title=Alpha:program_num=7:st=0 -program title=Beta:program_num=9:st=1 -f mpegts";

fn is_white(desk: &Desk, tile: usize) -> bool {
    let (left, top) = corner(tile);
    desk.screen.row((left + 200, top + SIZE.1 - 2), 1)[0] > 0xc0_0000
}

#[test]
fn dash_plays_whole_or_live_and_opens_no_local_file() {
    let rig = Rig::beside_others();
    rig.clip("a.mp4", &format!("{H264} -g 25 -c:a aac -f mp4"));
    let server = Server::http(free_port(), rig.path(""), None);
    for timeline in [0, 1] {
        rig.ffmpeg(&format!(
            "-i a.mp4 -c copy -seg_duration 1 -use_timeline {timeline} -f dash film.mpd"
        ));
        assert_eq!(rig.pictures(&server.url("film.mpd")), rig.pictures("a.mp4"));
    }
    let local = format!("<BaseURL>file://{}/</BaseURL><Period ", rig.path("").display());
    let manifest = String::from_utf8(rig.read("film.mpd")).unwrap();
    fs::write(rig.path("local.mpd"), manifest.replace("<Period ", &local)).unwrap();
    let ran = rig.run(&format!("acms-play --untimed --vo y4m:- {}", server.url("local.mpd")));
    assert!(ran.code == 1 && ran.out.is_empty(), "{}", ran.err);

    let names =
        "-init_seg_name i$RepresentationID$.m4s -media_seg_name $RepresentationID$-$Number$.m4s";
    let _encoder = ffmpeg_sender(
        &rig,
        "a.mp4",
        &format!("-seg_duration 2 -use_timeline 0 {names} -f dash live.mpd"),
    );
    until("two segments", || rig.path("0-2.m4s").exists().then_some(()));
    let _player = rig.play_unseen(&server.url("live.mpd"));
    assert!(rig.await_pictures(200).clips[0].live.unwrap().reconnections < 2, "{}", rig.log());
}

#[test]
fn a_lists_user_agent_and_referrer_are_sent_for_each_segment_and_stay_text() {
    let rig = Rig::beside_others();
    rig.ffmpeg("-i clip.mpg -c copy -hls_time 2 -hls_list_size 0 a.m3u8");
    let ((heard, requests), folder) = (channel(), rig.path(""));
    let server = Server::start(free_port(), move |client| {
        let lines = request(client);
        let file = fs::read(folder.join(&lines[0].split(' ').nth(1).unwrap()[1..]))?;
        heard.send(lines).unwrap();
        write!(client, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", file.len())?;
        client.write_all(&file)
    });
    let url = server.url("a.m3u8");
    for (list, flags) in [
        (
            format!(
                "#EXTVLCOPT:http-user-agent=A  X: 1\n#EXTVLCOPT:http-referrer=http://r/\n{url}"
            ),
            "",
        ),
        (format!("{url}|User-Agent=A%0D%0AX: 1"), "--user-agent B --referrer http://r/"),
    ] {
        fs::write(rig.path("tv.m3u"), list).unwrap();
        assert_eq!(rig.pictures(&format!("{flags} tv.m3u")).len(), 100);
        let has_both = |lines: &Vec<String>| {
            ["User-Agent: A  X: 1", "Referer: http://r/"]
                .iter()
                .all(|it| lines.contains(&it.to_string()))
        };
        let all: Vec<_> = requests.try_iter().collect();
        assert!(all.len() > 2 && all.iter().all(has_both), "{all:?}");
    }
}

#[test]
fn a_dead_channel_is_down_and_keys_change_channels_in_a_local_list_and_in_a_servers() {
    let desk = Desk::beside_others();
    let camera = |colour| {
        Camera::new(&desk.rig, &format!("-an -vf drawbox=y=112:c={colour}:t=fill"))
            .serve_from_the_start()
    };
    let (cameras, files) =
        (["white", "black"].map(camera), Server::http(free_port(), desk.rig.path(""), None));
    let entries = [
        ("One", free_port()),
        ("Two", cameras[0].port),
        ("Three", free_port()),
        ("Three", cameras[1].port),
    ];
    let list = entries.map(|(title, port)| format!("#EXTINF:-1,{title}\ntcp://127.0.0.1:{port}\n"));
    fs::write(desk.rig.path("tv.m3u"), format!("#EXTM3U\n{}", list.concat())).unwrap();
    let mut player = wall(&desk, &format!("tv.m3u {}", files.url("tv.m3u")));
    for (key, state, white) in [
        ("shift", State::Down, false),
        ("greater", State::Playing, true),
        ("greater", State::Fallback, false),
        ("greater", State::Down, false),
        ("less", State::Fallback, false),
    ] {
        desk.xdotool(&format!("key {key}"));
        for tile in [0, 1] {
            await_state(&desk, tile, state, "");
            if state == State::Down {
                await_outage(&desk, tile)
            } else {
                await_motion(&desk, tile)
            }
            assert_eq!(is_white(&desk, tile), white);
        }
    }
    let log = desk.rig.log();
    assert!(
        log.contains("One (tcp://") && !log.contains("it is up") && !log.contains("fallback, Two"),
        "{log}"
    );
    quit(&mut player);
}

#[test]
fn the_same_keys_go_to_the_next_and_the_previous_file() {
    let desk = Desk::beside_others();
    fs::create_dir(desk.rig.path("sign")).unwrap();
    for at in [0, 1, 2] {
        desk.rig.clip(&format!("sign/{at}.mpg"), &format!("-an -ss {} -t 1", at * 4));
    }
    let mut player = wall(&desk, "--pause --loop sign");
    await_number(&desk, 0, 0..1);
    for (key, number) in
        [("greater", 100), ("greater", 200), ("greater", 0), ("less", 200), ("less", 100)]
    {
        desk.xdotool(&format!("key {key}"));
        await_number(&desk, 0, number..number + 1);
    }
    quit(&mut player);
}

#[test]
fn split_gives_each_entry_and_each_program_a_tile_with_its_name() {
    let desk = Desk::beside_others();
    desk.rig.clip("own.ts", &format!("-c:v mpeg2video {MULTIPLEX}"));
    desk.rig.clip("other.ts", &format!("{H264} {MULTIPLEX}"));
    for name in ["own.ts", "other.ts"] {
        let info =
            String::from_utf8(desk.rig.run(&format!("acms-play --info {name}")).out).unwrap();
        assert!(info.contains("7 (Alpha): ") && info.contains("9 (Beta): "), "{info}");
    }
    let url = format!("udp://127.0.0.1:{}", free_port());
    let titled = "#EXTINF:-1,Alpha\nown.ts\n#EXTINF:-1,Beta\n#EXTVLCOPT:program=9\nother.ts";
    fs::write(desk.rig.path("tv.m3u"), format!("{titled}\n{url}")).unwrap();
    let mut player = wall(&desk, "--loop --labels --split tv.m3u");
    await_outage(&desk, 3);
    let programs = MULTIPLEX.split_once("-program").unwrap().1;
    let _sender = ffmpeg_sender(
        &desk.rig,
        "other.ts",
        &format!("-map 0 -program{programs} {url}?pkt_size=1316"),
    );
    (0..5).for_each(|tile| await_motion(&desk, tile));
    assert_eq!([0, 1, 2, 3, 4].map(|tile| is_white(&desk, tile)), [false, true, true, false, true]);
    // Only the third tile has its title from the list.
    for (tile, title) in ["Alpha", "Beta", "Beta", "Alpha", "Beta"].into_iter().enumerate() {
        await_text(&desk, tile, title);
    }
    quit(&mut player);
}

#[test]
fn split_leaves_a_channel_its_slate_and_gives_each_untitled_feed_a_tile() {
    let desk = Desk::beside_others();
    let [one, two, three] = [(); 3].map(|()| format!("udp://127.0.0.1:{}", free_port()));
    let list = format!("{three}\nclip.mpg\n#EXTINF:-1,Two\n{two}\n#EXTINF:-1,One\n{one}\nclip.mpg");
    fs::write(desk.rig.path("tv.m3u"), list).unwrap();
    let mut player = wall(&desk, "--loop --split tv.m3u");
    await_state(&desk, 3, State::Fallback, "");
    await_motion(&desk, 3);
    await_state(&desk, 2, State::Down, "");
    let _sender = ffmpeg_sender(&desk.rig, "clip.mpg", &format!("-f mpegts {one}?pkt_size=1316"));
    await_state(&desk, 3, State::Playing, "");
    quit(&mut player);
    assert_eq!(desk.rig.stats("s.json").clips.len(), 4);
}

#[test]
fn live_dash_with_a_sliding_timeline_does_not_go_on_missing_segments() {
    let rig = Rig::beside_others();
    rig.clip("a.mp4", &format!("{H264} -g 25 -c:a aac -f mp4"));
    let server = Server::http(free_port(), rig.path(""), None);
    let _encoder = ffmpeg_sender(&rig, "a.mp4", "-seg_duration 1 -window_size 3 -f dash live.mpd");
    until("a full window", || rig.path("chunk-stream0-00005.m4s").exists().then_some(()));
    // The player then asks for each segment just after the list has lost it.
    sleep(0.4);
    let _player = rig.play_unseen(&server.url("live.mpd"));
    rig.await_pictures(250);
    assert!(rig.log().matches("it sends no pictures").count() < 4, "{}", rig.log());
}
