//! An input that cannot be played is refused with its real cause.

use std::fs;
use std::io::Write;
use std::time::{Duration, Instant};

use crate::feeds::H264;
use crate::rig::{Rig, frames, sleep};
use crate::servers::{Camera, Server, free_port, request};

#[track_caller]
fn assert_refused(rig: &Rig, input: &str, cause: &str) {
    let ran = rig.run(&format!("acms-play --untimed --vo null {input}"));
    assert!(
        ran.code == 1 && ran.err.lines().count() == 1 && ran.err.contains(cause),
        "{}",
        ran.err
    );
}

#[test]
fn a_failure_to_connect_is_put_down_to_its_own_cause() {
    let rig = Rig::beside_others();
    let sha = Server::answering(|_| {
        let challenge = "WWW-Authenticate: Digest realm=\"r\", nonce=\"1\", algorithm";
        format!("401 Unauthorized\r\n{challenge}=MD5\r\n{challenge}=\"SHA-256\"")
    });
    let rude = Server::start(free_port(), |client| {
        request(client);
        Ok(())
    });
    let clip = rig.read("clip.mpg");
    let cut = Server::start(free_port(), move |client| {
        request(client);
        write!(client, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", clip.len())?;
        client.write_all(&clip[..100])
    });
    for (url, cause) in [
        (format!("rtsp://ann:right@127.0.0.1:{}/1", sha.port), "it wants a SHA digest"),
        (format!("http://ann:right@127.0.0.1:{}/1", sha.port), "it wants a SHA digest"),
        (format!("rtsp://127.0.0.1:{}/1", rude.port), "it closes the connection without"),
        (cut.url("a.mpg"), "the connection was cut"),
        ("rtsp://ann:a#b@127.0.0.1/1".into(), "a password whose #, / or ? must be"),
        ("rtsp://ann:a@b#c@127.0.0.1/1".into(), "a password whose #, / or ? must be"),
        ("tcp://127.0.0.1".into(), "the URL needs a port"),
        // A name that is too long to be looked up.
        (format!("rtsp://{}/1", "a".repeat(300)), "no host has this name"),
        // The message is one line, so libsrt adds none of its own.
        (format!("srt://127.0.0.1:{}?passphrase=short", free_port()), "srt://127.0.0.1"),
        (format!("srt://127.0.0.1:{}?connect_timeout=200", free_port()), "no answer"),
    ] {
        assert_refused(&rig, &url, cause);
    }
}

#[test]
fn a_password_may_hold_an_at_sign() {
    let rig = Rig::beside_others();
    let server = Server::answering(|request| {
        // That is ann:p@ss in Base64.
        let is_right = request.iter().any(|line| line.ends_with("Basic YW5uOnBAc3M="));
        if is_right { "404 Not Found" } else { "401 No\r\nWWW-Authenticate: Basic realm=r" }.into()
    });
    assert_refused(&rig, &format!("rtsp://ann:p@ss@127.0.0.1:{}/1", server.port), "(404)");
}

#[test]
fn a_feed_that_sends_no_keyframe_is_not_said_to_send_nothing() {
    let rig = Rig::beside_others();
    let servers = [H264, "-c:v mpeg2video"].map(|codec| {
        let camera = Camera::new(&rig, &format!("{codec} -an -g 600 -t 20"));
        Server::start(free_port(), move |client| {
            let mut camera = camera.clone();
            camera.start = Instant::now() - Duration::from_millis(200);
            camera.send(|bytes| client.write_all(bytes))
        })
    });
    let urls = servers.each_ref().map(|server| format!("tcp://127.0.0.1:{}", server.port));
    let _player = rig.play_unseen(&urls.join(" "));
    ["tile 1", "tile 2"].into_iter().for_each(|tile| rig.said(tile));
    assert!(
        rig.log().lines().all(|line| line.ends_with("waiting for a keyframe")),
        "{}",
        rig.log()
    );
}

#[test]
fn pictures_that_grow_past_the_limit_are_refused_in_a_feed_and_in_a_file() {
    let rig = Rig::beside_others();
    let [small, large] = ["", "-s 8208x16"].map(|size| {
        rig.clip("part.ts", &format!("{H264} -bf 0 -an {size} -t 8 -f mpegts"));
        rig.read("part.ts")
    });
    let (whole, cause) =
        ([small, large].concat(), "pictures of 8208x16 are past the limit of 8192");
    fs::write(rig.path("a.ts"), &whole).unwrap();
    let ran = rig.run("acms-play --untimed --vo y4m:- a.ts");
    assert!(
        ran.code == 1 && ran.err.contains(cause) && frames(&ran.out).len() == 200,
        "{}",
        ran.err
    );
    let server = Server::start(free_port(), move |client| {
        let mut parts = whole.chunks(whole.len() / 200);
        parts.try_for_each(|part| client.write_all(part).map(|()| sleep(0.08)))
    });
    let _player = rig.play_unseen(&format!("tcp://127.0.0.1:{}", server.port));
    rig.said(cause);
}

#[test]
fn a_program_stream_of_g711_alone_is_refused() {
    let rig = Rig::beside_others();
    let sound = rig.run("ffmpeg -v error -f lavfi -i sine=r=8000:d=2 -f alaw -").out;
    let pack = b"\0\0\x01\xba\x44\0\x04\0\x04\x01\x01\x89\xc3\xf8";
    let map = b"\0\0\x01\xbc\0\x0e\xe0\xff\0\0\0\x04\x90\xc0\0\0\0\0\0\0";
    let header = b"\0\0\x01\xc0\x01\x43\x80\0\0";
    for (map, cause) in [(&map[..], "this is G.711 sound"), (&[], "sound of an unknown kind")] {
        let packs = sound.chunks(320).flat_map(|part| [pack, map, header, part].concat());
        fs::write(rig.path("a.mpg"), Vec::from_iter(packs)).unwrap();
        assert_refused(&rig, "a.mpg", cause);
        assert_refused(&rig, "--info a.mpg", cause);
    }
}
