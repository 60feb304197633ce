//! Sound devices that cannot be opened, and what the player says of them.

use std::fs;

use crate::rig::Rig;

const PLAY: &str = "acms-play --vo null --backend advisory";
const NULL_DEVICE: &str = "pcm.default { type null }";

/// Builds `faulty_alsa.c` with this fault, and returns the value for `LD_PRELOAD`.
pub fn faulty_alsa(rig: &Rig, fault: &str) -> &'static str {
    fs::write(rig.path("alsa.conf"), NULL_DEVICE).unwrap();
    fs::write(rig.path("fault.c"), include_str!("faulty_alsa.c")).unwrap();
    let ran = rig.run(&format!("cc -shared -fPIC -D{fault} -o fault.so fault.c"));
    assert_eq!(ran.code, 0, "{}", ran.err);
    "./fault.so"
}

#[test]
fn a_broken_asoundrc_is_explained_in_one_line() {
    let rig = Rig::beside_others();
    let hook = r#"@hooks [ { func load files [ "~/.asoundrc" ] errors false } ]"#;
    fs::write(rig.path("alsa.conf"), hook).unwrap();
    fs::write(rig.path(".asoundrc"), "pcm.!default { type").unwrap();
    for (line, code) in [
        (format!("{PLAY} --length 1.5 --stats-json s.json clip.mpg"), 0),
        (format!("{PLAY} --ao device clip.mpg"), 1),
        ("acms-play --list-audio-devices".into(), 1),
    ] {
        let ran = rig.run(&line);
        assert_eq!((ran.code, ran.err.lines().count()), (code, 1), "{line}: {}", ran.err);
        assert!(ran.err.contains("Unexpected"), "{}", ran.err);
        assert!(ran.err.contains(".asoundrc"), "{}", ran.err);
    }
    assert!(rig.stats("s.json").total.total > 30);
}

/// libjack and libpulse write to standard error by themselves, at every try.
#[test]
fn a_sound_library_that_finds_no_server_adds_no_lines() {
    let rig = Rig::beside_others();
    fs::write(rig.path("client.conf"), "nonsense\n").unwrap();
    let pulse = format!("type pulse server \"unix:{}\"", rig.path("pulse.sock").display());
    for device in ["type jack playback_ports.0 system:playback_1", &pulse] {
        fs::write(rig.path("alsa.conf"), format!("pcm.default {{ {device} }}")).unwrap();
        let mut player = rig.command(&format!("{PLAY} --length 1.5 clip.mpg"));
        player.env("JACK_DEFAULT_SERVER", format!("acms-test-{}", std::process::id()));
        let ran = rig.finish(player.env("PULSE_CLIENTCONFIG", rig.path("client.conf")));
        assert_eq!((ran.code, ran.err.lines().count()), (0, 1), "{device}: {}", ran.err);
    }
}

#[test]
fn a_player_that_is_short_of_descriptors_plays_without_sound() {
    let rig = Rig::beside_others();
    fs::write(rig.path("alsa.conf"), NULL_DEVICE).unwrap();
    let player = rig.command(&format!("{PLAY} --length 0.2 clip.mpg"));
    for limit in 6..12 {
        let mut command = rig.command(&format!("prlimit --nofile={limit}"));
        let ran = rig.finish(command.arg(player.get_program()).args(player.get_args()));
        assert!(ran.code == 0 && ran.err.contains("too many files"), "{limit}: {}", ran.err);
    }
}

#[test]
fn a_panic_while_the_device_opens_is_printed() {
    let rig = Rig::new();
    let library = faulty_alsa(&rig, "FAIL_TO_OPEN");
    let player = rig.command(&format!("{PLAY} clip.mpg"));
    let mut command = rig.command(&format!("timeout 20 env LD_PRELOAD={library}"));
    let ran = command.arg(player.get_program()).args(player.get_args()).output().unwrap();
    let said = String::from_utf8_lossy(&ran.stderr);
    assert_eq!(ran.status.code(), Some(101), "{said}");
    assert!(said.contains("panicked") && said.contains("Could not create pipe"), "{said}");
}
