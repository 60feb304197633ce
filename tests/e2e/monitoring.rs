//! What a monitor reads while the player runs.

use std::fs;
use std::time::UNIX_EPOCH;

use acms_play::stats::State;

use crate::rig::{Rig, until};
use crate::tiles::quit;

#[test]
fn the_json_and_the_metrics_of_files_are_renewed_and_tell_of_the_exit() {
    let rig = Rig::beside_others();
    let wall = r#"[[source]]
name = "sign"
title = "A \"sign\" \\ 1"
input = "clip.mpg"
loop = true
[[source]]
name = "gone"
input = "absent.mpg"
loop = true
"#;
    fs::write(rig.path("w.toml"), wall).unwrap();
    let mut player = rig.play_unseen("--metrics m.prom --wall w.toml");
    let first = rig.await_stats("a picture", |it| it.total.on_time > 0);
    let later = rig.await_stats("a later file", |it| it.written_at > first.written_at + 0.5);
    assert!(
        later.running
            && (UNIX_EPOCH.elapsed().unwrap().as_secs_f64() - later.written_at).abs() < 10.0
    );
    let [sign, gone] = &later.clips[..] else { panic!("{later:?}") };
    assert_eq!((&*sign.source, &*sign.title, &*sign.stream), ("sign", r#"A "sign" \ 1"#, "main"));
    assert_eq!((sign.state, gone.state), (State::Playing, State::Down));
    assert!(gone.cause.as_ref().is_some_and(|cause| cause.contains("o such file")), "{gone:?}");
    let has =
        |line: &str| String::from_utf8(rig.read("m.prom")).unwrap().lines().any(|it| it == line);
    for line in [
        "acms_running 1",
        r#"acms_source_info{source="sign",name="sign",title="A \"sign\" \\ 1",stream="main",cause=""} 1"#,
        r#"acms_source_state{source="gone",state="down"} 1"#,
        r#"acms_source_alarm{source="gone",alarm="down"} 1"#,
        r#"acms_source_alarm{source="sign",alarm="down"} 0"#,
    ] {
        until(line, || has(line).then_some(()));
    }
    assert!(rig.log().lines().all(|line| line.starts_with("acms-play: gone: ")), "{}", rig.log());
    quit(&mut player);
    assert!(!rig.stats("s.json").running && has("acms_running 0"));
    let ran = rig.run("acms-play --vo null --ao null --metrics w.toml clip.mpg");
    assert!(ran.code != 0 && rig.read("w.toml") == wall.as_bytes(), "{}", ran.err);
}
