//! Live cameras, with their jitter buffers.

use acms_play::plan::{Effort, Reason};

use super::tests::clip_of;
use super::*;

const CAMERAS: usize = 9;
const SECONDS: i64 = 40;

/// A wall of cameras with GOPs of 2 s at 25 pictures a second. Each camera's keyframes come `apart` pictures
/// after the last one's.
fn wall(load: f64, apart: usize) -> Scenario {
    let group = format!("I{}", "P".repeat(49));
    let camera = |at: usize| {
        let mut clip = clip_of(SECONDS, &group, 40, 1.0, at as u32);
        let start = Span::from_millis((40 * at * apart % 2000 + 4 * at) as i64);
        clip.iter_mut().for_each(|(picture, _)| picture.deadline += start);
        clip
    };
    let clips: Vec<_> = (0..CAMERAS).map(camera).collect();
    let cameras = (0..CAMERAS).map(|at| (at, 1.0)).collect();
    Scenario { cameras, ..Scenario::new(at_load(&clips, 1, load), Policy::Lookahead, 1) }
}

/// What a tile has shown from its tenth second to its thirtieth, and times in milliseconds.
#[derive(Debug)]
struct Seen {
    share: f64,
    longest_gap: f64,
    worst_lag: f64,
    keys: usize,
}

fn watch(scenario: &Scenario) -> Vec<Seen> {
    let records = run(scenario);
    let tile = |(clip, records): (usize, Vec<&Record>)| {
        let judged = records.into_iter().filter(|record| (250..750).contains(&record.index));
        let shown: Vec<_> =
            judged.filter_map(|it| Some((it.finish_ms?.max(it.deadline_ms), it))).collect();
        let sent = |it: &Record| scenario.clips[clip][it.index as usize].0.deadline.as_millis_f64();
        Seen {
            share: shown.len() as f64 / 500.0,
            longest_gap: shown.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max),
            worst_lag: shown.iter().map(|(at, it)| at - sent(it)).fold(0.0, f64::max),
            keys: shown.iter().filter(|(_, it)| it.kind == Role::Key).count(),
        }
    };
    by_clip(&records).into_iter().map(tile).collect()
}

#[test]
fn cameras_that_are_short_of_cpu_share_the_loss_and_never_stand_whatever_their_phases() {
    for (load, apart) in
        [1.05, 1.3, 1.6].into_iter().flat_map(|load| [0, 1, 6].map(|it| (load, it)))
    {
        for tile in watch(&wall(load, apart)) {
            let is_smooth = tile.longest_gap < 200.0 && tile.worst_lag < 1000.0;
            assert!(
                is_smooth && tile.share > 0.85 / load && tile.keys == 10,
                "{load} {apart}: {tile:?}"
            );
        }
    }
}

#[test]
fn every_key_is_shown_however_heavy_the_references_are() {
    for tile in watch(&wall(6.0, 6)) {
        assert!(tile.keys == 10 && tile.worst_lag < 1100.0, "{tile:?}");
    }
}

#[test]
fn the_cheap_form_comes_before_any_drop_and_only_as_far_as_it_is_needed() {
    let cheap_share = |load| {
        let records = run(&Scenario { cheap: Some(0.7), ..wall(load, 6) });
        let tally = Tally::of(records.iter().filter(|record| record.index >= 250));
        assert!(!records.iter().any(|it| it.kind == Role::Key && it.effort == Some(Effort::Cheap)));
        assert_eq!(tally.dropped, 0, "{load}");
        tally.cheap as f64 / tally.total as f64
    };
    let shares = [0.7, 1.0, 1.2].map(cheap_share);
    assert!(
        shares[0] == 0.0 && (0.05..0.6).contains(&shares[1]) && shares[2] > shares[1],
        "{shares:?}"
    );
}

#[test]
fn still_tiles_are_held_before_moving_ones_lose_anything() {
    for apart in [0, 6] {
        let cameras = (0..CAMERAS).map(|at| (at, if at < 2 { 1.0 } else { 0.0 })).collect();
        let scenario = Scenario { cameras, ..wall(2.0, apart) };
        let seen = watch(&scenario);
        assert!(seen[..2].iter().all(|it| it.share > 0.97 && it.longest_gap < 200.0), "{seen:?}");
        assert!(seen.iter().all(|tile| tile.keys == 10), "{seen:?}");
        assert!(run(&scenario).iter().any(|record| record.reason == Some(Reason::Still)));
    }
}

#[test]
fn the_camera_in_focus_is_whole() {
    let seen = watch(&Scenario { focus: Some(4), ..wall(2.0, 6) });
    assert!(seen[4].share == 1.0 && seen[4].worst_lag < 300.0 && seen[3].share < 0.6, "{seen:?}");
}

#[test]
fn the_delay_comes_down_again_after_an_overload() {
    let speeds = vec![(Span::from_millis(500), 0.4), (Span::from_millis(4000), 1.0)];
    for tile in watch(&Scenario { speeds, ..wall(0.6, 6) }) {
        assert!(tile.share == 1.0 && tile.worst_lag < 100.0, "{tile:?}");
    }
}
