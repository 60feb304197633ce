//! Live feeds and other URLs, from servers on loopback.

use std::fs;
use std::io::Write;
use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use acms_lab::Process;
use acms_play::Role;
use acms_play::stats::{LiveStats, State, Stats};
use nix::sys::signal::Signal;

use crate::daemon::daemon;
use crate::ear::Ear;
use crate::rig::{Rig, exit_code, frames, until};
use crate::servers::{Camera, Server, await_port, ffmpeg_sender, free_port, tls_before};
use crate::tiles::{await_motion, await_outage, await_state, number, quit, wall};
use crate::window::Desk;

pub const H264: &str = "-c:v libx264 -preset ultrafast -sc_threshold 0 -q:v -1";

#[track_caller]
pub fn await_present(desk: &Desk, tile: usize, camera: &Camera) {
    await_motion(desk, tile);
    until(&format!("the present in tile {tile}"), || {
        number(desk, tile).filter(|&n| camera.lag(n) < 0.35)
    });
}

/// A clip's live figures, as the running player has them.
fn live_stats(rig: &Rig, clip: usize) -> LiveStats {
    let text = until("stats", || fs::read(rig.path("s.json")).ok());
    serde_json::from_slice::<Stats>(&text).unwrap().clips[clip].live.unwrap()
}

#[test]
fn feeds_come_back_to_the_present_after_a_stall_and_a_pause() {
    let desk = Desk::beside_others();
    let mut cameras =
        [H264, "-c:v mpeg2video", "-an"].map(|options| Camera::new(&desk.rig, options));
    cameras.iter_mut().for_each(|camera| camera.start = Instant::now());
    let [by_http, by_udp, by_pipe] = cameras.clone();
    let (server, port) = (Server::http(free_port(), desk.rig.path(""), Some(by_http)), free_port());
    let mut player = wall(
        &desk,
        &format!("--live --loop {} udp://127.0.0.1:{port} - clip.mpg", server.url("live")),
    );
    await_motion(&desk, 3);
    await_outage(&desk, 2);
    let (socket, mut pipe) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), player.child.stdin.take().unwrap());
    let datagrams = move |bytes: &[u8]| {
        bytes.chunks(1316).try_for_each(|part| socket.send_to(part, ("127.0.0.1", port)).map(drop))
    };
    std::thread::spawn(move || by_udp.send(datagrams));
    std::thread::spawn(move || by_pipe.send(|bytes| pipe.write_all(bytes)));
    let all_present = || (0..3).for_each(|tile| await_present(&desk, tile, &cameras[tile]));
    all_present();

    cameras.iter().for_each(|camera| camera.is_stalled.store(true, SeqCst));
    (0..3).for_each(|tile| await_outage(&desk, tile));
    await_motion(&desk, 3);
    cameras.iter().for_each(|camera| camera.is_stalled.store(false, SeqCst));
    all_present();

    desk.xdotool("key space");
    await_state(&desk, 0, State::Paused, "");
    desk.xdotool("key space");
    all_present();
    await_state(&desk, 0, State::Playing, "");
    assert!(live_stats(&desk.rig, 0).up);
    quit(&mut player);
    let stats = live_stats(&desk.rig, 0);
    assert!(!stats.up && stats.down_ms > 1000.0 && stats.reconnections == 0, "{stats:?}");
    assert!(desk.rig.stats("s.json").clips[3].live.is_none());
}

#[test]
fn a_feed_with_reordered_pictures_shows_them_in_order() {
    let desk = Desk::beside_others();
    let options = [
        &format!("{H264} -bf 3 -x264-params b-pyramid=normal:open-gop=1"),
        "-c:v mpeg2video -bf 2 -c:a aac",
    ];
    let servers = options.map(|options| Camera::new(&desk.rig, options).serve_from_the_start());
    let urls = servers.each_ref().map(|server| format!("tcp://127.0.0.1:{}", server.port));
    let mut player = wall(&desk, &format!("--trace t.csv {}", urls.join(" ")));
    for tile in 0..servers.len() {
        await_motion(&desk, tile);
        let mut seen = Vec::new();
        until("sixty pictures", || {
            seen.extend(number(&desk, tile));
            seen.dedup();
            (seen.len() > 60).then_some(())
        });
        assert!(seen.is_sorted(), "{seen:?}");
    }
    quit(&mut player);
    let mut rows: Vec<_> =
        desk.rig.trace("t.csv").iter().map(|row| (row.clip, row.index)).collect();
    rows.sort();
    assert!(rows.is_sorted_by(|a, b| a < b), "{rows:?}");
    assert!(
        desk.rig
            .stats("s.json")
            .clips
            .iter()
            .all(|clip| clip.types[&Role::Disposable].on_time > 10)
    );
}

#[test]
fn sound_stays_in_step_with_a_sender_whose_clock_is_fast() {
    let desk = Desk::beside_one_other();
    let (ear, mut camera) = (Ear::start(&desk), Camera::new(&desk.rig, ""));
    (camera.start, camera.speed) = (Instant::now(), 1.02);
    let server = Server::http(free_port(), desk.rig.path(""), Some(camera.clone()));
    let _player =
        desk.play(None, &format!("--ao device --geometry 256x128+0+0 {}", server.url("live")));
    until("the tenth second", || desk.number().filter(|&number| number > 250));
    ear.assert_in_step(&desk, "live");
    assert!(camera.lag(until("a picture", || desk.number())) < 0.8);
}

#[test]
fn a_feed_that_falls_silent_is_never_taken_for_up_by_its_last_pictures() {
    let desk = Desk::beside_others();
    let (mut camera, port) = (Camera::new(&desk.rig, &format!("{H264} -an")), free_port());
    camera.start = Instant::now();
    let server = Server::http(port, desk.rig.path(""), Some(camera.clone()));
    let _player = wall(&desk, &server.url("live"));
    await_motion(&desk, 0);
    camera.is_stalled.store(true, SeqCst);
    await_outage(&desk, 0);
    let end = Instant::now() + Duration::from_secs(6);
    until("the time-out", || {
        assert!(number(&desk, 0).is_none());
        (Instant::now() > end).then_some(())
    });
    desk.rig.said("it has stopped sending pictures");
    camera.is_stalled.store(false, SeqCst);
    await_present(&desk, 0, &camera);
}

#[test]
fn a_feed_comes_up_late_and_comes_back_with_another_codec_and_size() {
    let desk = Desk::beside_others();
    let cameras = ["", &format!("{H264} -s 512x256 -c:a aac"), "-c:v mpeg2video -s 128x64 -an"];
    let (cameras, port) = (cameras.map(|options| Camera::new(&desk.rig, options)), free_port());
    let mut player = wall(&desk, &format!("tcp://127.0.0.1:{port}"));
    desk.rig.said("Connection refused; trying again");
    for (count, mut camera) in (0..).zip(cameras) {
        await_outage(&desk, 0);
        until("stats of the outage", || (!live_stats(&desk.rig, 0).up).then_some(()));
        camera.start = Instant::now();
        let sender = camera.clone();
        let _server =
            Server::start(port, move |client| sender.send(|bytes| client.write_all(bytes)));
        await_present(&desk, 0, &camera);
        let is_up = |stats: &LiveStats| stats.up && stats.reconnections == count;
        until("stats of the feed", || Some(live_stats(&desk.rig, 0)).filter(is_up));
    }
    quit(&mut player);
    assert!(
        desk.rig.log().matches("it is up").count() == 3 && !desk.rig.log().contains("damaged"),
        "{}",
        desk.rig.log()
    );
}

#[test]
fn a_feed_that_comes_back_smaller_gives_its_memory_back() {
    let desk = Desk::beside_others();
    let large = ["-c:v mpeg2video", H264].map(|codec| format!("{codec} -s 2048x1024 -an"));
    let [small, own, foreign] =
        [H264, &large[0], &large[1]].map(|how| Camera::new(&desk.rig, &format!("{how} -t 12")));
    let port = free_port();
    let player = wall(&desk, &format!("tcp://127.0.0.1:{port}"));
    let megabytes_with = |camera: &Camera| {
        await_outage(&desk, 0);
        let mut sender = camera.clone();
        sender.start = Instant::now();
        let _server =
            Server::start(port, move |client| sender.send(|bytes| client.write_all(bytes)));
        await_motion(&desk, 0);
        let status = fs::read_to_string(format!("/proc/{}/status", player.child.id())).unwrap();
        let mut words = status.split_whitespace().skip_while(|&word| word != "RssAnon:");
        words.nth(1).unwrap().parse::<i32>().unwrap() / 1024
    };
    let used = [&small, &foreign, &own, &foreign, &small].map(megabytes_with);
    // glibc keeps the top of a thread's heap, up to twice its largest block, so not all comes back.
    assert!(used[3] > used[0] + 8 && used[3] < used[1] + 4 && used[4] + 4 < used[3], "{used:?}");
}

#[test]
fn a_feed_that_changes_its_codec_in_mid_stream_says_so_and_plays_on() {
    changes_codec("", H264, "it has changed to H.264 video; trying again");
}

#[test]
fn so_does_one_that_starts_with_a_codec_of_ffmpegs() {
    const HEVC: &str = "-c:v libx265 -preset ultrafast -x265-params log-level=none -q:v -1";
    for (before, after) in [(H264, "-c:v mpeg2video"), (H264, HEVC), (HEVC, H264), (HEVC, "")] {
        changes_codec(before, after, "; trying again");
    }
}

#[test]
fn so_does_one_whose_sound_changes_or_begins() {
    for (before, after) in [("-c:a aac", "-c:a mp2"), ("-an", "-c:a aac")] {
        let [before, after] = [before, after].map(|sound| format!("{H264} {sound}"));
        changes(&before, &after, "its codec has changed; trying again");
    }
    changes("-c:a mp2", "-c:a aac", "it has changed to AAC sound; trying again");
}

fn changes_codec(before: &str, after: &str, message: &str) {
    changes(&format!("{before} -an"), &format!("{after} -an"), message);
}

fn changes(before: &str, after: &str, message: &str) {
    let desk = Desk::beside_others();
    let [mut before, mut after] = [before, after].map(|how| Camera::new(&desk.rig, how));
    before.start = Instant::now();
    after.start = Instant::now();
    let (has_changed, sender) = (Arc::<AtomicBool>::default(), after.clone());
    let change = has_changed.clone();
    let server = Server::start(free_port(), move |client| {
        let _ = before.send(|bytes| match has_changed.load(SeqCst) {
            true => Err(std::io::ErrorKind::Other.into()),
            false => client.write_all(bytes),
        });
        sender.send(|bytes| client.write_all(bytes))
    });
    let mut player = wall(&desk, &format!("tcp://127.0.0.1:{}", server.port));
    await_motion(&desk, 0);
    let first = until("a picture", || number(&desk, 0));
    until("a second more", || number(&desk, 0).filter(|&number| number > first + 25));
    change.store(true, SeqCst);
    desk.rig.said(message);
    desk.rig.said("it is up");
    await_present(&desk, 0, &after);
    quit(&mut player);
}

#[test]
fn a_codec_that_shows_only_in_its_packets_is_no_change() {
    let rig = Rig::beside_others();
    let sounds = ["mp2", "libmp3lame", "ac3"].map(|sound| format!("{H264} -bf 3 -c:a {sound}"));
    for options in sounds.iter().map(String::as_str).chain(["-c:a aac"]) {
        let server = Camera::new(&rig, &format!("{options} -t 8")).serve_from_the_start();
        let flags = "--backend advisory --vo null --ao wav:a.wav --stats-json s.json --length 3";
        let ran = rig.run(&format!("acms-play {flags} tcp://127.0.0.1:{}", server.port));
        assert!(ran.code == 0 && ran.err.is_empty(), "{options}: {}", ran.err);
        let sound = rig.read("a.wav");
        let loud =
            sound.as_chunks().0.iter().filter(|&&sample| i16::from_le_bytes(sample) > 10_000);
        assert!(rig.stats("s.json").total.total > 25 && loud.count() > 1000, "{options}");
    }
}

#[test]
fn what_is_predicted_from_lost_pictures_is_not_shown() {
    let desk = Desk::beside_others();
    let serve = |options| {
        let camera = Camera::new(&desk.rig, options);
        Server::start(free_port(), move |client| {
            let (mut camera, mut numbers) = (camera.clone(), 0..);
            camera.start = Instant::now() + Duration::from_millis(500);
            camera.send(|bytes| match numbers.next() {
                Some(55..67) => Ok(()),
                _ => client.write_all(bytes),
            })
        })
    };
    let servers = ["", "-c:v mpeg2video", H264].map(serve);
    let urls = servers.each_ref().map(|server| format!("tcp://127.0.0.1:{}", server.port));
    let mut player = wall(&desk, &urls.join(" "));
    for tile in 0..servers.len() {
        await_motion(&desk, tile);
        until("a later group", || number(&desk, tile).filter(|&number| number > 90));
    }
    quit(&mut player);
    for clip in desk.rig.stats("s.json").clips {
        assert_eq!(clip.total.undecodable, 70 - 67, "{}", clip.path);
    }
}

#[test]
fn every_protocol_plays_and_each_refusal_is_named_without_its_password() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    rig.clip("a.ts", &format!("{H264} -bf 0 -an -f mpegts"));
    let [rtsp, relay, rtp, srt, group, raw] = [(); 6].map(|()| free_port());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/e2e/rtsp_server.py");
    let mut camera = rig.command(&format!("/usr/bin/python3 {script} {rtsp} {relay} ann s3cret"));
    let multicast = format!("udp://239.255.7.7:{group}?localaddr=127.0.0.1");
    let _senders = [
        Process::start_logged(None, &mut camera).unwrap(),
        ffmpeg_sender(rig, "a.ts", &format!("-f rtp -sdp_file a.sdp rtp://127.0.0.1:{relay}")),
        ffmpeg_sender(rig, "a.ts", &format!("-f rtp_mpegts rtp://127.0.0.1:{rtp}")),
        ffmpeg_sender(
            rig,
            "a.ts",
            &format!("-f mpegts srt://127.0.0.1:{srt}?mode=listener&passphrase=s3cret-s3cret"),
        ),
        ffmpeg_sender(rig, "a.ts", &format!("-f mpegts {multicast}&ttl=0&pkt_size=1316")),
        ffmpeg_sender(rig, "a.ts", &format!("-f h264 tcp://127.0.0.1:{raw}?listen")),
        ffmpeg_sender(rig, "a.ts", "-f hls -hls_time 1 live.m3u8"),
    ];
    let server = Server::http(free_port(), rig.path(""), None);
    let (_tls, tls) = tls_before(rig, server.port);
    await_port(rtsp);
    let _daemon = daemon(rig, "--backend advisory");
    let with_password = |path| server.url(path).replace("//", "//ann:s3cret@");
    let good = [
        format!("rtsp://ann:s3cret@127.0.0.1:{rtsp}/camera"),
        format!("rtp://127.0.0.1:{rtp}?localaddr=127.0.0.1"),
        format!("srt://127.0.0.1:{srt}?passphrase=s3cret-s3cret"),
        multicast,
        format!("tcp://127.0.0.1:{raw}"),
        server.url("live.m3u8"),
        with_password("clip.mpg"),
    ];
    let bad = [
        (
            format!("rtsp://ann:not-s3cret@127.0.0.1:{rtsp}/camera"),
            "the user name or password is wrong",
        ),
        (with_password("absent?token=s3cret"), "/***): the server has no such stream (404)"),
        (format!("https://localhost:{tls}/a.ts"), "its certificate is not trusted"),
        (server.url("silent"), "/***): it sends nothing"),
        (server.url("broken"), "/***): Server returned 5XX"),
    ];
    let urls = [good.join(" "), bad.clone().map(|(url, _)| url).join(" ")].join(" ");
    let mut player = wall(&desk, &format!("--loop --trace t.csv --report r.html {urls}"));
    (0..good.len()).for_each(|tile| await_motion(&desk, tile));
    for (tile, (_, cause)) in (good.len()..).zip(bad) {
        await_outage(&desk, tile);
        desk.rig.said(cause);
    }
    (0..good.len()).for_each(|tile| await_motion(&desk, tile));
    player.signal(Signal::SIGUSR1);
    desk.rig.said("reconnections");
    let status = rig.run("acmsd status").out;
    quit(&mut player);
    for text in [status, rig.read("log"), rig.read("s.json"), rig.read("r.html")] {
        let text = String::from_utf8(text).unwrap();
        assert!(text.contains("tile 1 (rtsp://127.0.0.1:") && !text.contains("s3cret"), "{text}");
    }
}

#[test]
fn quitting_while_feeds_are_being_opened_is_no_crash() {
    let rig = Rig::beside_others();
    for run in 0..6 {
        let schemes = ["srt", "srt", "srt", "srt", "rtsp", "https"];
        let urls = schemes.map(|scheme| format!("{scheme}://127.0.0.1:{}", free_port())).join(" ");
        let flags = format!("--backend advisory --vo null --ao null --length 1.{run} --stats");
        let ran = rig.run(&format!("acms-play {flags} {urls}"));
        assert!(ran.code == 0 && ran.out.ends_with(b"\n"), "{}: {}", ran.code, ran.err);
    }
}

#[test]
fn a_remote_file_seeks_and_loops_as_a_local_one_does() {
    let desk = Desk::beside_others();
    let rig = &desk.rig;
    rig.clip("a.mp4", &format!("{H264} -c:a aac -f mp4"));
    rig.run("ffmpeg -v fatal -i a.mp4 -c copy -hls_time 1 -hls_playlist_type vod vod.m3u8");
    fs::write(rig.path("list.m3u"), "clip.mpg\n/a.mp4\n").unwrap();
    let server = Server::http(free_port(), rig.path(""), None);
    for (remote, local) in [("clip.mpg", "clip.mpg"), ("a.mp4", "a.mp4"), ("vod.m3u8", "a.mp4")] {
        let [remote, local] = [server.url(remote), local.into()]
            .map(|name| rig.pictures(&format!("--loop --start 3 --length 2 {name}")));
        assert!(remote.len() == 50 && remote == local);
    }
    assert_eq!(rig.pictures(&server.url("list.m3u")).len(), 200);

    let mut player =
        desk.play(None, &format!("--ao null --geometry 256x128+0+0 {}", server.url("a.mp4")));
    until("the second second", || desk.number().filter(|&number| number > 30));
    desk.xdotool("key Left");
    until("the start again", || desk.number().filter(|&number| number < 25));
    assert_eq!(exit_code(&mut player), 0);
    assert!(rig.stats("s.json").total.total > 125);
}

#[test]
fn certificates_are_verified_for_segments_too_and_no_server_can_name_a_local_file() {
    let rig = Rig::beside_others();
    rig.clip("a.ts", &format!("{H264} -an -f mpegts"));
    let server = Server::http(free_port(), rig.path(""), None);
    let (_tls, tls) = tls_before(&rig, server.port);
    let play = |url: &str, trusts: bool| {
        let mut command = rig.command(&format!(
            "strace -f -o calls -e trace=openat acms-play --untimed --vo y4m:- {url}"
        ));
        let ran = rig.finish(command.env("SSL_CERT_FILE", if trusts { "cert.pem" } else { "" }));
        assert!(!String::from_utf8(rig.read("calls")).unwrap().contains("a.ts"));
        (ran.code, frames(&ran.out).len())
    };
    let hls = |entry: &str| {
        format!("#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n{entry}\n#EXT-X-ENDLIST\n")
    };
    let secure = format!("https://localhost:{tls}/a.ts");
    fs::write(rig.path("secure.m3u8"), hls(&secure)).unwrap();
    for url in [secure, server.url("secure.m3u8")] {
        assert_eq!([play(&url, true), play(&url, false)], [(0, 100), (1, 0)], "{url}");
    }
    let local = rig.path("a.ts").display().to_string();
    for entry in
        [format!("file://{local}"), format!("file:{local}"), format!("crypto+file://{local}")]
    {
        for text in [hls(&entry), format!("#EXTM3U\n{entry}\n"), "#EXTM3U\nlist\n".into()] {
            fs::write(rig.path("list"), &text).unwrap();
            assert_eq!(play(&server.url("list"), true), (1, 0), "{text}");
        }
    }
}
