//! The manual: the guides' commands run, the files that they show load, and every link leads somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use crate::rig::{Rig, Shell, exit_code, sleep};
use crate::rtsp::RtspCamera;
use crate::servers::free_port;
use crate::window::Desk;

/// These change the machine, and are run by `make test-systemd`; or they build, as the doc tests do.
const NOT_RUN: [&str; 4] = ["sudo ", "sudoedit ", "journalctl ", "cargo "];

fn top() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().into()
}

/// A block's commands, each with all its lines.
fn commands(block: &str) -> Vec<String> {
    let mut commands = Vec::<String>::new();
    for line in block.lines() {
        match commands.last_mut().filter(|_| line.starts_with(' ') || line == "done") {
            Some(command) => *command += &format!("\n{line}"),
            None => commands.push(line.into()),
        }
    }
    commands
}

/// Follows a guide from top to bottom, with its addresses on loopback and its runs cut short. A command either
/// succeeds, or is one that goes on without a fault, until the next player starts. Returns how many were run.
fn follow(desk: &Desk, guide: &str) -> usize {
    let (rig, camera) = (&desk.rig, RtspCamera::new(&desk.rig, "").serve());
    rig.clip("movie.mpg", "-t 40");
    let (assets, [camera_at, nobody]) =
        (top().join("assets"), [camera.port, free_port()].map(|port| format!("127.0.0.1:{port}")));
    let mut text = fs::read_to_string(top().join("docs").join(guide)).unwrap();
    for (theirs, ours) in [
        ("192.0.2.11", camera_at.as_str()),
        ("192.0.2.12", &camera_at),
        ("192.0.2.21", &nobody),
        ("239.1.1.1:5000", &nobody),
        ("0.0.0.0:8080", &nobody),
        ("/usr/share/acms-play", assets.to_str().unwrap()),
        ("acms-lab overload", "acms-lab overload --seconds 1"),
        ("acms-lab demo", "acms-lab demo --seconds 1"),
        ("--length 5", "--length 1"),
        ("--length 60", "--length 2"),
    ] {
        text = text.replace(theirs, ours);
    }
    assert!(!text.contains("192.0.2."), "{guide} has an address that would leave the machine");
    let programs = PathBuf::from(rig.command("acms-play").get_program()).with_file_name("");
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let (parts, mut running, mut count) = (Vec::from_iter(text.split("```")), Vec::new(), 0);
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        if ["toml", "m3u"].contains(&language) {
            // The words before it end with its name.
            let name = pair[0].rsplit('`').nth(1).unwrap();
            fs::write(rig.path(name), block).unwrap();
        }
        let is_run = |command: &String| {
            language == "sh" && !NOT_RUN.iter().any(|it| command.starts_with(it))
        };
        for command in commands(block).into_iter().filter(is_run) {
            let is_player = command.contains("acms-play ");
            is_player.then(|| running.clear());
            let mut bash = rig.command("bash -o pipefail -ec");
            bash.arg(&command).env("PATH", &path).env("DISPLAY", &desk.screen.display);
            let mut shell = Shell::start(bash.stdout(std::process::Stdio::null()));
            let ends =
                ["--info", "--untimed", "--length"].iter().any(|flag| command.contains(flag));
            if (is_player && !ends) || command.starts_with("acms-ctl events") {
                sleep(2.0);
                assert!(shell.0.is_running(), "{command}: {}", shell.0.last_error_line());
                running.push(shell);
            } else {
                assert_eq!(exit_code(&mut shell.0), 0, "{command}: {}", shell.0.last_error_line());
            }
            count += 1;
        }
    }
    count
}

#[test]
fn the_guide_to_playing_works() {
    let desk = Desk::beside_others();
    assert_eq!(follow(&desk, "playing.md"), 6);
    assert!(desk.rig.read("out.y4m").starts_with(b"YUV4MPEG2"));
}

#[test]
fn the_guide_to_camera_walls_works() {
    let desk = Desk::beside_others();
    assert_eq!(follow(&desk, "walls.md"), 8);
    assert_eq!(desk.rig.png("wall.png").0, crate::window::SCREEN.0);
}

#[test]
fn the_guide_to_multiviewers_works() {
    let desk = Desk::beside_others();
    assert_eq!(follow(&desk, "multiviewer.md"), 6);
    assert!(String::from_utf8(desk.rig.read("tv.prom")).unwrap().contains("source=\"slides\""));
}

#[test]
fn the_guide_to_signs_works() {
    assert_eq!(follow(&Desk::beside_others(), "signs.md"), 5);
}

#[test]
fn the_guide_to_studying_works() {
    let desk = Desk::new();
    assert_eq!(follow(&desk, "studying.md"), 6);
    assert!(String::from_utf8(desk.rig.read("both.html")).unwrap().contains("policy paper"));
}

#[test]
fn the_example_of_overload_in_the_help_drops_pictures_and_tells_its_clips_apart() {
    let rig = Rig::new();
    let help = String::from_utf8(rig.run("acms-play --help").out).unwrap();
    let example = help.lines().find(|line| line.contains("--stats movie.mpg")).unwrap();
    let flags = "--vo null --ao null --length 1 --stats-json s.json clip.mpg";
    let table = String::from_utf8(rig.run(&example.replace("movie.mpg", flags)).out).unwrap();
    assert!(table.contains("clip.mpg (clip 1)") && table.contains("clip.mpg (clip 3)"), "{table}");
    assert!(rig.stats("s.json").clips.iter().all(|clip| clip.total.dropped > 0), "{table}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(top().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|it| it == "md"));
    for page in pages.chain(["README.md", "CHANGELOG.md"].map(|name| top().join(name))) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let target = fs::read(target).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let is_it = |line: &str| {
                let words = line.trim_start_matches('#').trim().to_lowercase();
                line.starts_with('#') && words.replace(',', "").replace(' ', "-") == anchor
            };
            let is_found = anchor.is_empty() || String::from_utf8_lossy(&target).lines().any(is_it);
            assert!(is_found, "{page:?}: {link}");
        }
    }
}
