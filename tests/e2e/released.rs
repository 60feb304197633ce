//! What release 16ddd3a wrote and sent, in `tests/released/`, must work for good.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use acms_play::stats::{Stats, Tally, trace};
use serde_json::Value;

use crate::daemon::{daemon, own_thread};
use crate::rig::Rig;

const STATS: &str = include_str!("../released/stats-1.json");
const TRACE: &str = include_str!("../released/trace-1.csv");
/// Lines that the player sent, each after `>`, and lines that the daemon sent, each after `<`.
const DIALOGUE: &str = include_str!("../released/protocol-1.txt");

/// Whether `new` has every field of `old`, with a value of the same type.
fn has_fields_of(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| has_fields_of(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| has_fields_of(new, old))
        }
        _ => {
            new.is_null()
                || old.is_null()
                || std::mem::discriminant(new) == std::mem::discriminant(old)
        }
    }
}

#[test]
fn stats_and_a_trace_of_version_1_are_read_whole() {
    let (stats, records): (Stats, _) =
        (serde_json::from_str(STATS).unwrap(), trace::read(TRACE.as_bytes()).unwrap().records);
    let counts = |tally: Tally| [tally.total, tally.on_time, tally.missed, tally.dropped];
    assert_eq!(counts(Tally::of(&records)), counts(stats.total));
    assert!(records.len() + 1 == TRACE.lines().count() && stats.total.dropped > 0);
    assert!(has_fields_of(
        &serde_json::to_value(&stats).unwrap(),
        &serde_json::from_str(STATS).unwrap()
    ));

    let rig = Rig::beside_others();
    std::fs::write(rig.path("old.csv"), TRACE).unwrap();
    assert_eq!(
        ["report", "simulate"].map(|verb| rig.run(&format!("acms-lab {verb} old.csv")).code),
        [0; 2]
    );
}

#[test]
fn new_stats_and_traces_keep_the_fields_of_version_1() {
    let rig = Rig::beside_others();
    rig.run("acms-play --untimed --vo null --copies 2 --stats-json s.json --trace t.csv clip.mpg");
    let new: Value = serde_json::from_slice(&rig.read("s.json")).unwrap();
    assert!(
        new["version"] == 1 && has_fields_of(&new, &serde_json::from_str(STATS).unwrap()),
        "{new}"
    );
    assert!(rig.read("t.csv").starts_with(TRACE.lines().next().unwrap().as_bytes()));
}

#[test]
fn the_daemon_answers_a_player_of_protocol_1() {
    let rig = Rig::new();
    let _daemon = daemon(&rig, "--backend advisory");
    let mut stream = UnixStream::connect(rig.path("acmsd.sock")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let replies = BufReader::new(stream.try_clone().unwrap()).lines();
    let mut replies = replies
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap())
        .filter(|reply| reply.get("alive").or(reply.get("notice")).is_none());
    for (direction, line) in DIALOGUE.lines().map(|line| line.split_at(1)) {
        if direction == ">" {
            writeln!(stream, "{}", line.replace("THREAD", &own_thread().to_string())).unwrap();
        } else {
            let reply = replies.next().unwrap();
            assert!(
                has_fields_of(&reply, &serde_json::from_str(line).unwrap()),
                "{reply} for {line}"
            );
        }
    }
}
