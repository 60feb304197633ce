//! `acms-lab`.

use acms_play::stats::trace;
use serde_json::Value;

use crate::rig::Rig;

fn text(rig: &Rig, name: &str) -> String {
    String::from_utf8(rig.read(name)).unwrap()
}

#[test]
fn a_ten_minute_trace_gives_a_small_labelled_report() {
    let rig = Rig::new();
    rig.run(
        "acms-play --untimed --vo null --loop --length 10:00 --copies 2 --trace t.csv clip.mpg",
    );
    assert_eq!(rig.run("acms-lab report t.csv").code, 0);
    let page = text(&rig, "t.html");
    assert!(page.len() < 2 << 20 && page.matches("<svg").count() == 7 && !page.contains("src="));
    assert!(
        ["<td>30000</td>", "deadline (s)", "real CPU time (ms)", "pictures a second"]
            .iter()
            .all(|part| page.contains(part))
    );
    for (line, cause) in [
        ("report t.csv --out t.csv", "also an input"),
        ("report clip.mpg", "clip.mpg: this is not a trace"),
        ("simulate absent", "absent: No such"),
    ] {
        let ran = rig.run(&format!("acms-lab {line}"));
        assert!(ran.code == 1 && ran.err.contains(cause), "{line}: {}", ran.err);
    }
}

#[test]
fn a_report_names_each_traces_policy_and_clips_as_focus_counts_them() {
    let rig = Rig::beside_others();
    std::fs::copy(rig.path("clip.mpg"), rig.path("<b>,=1.mpg")).unwrap();
    for policy in ["paper", "edf"] {
        let flags =
            format!("--vo null --ao null --backend advisory --length 0.5 --policy {policy}");
        rig.run(&format!("acms-play {flags} --trace {policy}.csv absent.mpg clip.mpg <b>,=1.mpg"));
    }
    assert_eq!(rig.run("acms-lab report paper.csv edf.csv -o both.html").code, 0);
    let page = text(&rig, "both.html");
    for part in ["paper.csv, policy paper", "edf.csv, policy edf", "Which clip ran when"] {
        assert!(page.contains(part), "{part}");
    }
    let labels = ["clip 2: clip.mpg", "clip 3: &lt;b&gt;,=1.mpg"];
    assert_eq!(labels.map(|label| page.matches(label).count()), [4, 4]);
}

#[test]
fn a_simulation_replays_a_trace_at_any_load() {
    let rig = Rig::new();
    rig.run("acms-play --untimed --vo null --cost 1 --copies 4 --trace t.csv clip.mpg");
    // A stall of the machine must not pass for a picture's cost.
    let mut records = rig.trace("t.csv");
    for record in &mut records {
        record.cpu_ms = record.cpu_ms.map(|cost| cost.min(3.0));
        record.predicted_ms = record.predicted_ms.min(3.0);
    }
    let bytes =
        [trace::header(), trace::rows(&trace::Trace { records, ..Default::default() }).unwrap()]
            .concat();
    std::fs::write(rig.path("t.csv"), bytes).unwrap();
    let ran = rig
        .run("acms-lab simulate t.csv --load 0.2,1.6 --cpus 2 --policy lookahead,none --out sweep");
    assert!(
        ran.code == 0 && text(&rig, "sweep/report.html").contains("upper bound"),
        "{}",
        ran.err
    );
    let results: Value = serde_json::from_slice(&rig.read("sweep/results.json")).unwrap();
    let on_time = |point: usize, policy: &str| {
        results["points"][point]["policies"][policy]["on_time"].as_u64().unwrap()
    };
    assert_eq!(on_time(0, "lookahead"), 400);
    assert!(on_time(1, "lookahead") > 3 * on_time(1, "none"));
}

#[test]
fn capacity_counts_copies_and_names_a_bad_file() {
    let rig = Rig::new();
    assert!(
        String::from_utf8(rig.run("acms-lab capacity clip.mpg --seconds 0.5 --most 3").out)
            .unwrap()
            .contains("at least 3 copies")
    );
    let ran = rig.run("acms-lab capacity absent.mpg");
    assert!(ran.code == 1 && ran.err.contains("absent.mpg: No such file"), "{}", ran.err);
}

#[test]
#[ignore = "needs root"]
fn the_papers_experiments_run_and_are_reported() {
    let rig = Rig::new();
    let output = rig
        .command("timeout 120 env")
        .arg(rig.command("acms-lab").get_program())
        .args("paper --quick --repeats 1 --out o --clips clip.mpg clip.mpg clip.mpg".split(' '))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let results: Value = serde_json::from_slice(&rig.read("o/results.json")).unwrap();
    assert!(
        results["plain_fifo"][0]["cpu_shares"][0].as_f64()
            > results["time_sharing"][0]["cpu_shares"][0].as_f64()
    );
    assert_eq!(results["misses"]["lookahead"][0]["total"]["total"], 45);
    assert!(text(&rig, "o/report.html").matches("<svg").count() >= 8);
}

fn lab(rig: &Rig, line: &str) -> String {
    let ran = rig.command(&format!("acms-lab {line}")).output().unwrap();
    assert!(ran.status.success(), "{line}: {}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap()
}

#[test]
fn the_demo_shows_what_the_scheduler_gains_without_a_display() {
    let rig = Rig::new();
    let table = lab(&rig, "demo --seconds 3");
    let row = table.lines().find(|line| line.starts_with("pictures on time")).unwrap();
    let shares: Vec<u32> = row.split([' ', '%']).filter_map(|word| word.parse().ok()).collect();
    assert!(table.contains("policy lookahead (backend") && shares[1] > shares[0] + 10, "{table}");
}

#[test]
fn the_papers_policy_is_seen_to_drop_b_then_p_then_i_pictures() {
    let table = lab(&Rig::new(), "overload --seconds 2");
    let figures =
        |row: &str| Vec::from_iter(row.split([' ', '%']).filter_map(|it| it.parse::<f64>().ok()));
    let rows = Vec::from_iter(table.lines().skip(3).map(figures));
    // The first load at which a fifth of a type is dropped.
    let [b, p, i] = [1, 2, 3].map(|kind| rows.iter().position(|row| row[kind] >= 20.0).unwrap());
    assert!(table.contains("--policy paper") && 0 < b && b < i && (b..=i).contains(&p), "{table}");
}

#[test]
fn a_contest_scores_each_player_by_the_screen_and_races_the_decoders() {
    let rig = Rig::new();
    rig.clip("long.mpg", "-t 20 -s 480x270 -aspect 16:9");
    let lines =
        lab(&rig, "contest acms unscheduled --clips 2 --hogs 1 --seconds 1 --clip long.mpg");
    let scores: Vec<Value> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(scores.iter().map(|score| &score["player"]).eq(["acms", "unscheduled"]));
    assert!(
        scores[0]["on_time"].as_f64() > Some(0.7) && scores[0]["hog_cpu"].as_f64() > Some(0.4),
        "{lines}"
    );
    let race: Value = serde_json::from_str(&lab(&rig, "contest libmpeg2 --clip long.mpg")).unwrap();
    assert!(
        ["acms_cpu_s", "libmpeg2_cpu_s"].iter().all(|name| race[name].as_f64() > Some(0.05)),
        "{race}"
    );
}

#[test]
#[cfg(feature = "ffmpeg")]
fn a_live_contest_measures_lag_before_and_after_a_stall() {
    let rig = Rig::beside_others();
    let score: Value = serde_json::from_str(&lab(&rig, "contest acms --live")).unwrap();
    for name in ["lag_ms", "lag_after_stall_ms"] {
        assert!((20.0..1000.0).contains(&score[name].as_f64().unwrap()), "{score}");
    }
}

#[test]
#[cfg(feature = "ffmpeg")]
fn a_contest_of_cameras_gives_freezes_and_sharpness_and_leaves_no_file_behind() {
    let rig = Rig::new();
    std::fs::create_dir(rig.path("empty")).unwrap();
    let mut contest = rig.command("acms-lab contest acms --cameras 1 --hogs 0 --seconds 1.5");
    let ran = contest.env_remove("XDG_CACHE_HOME").current_dir(rig.path("empty")).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    let score: Value = serde_json::from_slice(&ran.stdout).unwrap();
    let within = |name: &str, low, high| (low..high).contains(&score[name].as_f64().unwrap());
    assert!(
        within("worst_tile_shown", 0.6, 1.1) && within("longest_freeze_ms", 30.0, 500.0),
        "{score}"
    );
    assert!(within("lag_ms", 10.0, 1000.0) && within("worst_db", 36.0, 99.0), "{score}");
    assert_eq!(std::fs::read_dir(rig.path("empty")).unwrap().count(), 0);
}
