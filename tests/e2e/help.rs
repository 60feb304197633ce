//! What the programs say of themselves and of files.

use std::fs::File;

use crate::rig::Rig;

const PROGRAMS: [&str; 4] = ["acms-play", "acmsd", "acms-lab", "acms-ctl"];

fn printed(rig: &Rig, line: &str) -> String {
    let ran = rig.run(line);
    assert_eq!(ran.code, 0, "{line}: {}", ran.err);
    String::from_utf8(ran.out).unwrap()
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
}

#[test]
fn info_describes_the_file_and_each_sound_track() {
    let rig = Rig::beside_others();
    let facts = ["MPEG-1 system stream", "00:04", "256x128", "25 fps", "100: 9 I"];
    let text = printed(&rig, "acms-play --info clip.mpg");
    assert_holds(&text, &facts);
    assert_holds(&text, &["Layer II, 44100 Hz, mono, 96 kbit/s, track 1 of 1"]);
    rig.clip("two.mpg", "-map 0 -map 1 -map 1 -ar:a:1 32000");
    assert_holds(
        &printed(&rig, "acms-play --info two.mpg"),
        &["44100 Hz, mono, 96 kbit/s, track 1 of 2", "32000 Hz, mono, 96 kbit/s, track 2 of 2"],
    );
    let ran = rig.run("acms-play --info --audio-track 3 two.mpg");
    assert!(ran.code == 1 && ran.err.contains("no sound track 3; it has 2"), "{}", ran.err);
}

#[test]
fn a_manual_page_has_its_sections_and_the_flags_of_every_command() {
    let rig = Rig::beside_others();
    for (program, flag) in PROGRAMS.into_iter().zip(["untimed", "json", "repeats", "socket"]) {
        let page = printed(&rig, &format!("{program} --generate man"));
        let flag = format!(r"\-\-{flag}");
        assert_holds(&page, &[".SH SYNOPSIS", ".SH EXAMPLES\n.nf", ".SH \"SEE ALSO\"", &flag]);
    }
}

#[test]
fn completions_offer_files_only_where_files_go() {
    let rig = Rig::beside_others();
    let script = printed(&rig, "acms-play --generate zsh");
    let line = |flag: &str| script.lines().find(|line| line.contains(flag)).unwrap();
    assert_holds(line("--vo="), &["(auto window null y4m"]);
    assert_holds(line("--simd="), &["portable"]);
    assert!(line("--trace=").contains("_files") && line("::files").contains("_files"));
    assert!(!line("--start=").contains("_default") && !line("--start=").contains("_files"));
    for (program, shell) in PROGRAMS.into_iter().zip(["bash", "fish", "zsh", "bash"]) {
        assert_holds(&printed(&rig, &format!("{program} --generate {shell}")), &["generate"]);
    }
}

#[test]
fn help_that_cannot_be_written_is_a_failure() {
    let rig = Rig::beside_others();
    for program in PROGRAMS {
        for flag in ["--help", "--version", "--generate man"] {
            let mut command = rig.command(&format!("{program} {flag}"));
            let output = command.stdout(File::create("/dev/full").unwrap()).output().unwrap();
            assert_eq!(
                (output.status.code(), String::from_utf8(output.stderr).unwrap()),
                (Some(1), format!("{program}: standard output: No space left on device\n"))
            );
        }
    }
}
