//! Groups that are far longer than the forecast, and a clip in focus.

use acms_play::plan::Reason;

use super::tests::clip_of;
use super::*;

/// Nine clips in step, for 40 s. With `run` a group has runs of disposable pictures.
fn wall(length: usize, run: &str, load: f64) -> Scenario {
    let group: String = "I".chars().chain(run.chars().cycle()).take(length).collect();
    let clips: Vec<_> = (0..9).map(|seed| clip_of(40, &group, 40, 1.0, seed)).collect();
    Scenario::new(at_load(&clips, 1, load), Policy::Lookahead, 1)
}

fn is_cut(record: &&Record) -> bool {
    record.outcome == Outcome::Dropped && record.kind != Role::Disposable
}

#[test]
fn a_burst_of_200_ms_cuts_no_group_of_250() {
    for (run, load) in [("P", 0.5), ("P", 0.85), ("PPBB", 0.85), ("PPBB", 1.2)] {
        for start in [3000, 9700, 9900, 10_100, 16_000] {
            let [from, to] = [start, start + 200].map(Span::from_millis);
            let records = super::run(&Scenario {
                speeds: vec![(from, 0.001), (to, 1.0)],
                ..wall(250, run, load)
            });
            assert_eq!(records.iter().filter(is_cut).count(), 0, "{run} at {load}, from {start}");
        }
    }
}

#[test]
fn lasting_overload_cuts_groups_in_turn_and_keeps_the_cpu_at_work() {
    for (length, least) in [(25, 0.4), (50, 0.4), (250, 0.36)] {
        let records = run(&wall(length, "P", 2.0));
        let (total, clips) = (Tally::of(&records), by_clip(&records));
        let shares: Vec<_> =
            clips.into_values().map(|clip| Tally::of(clip).on_time_ratio()).collect();
        assert!(total.on_time_ratio() > least && total.miss_ratio < 0.03, "{length}: {total:?}");
        assert!(shares.iter().all(|&share| share > least * 0.6), "{length}: {shares:?}");
    }
}

#[test]
fn the_clip_in_focus_sheds_last() {
    for (length, run) in [(12, "PBB"), (25, "P"), (50, "PPBB")] {
        let records = super::run(&Scenario { focus: Some(4), ..wall(length, run, 3.0) });
        let share =
            |clip| Tally::of(records.iter().filter(|record| record.clip == clip)).on_time_ratio();
        assert!(share(4) > 0.98 && share(3) < 0.5, "{length}: {} {}", share(4), share(3));
    }
}

#[test]
fn groups_of_two_seconds_in_step_are_each_cut_a_little_and_not_all_at_once() {
    let records = run(&wall(50, "P", 1.75));
    let mut kept = [[0; 9]; 20];
    for record in records.iter().filter(|record| record.cpu_ms.is_some()) {
        kept[record.index as usize / 50][record.clip] += 1;
    }
    // The queues take two groups to fill.
    for group in &kept[3..] {
        let (least, most) = (group.iter().min().unwrap(), group.iter().max().unwrap());
        assert!(*least >= 10 && most > least, "{kept:?}");
    }
}

#[test]
fn disposable_pictures_are_given_up_while_groups_are_being_cut() {
    for load in [1.8, 2.3, 2.8] {
        let records = run(&wall(50, "PPBB", load));
        let settled = || records.iter().filter(|record| (150..950).contains(&record.index));
        let disposable = Tally::of(settled().filter(|record| record.kind == Role::Disposable));
        assert!(settled().any(|record| is_cut(&record)), "{load}");
        assert!(disposable.on_time_ratio() < 0.02, "{load}: {disposable:?}");
    }
}

#[test]
fn long_groups_are_whole_again_soon_after_an_overload() {
    for (length, run) in [(25, "PPBB"), (50, "PPBB"), (50, "P")] {
        let speeds = vec![(Span::from_millis(2000), 0.35), (Span::from_millis(20_000), 1.0)];
        let records = super::run(&Scenario { speeds, ..wall(length, run, 0.8) });
        let lost = records.iter().filter(|record| record.outcome != Outcome::OnTime);
        let last = lost.map(|record| record.index).max().unwrap();
        assert!((450..600).contains(&last), "{length} {run}: {last}");
    }
}

#[test]
fn no_group_is_cut_while_its_cheap_references_take_nine_tenths_of_the_cpu() {
    for load in [1.3, 1.6, 1.8] {
        let records = run(&Scenario { cheap: Some(0.72), ..wall(50, "PPBB", load) });
        let cuts = records.iter().filter(is_cut).filter(|it| it.reason != Some(Reason::Reference));
        let cuts: Vec<_> = cuts.map(|it| (it.index, it.slack_ms as i64)).collect();
        assert_eq!(cuts, [], "{load}");
        assert!(Tally::of(&records).miss_ratio < 0.02, "{load}: {:?}", Tally::of(&records));
    }
}

#[test]
fn bursts_that_come_again_and_again_cut_no_group() {
    for (length, run, load) in [(50, "P", 0.85), (250, "P", 0.85), (250, "PPBB", 1.2)] {
        let burst = |start: i64| [(start, 0.001), (start + 200, 1.0)];
        let bursts = [3000, 9900, 16_000, 29_700].into_iter().flat_map(burst);
        let speeds = bursts.map(|(time, speed)| (Span::from_millis(time), speed)).collect();
        let records = super::run(&Scenario { speeds, ..wall(length, run, load) });
        assert_eq!(records.iter().filter(is_cut).count(), 0, "{length} {run}");
    }
}

#[test]
fn a_wall_that_is_a_tenth_too_heavy_loses_only_the_ends_of_its_groups() {
    for (length, least) in [(25, 18), (50, 24)] {
        let records = run(&wall(length, "P", 1.1));
        assert!(
            records.iter().filter(is_cut).all(|cut| cut.index % length as u64 >= least),
            "{length}"
        );
    }
}
