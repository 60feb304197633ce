//! A feed beside files, which has a clock of its own.

use std::time::Instant;

use crate::rig::{exit_code, sleep};
use crate::servers::Camera;
use crate::tiles::{await_number, number, wall};
use crate::window::Desk;

#[test]
fn a_feed_loses_no_picture_while_a_file_beside_it_seeks() {
    let desk = Desk::new();
    // The clip has only one keyframe, so that each seek decodes from the start.
    desk.rig.clip("slow.mpg", "-an -t 60 -g 600 -bf 0");
    let server = Camera::new(&desk.rig, "-an").serve_from_the_start();
    let url = format!("tcp://127.0.0.1:{}", server.port);
    let mut player = wall(&desk, &format!("--trace t.csv --length 100 {url} slow.mpg"));
    let first = await_number(&desk, 0, 25..1500);
    let mut changes = vec![(first, Instant::now())];
    std::thread::scope(|scope| {
        let keys = scope
            .spawn(|| desk.xdotool(&format!("key --delay 250{}", " Right Right Left".repeat(4))));
        while !keys.is_finished() {
            changes.extend(number(&desk, 0).map(|number| (number, Instant::now())));
            changes.dedup_by_key(|(number, _)| *number);
            sleep(0.005);
        }
    });
    await_number(&desk, 1, 400..1500);
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    let [(_, start), .., (last, end)] = changes[..] else { panic!("{changes:?}") };
    assert!(((last - first) as f64 / 25.0 - (end - start).as_secs_f64()).abs() < 0.2);
    let trace = desk.rig.trace("t.csv");
    let during =
        trace.iter().filter(|row| row.clip == 0 && (first..last).contains(&(row.index as usize)));
    assert_eq!(during.filter(|row| row.cpu_ms.is_some()).count(), last - first);
    assert!(changes.len() * 10 > (last - first) * 9, "{} of {}", changes.len(), last - first);
}
