//! Servers, encoders and cameras that go away and come back, with nobody watching.
//!
//! Tests start in the order of their names, so these wait beside those of `feeds`.

use std::fs;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use acms_play::stats::State;
use nix::sys::signal::Signal;

use crate::feeds::{H264, await_present};
use crate::rig::{Rig, frames, until};
use crate::servers::{Camera, Server, ffmpeg_sender, free_port, request};
use crate::tiles::{await_motion, await_number, await_outage, await_state, number, quit, wall};
use crate::window::Desk;
use crate::words::await_text;

const HLS: &str = "-f hls -hls_time 1 -hls_list_size 3 live.m3u8";

/// Fails if a tile shows an undarkened picture within `seconds`.
#[track_caller]
fn assert_dark_for(desk: &Desk, tile: usize, seconds: u64) {
    let end = Instant::now() + Duration::from_secs(seconds);
    until("the end", || {
        assert_eq!(number(desk, tile), None);
        (Instant::now() > end).then_some(())
    });
}

/// A server that breaks off its first answers, each after a third more of the file.
fn cutting_server(file: Vec<u8>, has_ranges: bool) -> Server {
    let (answers, length) = (AtomicUsize::new(0), file.len());
    Server::start(free_port(), move |client| {
        let request = request(client);
        let range = request.iter().find_map(|line| line.strip_prefix("Range: bytes="));
        let range = range.filter(|_| has_ranges).and_then(|range| range.split('-').next());
        let from: usize = range.map_or(0, |from| from.parse().unwrap());
        let status = match range {
            Some(_) => {
                format!("206 Partial\r\nContent-Range: bytes {from}-{}/{length}", length - 1)
            }
            None => "200 OK".into(),
        };
        write!(client, "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n", length - from)?;
        let end = (answers.fetch_add(1, SeqCst) + 1) * length / 3;
        client.write_all(&file[from..end.clamp(from, length)])
    })
}

#[test]
fn an_http_file_resumes_where_it_broke_off_with_or_without_ranges() {
    let rig = Rig::beside_others();
    rig.clip("a.mp4", &format!("{H264} -an -movflags faststart -f mp4"));
    for name in ["clip.mpg", "a.mp4"] {
        for has_ranges in [true, false] {
            let server = cutting_server(rig.read(name), has_ranges);
            let flags = "--backend advisory --policy none --ao null --vo y4m:-";
            let ran = rig.run(&format!("acms-play {flags} {}", server.url(name)));
            let is_whole = frames(&ran.out) == rig.pictures(name);
            assert!(ran.code == 0 && is_whole, "{name}, {has_ranges}: {}", ran.err);
        }
    }
}

#[test]
fn a_looping_http_file_outlasts_its_server_and_needs_no_ranges() {
    let desk = Desk::beside_others();
    desk.rig.clip("a.mpg", "-t 1");
    let (file, ports) = (desk.rig.read("a.mpg"), [free_port(), free_port()]);
    let serve = || {
        let file = file.clone();
        let plain = Server::start(ports[1], move |client| {
            request(client);
            write!(client, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", file.len())?;
            client.write_all(&file)
        });
        [Server::http(ports[0], desk.rig.path(""), None), plain]
    };
    let await_laps = |tile| {
        for numbers in [20..25, 0..10, 20..25, 0..10] {
            await_number(&desk, tile, numbers);
        }
    };
    let mut servers = serve();
    let urls = servers.each_ref().map(|server| server.url("a.mpg"));
    // A lone tile also holds the clock.
    for tiles in [0..2, 0..1] {
        let mut player = wall(&desk, &format!("--loop {}", urls[tiles.clone()].join(" ")));
        tiles.clone().for_each(await_laps);
        drop(servers);
        for tile in tiles.clone() {
            await_outage(&desk, tile);
            await_state(&desk, tile, State::Down, "refused");
        }
        servers = serve();
        tiles.for_each(await_laps);
        quit(&mut player);
    }
}

#[test]
fn an_hls_feed_replays_nothing_while_its_encoder_is_stopped_or_dead_and_then_comes_back() {
    let check = |signal| {
        let desk = Desk::beside_others();
        let rig = &desk.rig;
        rig.clip("a.ts", &format!("{H264} -t 20 -bf 0 -an -f mpegts"));
        let server = Server::http(free_port(), rig.path(""), None);
        let mut encoder = ffmpeg_sender(rig, "a.ts", HLS);
        let mut player = wall(&desk, &server.url("live.m3u8"));
        await_motion(&desk, 0);
        encoder.signal(signal);
        encoder.child.wait().unwrap();
        await_outage(&desk, 0);
        await_state(&desk, 0, State::Down, "");
        assert_dark_for(&desk, 0, 14);
        let _encoder = ffmpeg_sender(rig, "a.ts", HLS);
        await_motion(&desk, 0);
        await_state(&desk, 0, State::Playing, "");
        quit(&mut player);
    };
    std::thread::scope(|scope| {
        scope.spawn(|| check(Signal::SIGINT));
        check(Signal::SIGKILL);
    });
}

#[test]
fn a_fallback_is_named_keeps_the_title_and_gives_way_to_the_camera_each_time() {
    let desk = Desk::beside_others();
    let (rig, port) = (&desk.rig, free_port());
    let mut camera = Camera::new(rig, "-an");
    rig.clip("slate.mpg", "-an -t 1");
    let list = format!("#EXTINF:-1,Gate\ntcp://127.0.0.1:{port}\nslate.mpg\n");
    fs::write(rig.path("gate.m3u"), list).unwrap();
    let mut player = wall(&desk, "--labels --trace t.csv gate.m3u");
    camera.start = Instant::now() - Duration::from_secs(4);
    for _ in 0..2 {
        await_state(&desk, 0, State::Fallback, "refused");
        for numbers in [20..25, 0..10, 20..25] {
            await_number(&desk, 0, numbers);
        }
        assert!(!rig.stats("s.json").clips[0].live.unwrap().up);
        await_text(&desk, 0, "Gate");
        let sender = camera.clone();
        let _server = Server::start(port, move |client| sender.send(|it| client.write_all(it)));
        await_number(&desk, 0, 100..1500);
        await_present(&desk, 0, &camera);
        await_state(&desk, 0, State::Playing, "");
        await_text(&desk, 0, "Gate");
    }
    quit(&mut player);
    assert_eq!(rig.log().matches("showing its fallback, slate.mpg").count(), 2, "{}", rig.log());
    let mut indices: Vec<_> = rig.trace("t.csv").iter().map(|row| row.index).collect();
    indices.sort();
    assert!(indices.is_sorted_by(|a, b| a < b), "{indices:?}");
}

#[test]
fn a_camera_that_is_named_like_a_file_has_its_fallback_and_that_waits_for_no_dead_feed() {
    let desk = Desk::beside_others();
    let (rig, port) = (&desk.rig, free_port());
    let mut camera = Camera::new(rig, "-an");
    camera.start = Instant::now() - Duration::from_secs(4);
    let serve = || {
        let sender = camera.clone();
        Server::start(port, move |client| {
            request(client);
            client.write_all(b"HTTP/1.0 200 OK\r\n\r\n")?;
            sender.send(|bytes| client.write_all(bytes))
        })
    };
    let (server, requests) = (serve(), Arc::<AtomicUsize>::default());
    let counted = requests.clone();
    let dead = Server::answering(move |_| {
        counted.fetch_add(1, SeqCst);
        "404 Not Found".into()
    });
    rig.clip("slate.mpg", "-an -t 1");
    let list = format!("{}\n{}\nslate.mpg\n", server.url("door.mpg"), dead.url("sub"));
    fs::write(rig.path("door.m3u"), list).unwrap();
    let mut player = wall(&desk, "door.m3u");
    await_number(&desk, 0, 100..1500);
    drop(server);
    await_state(&desk, 0, State::Fallback, "");
    for numbers in [20..25, 0..10, 20..25, 0..10, 20..25] {
        await_number(&desk, 0, numbers);
    }
    assert_eq!(requests.load(SeqCst), 1);
    let _server = serve();
    await_number(&desk, 0, 100..1500);
    quit(&mut player);
}

#[test]
fn live_standard_input_outlasts_a_long_stall() {
    let desk = Desk::beside_others();
    let mut camera = Camera::new(&desk.rig, "-an");
    let mut player = wall(&desk, "--live -");
    camera.start = Instant::now();
    let (sender, mut pipe) = (camera.clone(), player.child.stdin.take().unwrap());
    std::thread::spawn(move || sender.send(|bytes| pipe.write_all(bytes)));
    await_motion(&desk, 0);
    camera.is_stalled.store(true, SeqCst);
    await_outage(&desk, 0);
    assert_dark_for(&desk, 0, 5);
    camera.is_stalled.store(false, SeqCst);
    desk.rig.said("it has stopped sending pictures; trying again");
    await_present(&desk, 0, &camera);
    quit(&mut player);
}

#[test]
fn a_feed_of_undecodable_slices_is_down_with_a_window_or_without() {
    let desk = Desk::beside_others();
    let mut camera = Camera::new(&desk.rig, "-an -c:v mpeg2video");
    camera.start = Instant::now();
    let is_noise = camera.is_stalled.clone();
    camera.is_stalled = Default::default();
    let switch = is_noise.clone();
    let server = Server::start(free_port(), move |client| {
        camera.send(|bytes| {
            let mut bytes = bytes.to_vec();
            // Slices that start with no macroblock's code.
            for at in (0..bytes.len() - 8).filter(|_| is_noise.load(SeqCst)) {
                if bytes[at..at + 3] == [0, 0, 1]
                    && (1..0xb0).contains(&bytes[at + 3])
                    && at % 188 < 180
                {
                    bytes[at + 4..at + 8].copy_from_slice(&[0x08, 0, 0x10, 0]);
                }
            }
            client.write_all(&bytes)
        })
    });
    let url = format!("tcp://127.0.0.1:{}", server.port);
    let await_up = |is_up, cause: Option<&str>| {
        desk.rig.await_stats(&format!("up: {is_up}"), |stats| {
            let clip = &stats.clips[0];
            clip.live.is_some_and(|live| live.up == is_up) && clip.cause.as_deref() == cause
        })
    };
    for has_window in [true, false] {
        let mut player = if has_window { wall(&desk, &url) } else { desk.rig.play_unseen(&url) };
        await_up(true, None);
        switch.store(true, SeqCst);
        await_up(false, Some("its pictures are damaged"));
        has_window.then(|| await_outage(&desk, 0));
        desk.rig.said("its pictures are damaged");
        switch.store(false, SeqCst);
        await_up(true, None);
        quit(&mut player);
        assert!(!desk.rig.stats("s.json").clips[0].live.unwrap().up);
    }
}

#[test]
fn a_paused_feed_says_so_and_is_not_darkened_or_counted_as_down() {
    let desk = Desk::beside_others();
    let server = Camera::new(&desk.rig, "-an").serve_from_the_start();
    let mut player = wall(&desk, &format!("tcp://127.0.0.1:{}", server.port));
    await_number(&desk, 0, 40..1500);
    let down = |stats: acms_play::stats::Stats| stats.clips[0].live.unwrap().down_ms;
    let before = down(desk.rig.await_stats("up", |stats| stats.clips[0].state == State::Playing));
    let (still, end) = (desk.pause(), Instant::now() + Duration::from_secs(3));
    await_state(&desk, 0, State::Paused, "");
    until("three seconds", || (Instant::now() > end).then_some(()));
    assert_eq!(number(&desk, 0), Some(still));
    desk.xdotool("key space");
    await_number(&desk, 0, still + 75..1500);
    quit(&mut player);
    assert!(down(desk.rig.stats("s.json")) < before + 1000.0 && desk.rig.log().is_empty());
}
