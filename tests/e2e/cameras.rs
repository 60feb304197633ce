//! What cameras and recorders really send.

use std::fs;
use std::io::{self, Write};
use std::slice::from_ref;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use acms_lab::Process;
use acms_play::stats::State;

use crate::feeds::H264;
use crate::rig::{Rig, frames, sleep};
use crate::rtsp::RtspCamera;
use crate::servers::{Server, ffmpeg_sender, free_port, request, tls_before};

/// Sends each client these parts, `period` seconds apart, and then keeps it waiting.
fn sender(parts: Vec<Vec<u8>>, period: f64) -> Server {
    Server::start(free_port(), move |client| {
        parts.iter().try_for_each(|part| client.write_all(part).map(|()| sleep(period)))?;
        io::copy(client, &mut io::sink()).map(drop)
    })
}

fn urls(scheme: &str, servers: &[Server]) -> String {
    servers.iter().map(|server| format!("{scheme}://127.0.0.1:{} ", server.port)).collect()
}

#[test]
fn a_certificate_is_verified_in_every_protocol_unless_its_source_says_otherwise() {
    let rig = Rig::beside_others();
    rig.clip("a.flv", &format!("{H264} -an -f flv"));
    let (camera, files) =
        (RtspCamera::new(&rig, "").serve(), Server::http(free_port(), rig.path(""), None));
    let [(_a, rtsps), (_b, https)] = [camera.port, files.port].map(|port| tls_before(&rig, port));
    let sources = |host: &str, more: &str| {
        let port = free_port();
        let relay =
            ffmpeg_sender(&rig, "a.flv", &format!("-f flv -listen 1 rtmp://127.0.0.1:{port}/a/b"));
        let (proxy, rtmps) = tls_before(&rig, port);
        // The manifest comes without TLS, and its segments with it.
        rig.ffmpeg("-i a.flv -c copy -seg_duration 1 -f dash a.mpd");
        let base = format!("<BaseURL>https://{host}:{https}/</BaseURL><Period ");
        fs::write(
            rig.path("a.mpd"),
            String::from_utf8(rig.read("a.mpd")).unwrap().replace("<Period ", &base),
        )
        .unwrap();
        let inputs = [
            format!("rtsps://{host}:{rtsps}/a"),
            format!("rtmps://{host}:{rtmps}/a/b"),
            files.url("a.mpd"),
        ];
        let source =
            |(at, input)| format!("[[source]]\nname = 's{at}'\ninput = '{input}'\n{more}\n");
        fs::write(rig.path("w.toml"), String::from_iter(inputs.iter().enumerate().map(source)))
            .unwrap();
        let _ = fs::remove_file(rig.path("s.json"));
        let mut command = rig.command(
            "acms-play --backend advisory --vo null --ao null --stats-json s.json --wall w.toml",
        );
        (
            Process::start_logged(None, command.env("SSL_CERT_FILE", "cert.pem")).unwrap(),
            relay,
            proxy,
        )
    };
    for (host, more) in [("localhost", ""), ("127.0.0.1", "tls-verify = false")] {
        let _running = sources(host, more);
        rig.await_pictures(20);
    }
    let _running = sources("127.0.0.1", "");
    let stats = rig.await_stats("three refusals", |stats| {
        let causes = stats.clips.iter().filter_map(|clip| clip.cause.as_ref());
        causes
            .filter(|cause| cause.contains("not trusted") && cause.contains("tls-verify = false"))
            .count()
            == 3
    });
    assert!(stats.clips.iter().all(|clip| clip.total.decoded() == 0));
}

#[test]
fn rtmp_plays_and_so_does_a_camera_that_answers_for_udp() {
    let rig = Rig::beside_others();
    rig.clip("a.flv", &format!("{H264} -c:a aac -f flv"));
    let url = format!("rtmp://127.0.0.1:{}/live/door", free_port());
    let _relay = ffmpeg_sender(&rig, "a.flv", &format!("-f flv -listen 1 {url}"));
    let camera = RtspCamera { answers_tcp_as_udp: true, ..RtspCamera::new(&rig, "") }.serve();
    let _player = rig.play_unseen(&(urls("rtsp", from_ref(&camera)) + &url));
    rig.await_pictures(50);
}

#[test]
fn a_late_first_key_is_waited_for_and_a_slow_camera_stays_up() {
    let rig = Rig::beside_others();
    let mut late = RtspCamera::new(&rig, "-g 340 -t 18");
    late.pictures.remove(0);
    let slow = RtspCamera { period: 2.0, ..RtspCamera::new(&rig, "") };
    let cameras = [late.serve(), slow.serve()];
    let _player = rig.play_unseen(&urls("rtsp", &cameras));
    rig.await_stats("the wait", |it| {
        it.clips[0].cause.as_deref() == Some("waiting for a keyframe")
    });
    rig.await_stats("the slow camera", |it| it.clips[1].state == State::Playing);
    rig.await_stats("the key", |stats| {
        assert_eq!(stats.clips[1].state, State::Playing, "{}", rig.log());
        stats.clips[0].total.decoded() > 10
    });
    assert!(!rig.log().contains("trying again"), "{}", rig.log());
}

#[test]
fn half_a_second_of_a_feed_gives_a_picture_in_every_container_whatever_track_it_promises() {
    let rig = Rig::beside_others();
    let silent = "-af atrim=start=9 -c:a";
    let kinds = [
        format!("{H264} {silent} aac -f mpegts"),
        format!("{H264} {silent} aac -f flv"),
        format!("{H264} {silent} aac -f matroska"),
        format!("{H264} {silent} aac -movflags empty_moov+frag_every_frame -f mp4"),
        format!("{H264} -an -f vob"),
        format!("{H264} -an -f h264"),
        "-c:v libx265 -q:v -1 -x265-params log-level=none -an -f hevc".into(),
        "-c:v mpeg2video -f mpegts -af atrim=start=9".into(),
        "-an -f mpeg".into(),
        "-an -f mpeg1video".into(),
    ];
    let servers = kinds.map(|kind| {
        rig.clip("part", &format!("-t 0.48 -bf 0 {kind}"));
        sender(vec![rig.read("part")], 0.0)
    });
    let mut camera = RtspCamera { promises_sound: true, ..RtspCamera::new(&rig, "") };
    camera.pictures.truncate(12);
    let camera = camera.serve();
    let _player = rig.play_unseen(&(urls("tcp", &servers) + &urls("rtsp", from_ref(&camera))));
    rig.await_pictures(5);
}

#[test]
fn sound_that_starts_late_is_picked_up_whole() {
    let rig = Rig::beside_others();
    for kind in ["aac -f flv", "aac -f mpegts", "ac3 -f vob"] {
        rig.clip("part", &format!("{H264} -bf 0 -af atrim=start=2 -c:a {kind}"));
        let bytes = rig.read("part");
        let server = Server::start(free_port(), move |client| client.write_all(&bytes));
        let ran = rig.run(&format!(
            "acms-play --untimed --vo null --ao wav:- {}",
            urls("tcp", from_ref(&server))
        ));
        let beeps = ran.out[100..]
            .as_chunks()
            .0
            .iter()
            .filter(|&&it| i16::from_le_bytes(it).unsigned_abs() > 8000)
            .count();
        // There are two beeps of a tenth of a second, and a sine is this loud for four fifths of the time.
        assert!((6000..8000).contains(&beeps), "{kind}: {beeps} {}", ran.err);
    }
}

#[test]
fn a_bare_stream_and_a_gradual_refresh_are_joined_midway() {
    let rig = Rig::beside_others();
    let refresh = "-c:v libx265 -q:v -1 -preset ultrafast -tune zerolatency -x265-params \
        intra-refresh=1:keyint=12:repeat-headers=1:log-level=none -f mpegts";
    for (kind, least) in [(format!("{H264} -g 25 -f h264"), 70), (refresh.into(), 30)] {
        rig.clip("whole", &format!("-bf 0 -an {kind}"));
        let (all, bytes) = (rig.pictures("whole"), rig.read("whole"));
        let server =
            Server::start(free_port(), move |client| client.write_all(&bytes[bytes.len() / 8..]));
        let joined = rig.pictures(&urls("tcp", from_ref(&server)));
        let error = |(a, b): (&Vec<u8>, &Vec<u8>)| {
            a.iter().zip(b).filter(|(a, b)| a.abs_diff(**b) > 24).count()
        };
        let worst = joined.iter().rev().zip(all.iter().rev()).map(error).max();
        assert!(
            (least..100).contains(&joined.len()) && worst < Some(200),
            "{kind}: {} {worst:?}",
            joined.len()
        );
    }
}

#[test]
fn jpegs_play_in_every_form_at_their_own_rate_and_a_snapshot_is_asked_for_again() {
    let rig = Rig::beside_others();
    let picture = rig.ffmpeg("-i clip.mpg -frames:v 1 -f mjpeg -");
    let sized =
        format!("\r\n--b\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", picture.len());
    let forms = [
        ("", &*sized),
        ("", "b\nContent-type: image/jpg\n\n"),
        ("", ""),
        ("Content-Length: 999999999\r\n", "--b\r\n\r\n"),
    ];
    let servers = forms.map(|(header, before)| {
        let start = format!("HTTP/1.0 200 OK\r\n{header}\r\n").into_bytes();
        sender([vec![start], vec![[before.as_bytes(), &picture].concat(); 2000]].concat(), 0.015)
    });
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    let snapshots = Server::start(free_port(), move |client| {
        request(client);
        counted.fetch_add(1, SeqCst);
        write!(client, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", picture.len())?;
        client.write_all(&picture)
    });
    let _player = rig.play_unseen(&(urls("http", &servers) + &snapshots.url("now.jpg")));
    let stats = rig.await_pictures(5);
    let delays: Vec<_> = stats.clips.iter().map(|clip| clip.live.unwrap().delay_ms).collect();
    assert!(
        delays.iter().all(|&delay| delay < 1000.0) && rig.log().is_empty(),
        "{delays:?} {}",
        rig.log()
    );
    assert!(
        stats.clips[..4].iter().all(|clip| clip.total.decoded() > 130)
            && requests.load(SeqCst) < 12
    );
}

#[test]
fn a_recorders_export_and_nginxs_flv_play_at_their_rate() {
    let rig = Rig::beside_others();
    let mut export = Vec::new();
    for (number, units) in (0u32..).zip(&RtspCamera::new(&rig, "").pictures[..100]) {
        let body =
            Vec::from_iter(units.iter().flat_map(|unit| [&[0, 0, 0, 1], &unit[..]].concat()));
        // A keyframe's header gives its size in eighths, and then its codec and its rate.
        let (kind, about): (u8, &[u8]) =
            if units.len() > 1 { (0xfd, &[0x80, 0, 32, 16, 0x81, 0, 2, 25]) } else { (0xfc, &[]) };
        let (length, date) =
            ((32 + about.len() + body.len()) as u32, 26 << 26 | 1 << 22 | 1 << 17 | (number / 25));
        let words = [kind.into(), number, length, date, (number * 40) | (about.len() as u32) << 16];
        export.extend(
            [
                b"DHAV",
                words.map(u32::to_le_bytes).as_flattened(),
                about,
                &body,
                b"dhav",
                &length.to_le_bytes(),
            ]
            .concat(),
        );
    }
    fs::write(rig.path("a.dav"), export).unwrap();
    rig.ffmpeg("-r 25 -i camera.h264 -c copy -metadata Server=NGINX_RTMP a.flv");
    let mut flv = rig.read("a.flv");
    // The bytes in which nginx puts its name.
    flv.splice(49..59, *b"NGINX RTMP");
    fs::write(rig.path("a.flv"), flv).unwrap();
    for (name, container) in [("a.dav", "DAV"), ("a.flv", "live RTMP")] {
        let info = String::from_utf8(rig.run(&format!("acms-play --info {name}")).out).unwrap();
        assert!(
            [container, "(4.000 s)", " 25 fps"].iter().all(|words| info.contains(words)),
            "{info}"
        );
        assert_eq!(
            frames(&rig.run(&format!("acms-play --untimed --vo y4m:- {name}")).out),
            rig.pictures("camera.h264")
        );
    }
}
