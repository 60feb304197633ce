//! Wall files on screen: pages, saving, substreams, and each source's own settings.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use acms_lab::Process;
use acms_play::stats::State;

use crate::feeds::{H264, await_present};
use crate::rig::{Rig, SIZE, await_listener, until};
use crate::servers::{Camera, Server, ffmpeg_sender, free_port};
use crate::tiles::{await_motion, await_number, await_state, number, quit, wall};
use crate::wall_socket::{assert_refused, ctl, stats};
use crate::window::{Desk, SCREEN};

/// Three rows that, with a first, make cells of a clip's own size.
const REST: &str = "\n. . . .\n. . . .\n. . . .\n";

/// A camera's stream. The count of its `Arc` is two more than that of its clients.
fn serve(camera: &Camera) -> (Server, Arc<()>) {
    let (camera, count) = (camera.clone(), Arc::new(()));
    let shared = count.clone();
    let server = Server::start(free_port(), move |client| {
        let _counted = shared.clone();
        camera.send(|bytes| client.write_all(bytes))
    });
    (server, count)
}

fn source(name: &str, server: &Server) -> String {
    format!("[[source]]\nname = '{name}'\ninput = 'tcp://127.0.0.1:{}'\n", server.port)
}

fn page(name: &str, row: &str) -> String {
    format!("[[page]]\nname = '{name}'\nlayout = '''{row}{REST}'''\n")
}

fn start(desk: &Desk, text: &str) -> Process {
    fs::write(desk.rig.path("w.toml"), text).unwrap();
    let player = wall(desk, "--wall w.toml");
    await_listener(&desk.rig.path("acms-play.sock"));
    player
}

/// A camera whose keyframes are 10 s apart.
fn camera(rig: &Rig) -> Camera {
    Camera::new(rig, &format!("{H264} -an -g 250"))
}

#[test]
fn a_hidden_camera_is_not_decoded_and_is_live_long_before_its_next_key() {
    let desk = Desk::beside_others();
    let camera = camera(&desk.rig);
    let servers = [0, 1].map(|_| camera.clone().serve_from_the_start());
    let sources = source("a", &servers[0]) + &source("b", &servers[1]);
    let mut player = start(&desk, &(sources + &page("one", "a . . .") + &page("two", ". b . .")));
    let mut events =
        BufReader::new(UnixStream::connect(desk.rig.path("acms-play.sock")).unwrap()).lines();
    await_number(&desk, 0, 50..150);
    await_state(&desk, 1, State::Hidden, "");
    assert_eq!((stats(&desk.rig).clips[1].total.decoded(), number(&desk, 1)), (0, None));

    desk.xdotool("key Next");
    assert!((50..240).contains(&await_number(&desk, 1, 0..1500)));
    await_motion(&desk, 1);
    assert_eq!((ctl(&desk.rig, "get page"), number(&desk, 0)), ("two".into(), None));
    assert!(events.any(|line| line.unwrap() == r#"{"event":"page","page":"two"}"#));
    assert_refused(&desk.rig, "acms-ctl page tow", "did you mean `two`?");

    ctl(&desk.rig, "enlarge a 1.5");
    until("the large picture", || desk.screen.number((0, 0), SCREEN));
    await_motion(&desk, 1);
    drop(servers);
    assert!(
        events.any(|line| line.unwrap().starts_with(r#"{"event":"down","source":"a","cause":"#))
    );
    quit(&mut player);
}

#[test]
fn a_hidden_file_is_not_decoded_and_keeps_its_time() {
    let desk = Desk::beside_others();
    desk.rig.clip("a.mp4", "-c:v libx264 -preset ultrafast -q:v -1 -bf 2 -g 250 -t 40 -an -f mp4");
    let source = |name| format!("[[source]]\nname = '{name}'\ninput = 'a.mp4'\n");
    let pages = page("one", "a . . .") + &page("two", "a b . .");
    let mut player = start(&desk, &(source("a") + &source("b") + &pages));
    await_number(&desk, 0, 60..1000);
    await_state(&desk, 1, State::Hidden, "");
    assert_eq!(stats(&desk.rig).clips[1].total.decoded(), 0);
    ctl(&desk.rig, "page two");
    await_motion(&desk, 1);
    until("both in step", || {
        number(&desk, 0).zip(number(&desk, 1)).filter(|&(a, b)| a.abs_diff(b) < 20 && b < 245)
    });
    quit(&mut player);
}

#[test]
fn a_tile_has_the_rendition_that_fills_it_and_changes_without_a_step_back() {
    let desk = Desk::beside_others();
    let foot = |colour| format!("drawbox=y=112:c={colour}:t=fill");
    let sizes = format!(
        "-map 0 -map 0 -map 0 -filter:v:0 scale=32:16 -filter:v:1 {},scale=1024:512 -filter:v:2 {}",
        foot("white"),
        foot("black")
    );
    desk.rig.clip("a.ts", &format!("{H264} {sizes} -bf 0 -g 25 -t 60 -f mpegts"));
    let master = |name| {
        let entry = |at| format!("#EXT-X-STREAM-INF:BANDWIDTH=1000\n{name}{at}.m3u8\n");
        let text = String::from("#EXTM3U\n") + &[0, 1, 2].map(entry).concat();
        fs::write(desk.rig.path(format!("{name}.m3u8")), text).unwrap();
        [0, 1, 2].map(|at| format!("-map 0:{at} -c copy -hls_time 1 {name}{at}.m3u8")).join(" ")
    };
    let server = Server::http(free_port(), desk.rig.path(""), None);
    desk.rig.run(&format!("ffmpeg -v error -t 1 -i a.ts {}", master("film")));
    let film = desk.rig.run(&format!("acms-play --untimed --vo y4m:- {}", server.url("film.m3u8")));
    assert!(film.out.starts_with(b"YUV4MPEG2 W1024 H512 "), "{}", film.err);

    let _encoder = ffmpeg_sender(&desk.rig, "a.ts", &master("live"));
    until("two segments", || desk.rig.path("live22.ts").exists().then_some(()));
    let source = format!("[[source]]\nname = 'a'\ninput = '{}'\n", server.url("live.m3u8"));
    let mut player = start(&desk, &(source + &page("p", "a . . .")));
    let is_large = |size: (usize, usize)| desk.screen.row((100, size.1 - 4), 1)[0] > 0xc0_0000;
    await_motion(&desk, 0);
    assert!(!is_large(SIZE));
    for (command, size, wanted) in [("enlarge a", SCREEN, true), ("enlarge", SIZE, false)] {
        ctl(&desk.rig, command);
        let (mut seen, mut right) = (Vec::new(), 0);
        until("a second of the other rendition", || {
            let new = desk.screen.number((0, 0), size).filter(|it| seen.last() != Some(it));
            seen.extend(new.inspect(|_| right += usize::from(is_large(size) == wanted)));
            (right > 25).then_some(())
        });
        assert!(seen.windows(2).all(|pair| (pair[0]..pair[0] + 20).contains(&pair[1])), "{seen:?}");
    }
    assert_eq!(stats(&desk.rig).clips[0].live.unwrap().reconnections, 0);
    quit(&mut player);
}

#[test]
fn pages_turn_by_themselves() {
    let desk = Desk::beside_others();
    let sources = "[[source]]\nname = 'a'\ninput = 'clip.mpg'\nloop = true\n";
    let pages = [page("one", "a . . ."), page("two", ". a . .")].join("seconds = 1.5\n");
    let _player = start(&desk, &format!("{sources}{pages}seconds = 1.5"));
    [0, 1, 0].into_iter().for_each(|tile| await_motion(&desk, tile));
}

#[test]
fn saving_touches_only_what_has_changed_and_a_mistake_is_shown_and_changes_nothing() {
    let desk = Desk::beside_others();
    let camera = camera(&desk.rig);
    let servers = [0, 1, 2].map(|_| camera.clone().serve_from_the_start());
    let text = |second: usize, row| {
        source("a", &servers[0]) + &source("b", &servers[second]) + &page("p", row)
    };
    let mut player = start(&desk, &text(1, "a b . ."));
    await_number(&desk, 1, 40..1500);
    // The file is written in place, with a mistake.
    fs::write(desk.rig.path("w.toml"), text(1, "a b . .").replace("input", "inptu")).unwrap();
    desk.rig
        .said("w.toml, line 3: there is no source key `inptu`; did you mean `input`?; the wall");
    let is_red = || desk.screen.row((8, SIZE.1 - 18), 1) == [0xd0_2020];
    until("the notice", || is_red().then_some(()));
    assert_refused(&desk.rig, "acms-ctl reload", "line 3");
    await_motion(&desk, 1);
    // The file is renamed into place, with a byte order mark and CRLF as Notepad writes it.
    let saved = format!("\u{feff}{}", text(2, "a . b .").replace('\n', "\r\n"));
    fs::write(desk.rig.path("new"), saved).unwrap();
    fs::rename(desk.rig.path("new"), desk.rig.path("w.toml")).unwrap();
    await_motion(&desk, 2);
    // A camera that had been opened again would have started again.
    assert!(await_number(&desk, 0, 0..1500) > await_number(&desk, 2, 0..1500) + 30);
    assert!(
        !is_red() && number(&desk, 1).is_none() && desk.rig.log().matches("inptu").count() == 1
    );
    let states: Vec<_> = stats(&desk.rig).clips.iter().map(|clip| clip.state).collect();
    assert_eq!(states, [State::Playing, State::Ended, State::Playing]);
    quit(&mut player);
}

#[test]
fn a_tile_has_the_stream_that_fills_it_or_the_one_that_works_and_never_steps_back() {
    let desk = Desk::beside_others();
    let with_foot =
        |colour| Camera::new(&desk.rig, &format!("{H264} -an -vf drawbox=y=112:c={colour}:t=fill"));
    let [mut main, mut small] = ["white", "black"].map(with_foot);
    [main.start, small.start] = [Instant::now(); 2];
    let [(main_server, main_clients), (small_server, _)] = [&main, &small].map(serve);
    let substream = format!("substream = 'tcp://127.0.0.1:{}'\n", small_server.port);
    let mut player =
        start(&desk, &(source("a", &main_server) + &substream + &page("p", "a . . .")));
    let is_main = |size: (usize, usize)| desk.screen.row((100, size.1 - 4), 1)[0] > 0xc0_0000;
    await_present(&desk, 0, &small);
    assert!(!is_main(SIZE) && Arc::strong_count(&main_clients) == 2);

    ctl(&desk.rig, "enlarge a");
    let (mut seen, mut sharp) = (Vec::new(), 0);
    until("a second of the main stream", || {
        seen.extend(
            desk.screen.number((0, 0), SCREEN).filter(|it| seen.last() != Some(it)).inspect(|_| {
                sharp += usize::from(is_main(SCREEN));
            }),
        );
        (sharp > 25).then_some(())
    });
    assert!(seen.is_sorted(), "{seen:?}");
    main.is_stalled.store(true, SeqCst);
    until("the substream", || desk.screen.number((0, 0), SCREEN).filter(|_| !is_main(SCREEN)));
    main.is_stalled.store(false, SeqCst);
    until("the main stream", || is_main(SCREEN).then_some(()));

    ctl(&desk.rig, "enlarge");
    until("a hang-up", || (Arc::strong_count(&main_clients) == 2).then_some(()));
    drop(small_server);
    until("the main stream in the small tile", || is_main(SIZE).then_some(()));
    await_present(&desk, 0, &main);
    desk.rig.said("a: substream (tcp://127.0.0.1:");
    quit(&mut player);
}

#[test]
fn two_tiles_show_two_programs_of_one_udp_stream_and_either_may_go() {
    let desk = Desk::beside_others();
    let programs = "-map 0 -map 0 -filter:v:1 drawbox=y=112:c=white:t=fill -filter:v:0 drawbox=y=112:c=black:t=fill \
        -program program_num=101:st=0 -program program_num=102:st=1";
    desk.rig.clip("a.ts", &format!("{programs} -c:v mpeg2video -bf 0 -t 30 -f mpegts"));
    let url = format!("udp://127.0.0.1:{}", free_port());
    let source =
        |number| format!("[[source]]\nname = 'p{number}'\ninput = '{url}'\nprogram = {number}\n");
    let _player = start(&desk, &(source(101) + &source(102)));
    let output = format!(
        "-map 0 -program program_num=101:st=0 -program program_num=102:st=1 -f mpegts {url}?pkt_size=1316"
    );
    let _sender = ffmpeg_sender(&desk.rig, "a.ts", &output);
    let is_white =
        |tile: usize| desk.screen.row((tile * SIZE.0 + 100, SIZE.1 - 4), 1)[0] > 0xc0_0000;
    [0, 1].into_iter().for_each(|tile| await_motion(&desk, tile));
    assert_eq!([0, 1].map(is_white), [false, true]);
    for (number, white) in [(102, true), (101, false)] {
        fs::write(desk.rig.path("w.toml"), source(number)).unwrap();
        until("the other program", || (is_white(0) == white).then_some(()));
        await_motion(&desk, 0);
    }
}

#[test]
fn a_source_is_turned_and_fitted_or_falls_back_and_a_screenshot_has_the_whole_wall() {
    let desk = Desk::beside_others();
    // The clip's left quarter is white, and the rest grey.
    desk.rig.clip("a.mpg", "-vf drawbox=c=gray:t=fill,drawbox=w=64:c=white:t=fill");
    let source =
        |name, more| format!("[[source]]\nname = '{name}'\ninput = 'a.mpg'\nloop = true\n{more}\n");
    let away = format!(
        "[[source]]\nname = 'e'\ninput = 'tcp://127.0.0.1:{}'\nfallback = 'clip.mpg'\n",
        free_port()
    );
    let views = [("a", "rotate = 90"), ("b", "fit = 'cover'"), ("c", "fit = 'stretch'"), ("d", "")];
    let page = "[[page]]\nlayout = ['a b c d', 'a b c d', 'a b c d', 'e . . .']";
    let mut player =
        start(&desk, &(views.map(|(name, more)| source(name, more)).concat() + &away + page));
    await_motion(&desk, 12);
    await_state(&desk, 4, State::Fallback, "refused");
    ctl(&desk.rig, "screenshot-to-file shot.png");
    let (width, pixels) = desk.rig.png("shot.png");
    let shade = |(x, y): (usize, usize)| {
        ["black", "grey", "white"][(pixels[y * width + x] & 0xff) as usize / 100]
    };
    let corners =
        |tile: usize| [(40, 10), (40, 190), (200, 370)].map(|(x, y)| shade((tile * SIZE.0 + x, y)));
    let wanted = [
        ["white", "grey", "grey"],
        ["grey"; 3],
        ["white", "white", "grey"],
        ["black", "white", "black"],
    ];
    assert_eq!((width, [0, 1, 2, 3].map(corners)), (SCREEN.0, wanted));
    for (file, cause) in [("a.mpg", "input"), ("w.toml", "input"), ("log", "PNG")] {
        assert_refused(&desk.rig, &format!("acms-ctl screenshot-to-file {file}"), cause);
    }
    ctl(&desk.rig, "screenshot-to-file shot.png");
    quit(&mut player);
}

#[test]
fn info_checks_each_stream_with_its_login_and_warns_of_a_password_that_others_can_read() {
    let rig = Rig::beside_others();
    let (heard, requests) = std::sync::mpsc::channel();
    let server = Server::answering(move |lines| {
        lines
            .iter()
            .filter(|line| line.starts_with("Authorization"))
            .for_each(|line| _ = heard.send(line.clone()));
        "401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"cam\"\r\nContent-Length: 0".into()
    });
    let camera = format!(
        "input = 'rtsp://127.0.0.1:{}/a'\nuser = 'ann'\npassword = 'p@s/s#%41 +'",
        server.port
    );
    let text = format!(
        "[[source]]\nname = 'sign'\ninput = 'clip.mpg'\n[[source]]\nname = 'door'\n{camera}"
    );
    fs::write(rig.path("w.toml"), text).unwrap();
    for (mode, warns) in [(0o644, true), (0o600, false)] {
        fs::set_permissions(rig.path("w.toml"), fs::Permissions::from_mode(mode)).unwrap();
        let ran = rig.run("acms-play --info --wall w.toml");
        assert!(
            ran.code == 1 && String::from_utf8(ran.out).unwrap().contains("256x128"),
            "{}",
            ran.err
        );
        assert!(
            ran.err.contains("door: rtsp://")
                && !ran.err.contains("p@s")
                && !ran.err.contains("p%40s")
        );
        assert_eq!(ran.err.contains("chmod 600"), warns, "{}", ran.err);
    }
    assert_eq!(requests.recv().unwrap(), "Authorization: Basic YW5uOnBAcy9zIyU0MSAr");
    assert_refused(&rig, "acms-play --vo null --stats-json w.toml --wall w.toml", "input");
}
