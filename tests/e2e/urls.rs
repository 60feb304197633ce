//! A URL gives no password away, locks nobody out, and listens only where it says.

use std::fs;
use std::io::Write;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use nix::sys::signal::Signal;

use crate::daemon::daemon;
use crate::rig::{Rig, exit_code, sleep, until};
use crate::servers::{Camera, Server, free_port, request};
use crate::window::Desk;

fn has_login(request: &[String]) -> bool {
    request.iter().any(|line| line.starts_with("Authorization"))
}

#[test]
fn no_output_shows_a_password_wherever_a_url_has_it() {
    let desk = Desk::beside_others();
    let (rig, server) = (&desk.rig, Server::answering(|_| "404 Not Found".into()));
    let tails = ["v.cgi?loginpas=s3cret", "x?p=s3cret", "live/ann/s3cret/1.ts", "x?pw=a@s3cret"];
    let mut urls = tails.map(|tail| server.url(tail)).to_vec();
    urls.extend([
        server.url("relay?src=rtsp://ann:s3cret@127.0.0.1/1"),
        server.url("x").replace("//", "//ann:p@s3cret@"),
        server.url("x").replace("//", "//ann:s3cret#1@"),
        format!("srt://127.0.0.1:{}?streamid=ann:s3cret", free_port()),
        "a.m3u".into(),
    ]);
    fs::write(rig.path("a.m3u"), format!("#EXTINF:-1,{0}\n{0}\n", urls[0])).unwrap();
    let (_daemon, urls) = (daemon(rig, "--backend advisory"), urls.join(" "));
    let outputs = "--stats-json s.json --report r.html --labels --ao null";
    let mut player = desk.start(None, &format!("{outputs} {urls}"));
    (1..=9).for_each(|tile| rig.said(&format!("tile {tile} (")));
    player.signal(Signal::SIGUSR1);
    rig.said("reconnections");
    let status = rig.run("acmsd status").out;
    player.signal(Signal::SIGTERM);
    assert_eq!(exit_code(&mut player), 0);
    let info = rig.run(&format!("acms-play --info {urls}")).err.into();
    for text in [status, info, rig.read("log"), rig.read("s.json")] {
        let text = String::from_utf8(text).unwrap();
        assert!(text.contains("tile 2 (http://127.0.0.1:") && !text.contains("s3cret"), "{text}");
    }
    assert!(!String::from_utf8(rig.read("r.html")).unwrap().contains("s3cret"));

    let _lone = desk.start(None, &format!("--ao null {}", server.url(tails[0])));
    let title = format!("xdotool search --name ^http://127.0.0.1:{}/....-.acms-play$", server.port);
    let is_found =
        || rig.finish(rig.command(&title).env("DISPLAY", &desk.screen.display)).code == 0;
    until("the window's title", || is_found().then_some(()));
}

#[test]
fn nor_does_a_mistake_on_the_command_line() {
    let rig = Rig::beside_others();
    for (line, code) in [
        ("acms-play --start rtsp://ann:s3cret@127.0.0.1/1", 2),
        ("acms-play --vo=http://127.0.0.1/x?pw=s3cret a", 2),
        ("acms-play --stats=rtsp://ann:s3cret@127.0.0.1 a", 2),
        ("acms-play --report rtsp://ann:s3cret@127.0.0.1/1 clip.mpg", 1),
        ("acms-play rtsp:/ann:s3cret@127.0.0.1/1 ann:s3cret@127.0.0.1", 1),
        ("acms-lab rtsp://ann:s3cret@127.0.0.1/1", 2),
    ] {
        let ran = rig.run(line);
        assert!(
            ran.code == code && ran.err.len() > 30 && !ran.err.contains("s3cret"),
            "{}",
            ran.err
        );
    }
}

#[test]
fn tiles_that_share_a_wrong_password_try_it_once_between_them() {
    let (rig, logins) = (Rig::beside_others(), Arc::<AtomicUsize>::default());
    let count = logins.clone();
    let server = Server::answering(move |request| {
        count.fetch_add(has_login(request).into(), SeqCst);
        "401 Unauthorized\r\nWWW-Authenticate: Digest realm=\"r\", nonce=\"1\"".into()
    });
    let urls = ["rtsp", "rtsp", "http", "rtsp"].iter().zip(1..);
    let urls = urls.map(|(scheme, n)| format!("{scheme}://ann:no@127.0.0.1:{}/{n} ", server.port));
    let _player = rig.play_unseen(&String::from_iter(urls));
    let cause = "password is wrong (401); waiting 10 min to avoid a lockout";
    until("four tiles to say so", || (rig.log().matches(cause).count() == 4).then_some(()));
    sleep(5.0);
    assert_eq!(logins.load(SeqCst), 1);
    let info = rig.run(&format!("acms-play --info rtsp://ann:no@127.0.0.1:{}/1", server.port));
    assert!(info.err.trim_end().ends_with("password is wrong (401)"), "{}", info.err);
}

#[test]
fn a_login_that_is_refused_while_its_camera_boots_comes_back() {
    let rig = Rig::beside_others();
    let mut camera = Camera::new(&rig, "-an");
    camera.start = Instant::now();
    let (is_booting, refused) = (Arc::<AtomicBool>::default(), Arc::<AtomicUsize>::default());
    let (boots, count) = (is_booting.clone(), refused.clone());
    let server = Server::start(free_port(), move |client| {
        let has_login = has_login(&request(client));
        if !has_login || boots.load(SeqCst) {
            count.fetch_add(has_login.into(), SeqCst);
            return client.write_all(b"HTTP/1.0 401 No\r\nWWW-Authenticate: Basic realm=r\r\n\r\n");
        }
        client.write_all(b"HTTP/1.0 200 OK\r\n\r\n")?;
        camera.send(|bytes| match boots.load(SeqCst) {
            true => Err(std::io::ErrorKind::Other.into()),
            false => client.write_all(bytes),
        })
    });
    let urls = ["1", "2", "3", "4"].map(|path| server.url(path).replace("//", "//ann:yes@"));
    let _player = rig.play_unseen(&urls.join(" "));
    let await_all_up = |reconnections| {
        rig.await_stats("all four", |stats| {
            let mut feeds = stats.clips.iter().map(|clip| clip.live);
            feeds.all(|live| live.is_some_and(|it| it.up && it.reconnections == reconnections))
        })
    };
    await_all_up(0);
    sleep(2.5);
    is_booting.store(true, SeqCst);
    rig.said("waiting 5 s");
    sleep(1.0);
    is_booting.store(false, SeqCst);
    await_all_up(1);
    assert_eq!(refused.load(SeqCst), 1);
}

#[test]
fn a_circle_of_redirects_is_left_and_named() {
    for (scheme, status) in [("rtsp", 302), ("http", 302), ("http", 301)] {
        let (rig, requests) = (Rig::beside_others(), Arc::<Mutex<(usize, String)>>::default());
        let seen = requests.clone();
        let server = Server::answering(move |_| {
            let (count, url) = &mut *seen.lock().unwrap();
            *count += 1;
            format!("{status} Moved\r\nLocation: {url}")
        });
        let url = format!("{scheme}://127.0.0.1:{}/a", server.port);
        requests.lock().unwrap().1.clone_from(&url);
        let ran = rig.run(&format!("acms-play --info {url}"));
        assert!(ran.code == 1 && ran.err.contains("it redirects in a circle"), "{}", ran.err);
        assert!(requests.lock().unwrap().0 <= 10, "{url}");
    }
}

#[test]
fn a_url_listens_on_its_own_address_alone() {
    let rig = Rig::beside_others();
    let kinds = [("udp", ""), ("rtp", ""), ("srt", "?mode=listener"), ("tcp", "?listen")];
    let ports = kinds.map(|_| free_port());
    let urls = kinds.iter().zip(ports);
    let urls = urls.map(|((scheme, more), port)| format!("{scheme}://127.0.0.1:{port}{more} "));
    let _player = rig.play_unseen(&String::from_iter(urls));
    // RTP has its control packets on the next port.
    for port in ports.into_iter().chain([ports[1] + 1]) {
        let addresses = until("a socket", || {
            let tables = ["udp", "udp6", "tcp", "tcp6"].map(|table| format!("/proc/net/{table}"));
            let all = tables.map(|table| fs::read_to_string(table).unwrap_or_default()).concat();
            let local = all.lines().filter_map(|line| line.split_whitespace().nth(1));
            let own = local.filter_map(|local| local.strip_suffix(&format!(":{port:04X}")));
            Some(Vec::from_iter(own.map(String::from))).filter(|found| !found.is_empty())
        });
        assert_eq!(addresses, ["0100007F"], "{port} of {ports:?}");
    }
}
