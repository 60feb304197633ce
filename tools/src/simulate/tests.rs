//! What `lookahead` promises, over random task sets, group shapes and changes of capacity.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const SECONDS: i64 = 12;

/// GOP patterns, in coded order. The B pictures straight after an I picture make its GOP open.
const GROUPS: [&str; 6] =
    ["I", "IPPPPPPP", "IBBPBBPBBPBB", "IPBBPBB", "IBBBBBBBPBBBBBBB", "IBPBPBPBPBPBPBPBPBPB"];

fn clip(group: &str, period_ms: i64, weight: f64, seed: u32) -> Clip {
    clip_of(SECONDS, group, period_ms, weight, seed)
}

pub(super) fn clip_of(
    seconds: i64,
    group: &str,
    period_ms: i64,
    weight: f64,
    mut seed: u32,
) -> Clip {
    let period = Span::from_millis(period_ms);
    let picture = |(n, letter): (i64, char)| {
        let (kind, cost) = match letter {
            'I' => (Role::Key, 9.0),
            'P' => (Role::Reference, 8.0),
            _ => (Role::Disposable, 4.0),
        };
        let mut noise = || {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            f64::from(seed >> 8) / f64::from(1 << 23) - 1.0
        };
        // Size explains most of the spread of cost, but not all.
        let size = cost * (1.0 + 0.3 * noise());
        let picture = Picture {
            kind,
            bytes: (size * 1e3) as usize,
            deadline: period * n as f64,
            period,
            decodable: true,
            is_leading: letter == 'B'
                && group[1..=n as usize % group.len()].bytes().all(|x| x == b'B'),
        };
        (picture, Span::from_millis_f64(size * weight * (1.0 + 0.1 * noise())))
    };
    (0..seconds * 1000 / period_ms).zip(group.chars().cycle()).map(picture).collect()
}

fn task_set(counts: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Clip>> {
    let one = (
        prop::sample::select(&GROUPS[..]),
        prop::sample::select(&[17, 33, 40, 67][..]),
        1.0..2.0,
        any::<u32>(),
    );
    prop::collection::vec(
        one.prop_map(|(group, period, weight, seed)| {
            clip(group, period, weight * period as f64, seed)
        }),
        counts,
    )
}

fn play(clips: &[Clip], cpus: usize, load: f64, speeds: &[(i64, f64)]) -> Vec<Record> {
    let speeds =
        speeds.iter().map(|&(second, speed)| (Span::from_millis(1000 * second), speed)).collect();
    run(&Scenario { speeds, ..Scenario::new(at_load(clips, cpus, load), Policy::Lookahead, cpus) })
}

fn of_clip(records: &[Record], clip: usize) -> impl Iterator<Item = &Record> {
    records.iter().filter(move |record| record.clip == clip)
}

fn dropped(records: &[Record], kind: Role) -> f64 {
    Tally::of(
        records
            .iter()
            .filter(|record| record.kind == kind && (1e3..10e3).contains(&record.deadline_ms)),
    )
    .drop_ratio
}

#[test]
fn rising_load_drops_nothing_then_b_then_p_then_i() {
    let clips = [1, 2, 3].map(|seed| clip(GROUPS[2], 40, 1.0, seed));
    let stage = |load| {
        let records = play(&clips, 1, load, &[]);
        [Role::Disposable, Role::Reference, Role::Key].map(|kind| match dropped(&records, kind) {
            0.0 => "none",
            0.95.. => "all",
            _ => "some",
        })
    };
    assert_eq!(
        [0.85, 1.3, 2.8, 10.0].map(stage),
        [["none"; 3], ["some", "none", "none"], ["all", "some", "none"], ["all", "all", "some"]]
    );
}

#[test]
fn b_pictures_are_dropped_evenly_in_time_and_between_clips() {
    let records = play(&[1, 2, 3, 4].map(|seed| clip(GROUPS[2], 40, 1.0, seed)), 1, 1.2, &[]);
    for clip in 0..4 {
        let outcomes: Vec<_> = of_clip(&records, clip)
            .filter(|record| record.kind == Role::Disposable)
            .map(|record| record.outcome)
            .collect();
        assert!(!outcomes.windows(4).any(|run| run == [Outcome::Dropped; 4]));
        assert!(
            (Tally::of(of_clip(&records, clip)).drop_ratio - Tally::of(&records).drop_ratio).abs()
                < 0.02
        );
    }
}

#[test]
fn a_clip_whose_i_pictures_can_never_be_on_time_still_moves() {
    let records = play(&[clip(GROUPS[2], 40, 1.0, 1)], 1, 8.0, &[]);
    assert!(
        records.iter().filter(|record| record.cpu_ms.is_some()).count() >= 4,
        "one in every 2.4 s of 12"
    );
}

#[test]
fn the_bound_is_what_fits_cheapest_first() {
    // Each second has room for its I picture, its cheap B picture and half of its dear one.
    let second = [(Role::Key, 500), (Role::Disposable, 600), (Role::Disposable, 200)];
    let picture = |n: usize| {
        let (period, (kind, cost)) = (Span::from_millis(1000) * (1.0 / 3.0), second[n % 3]);
        (
            Picture {
                kind,
                bytes: 1,
                deadline: period * n as f64,
                period,
                decodable: true,
                is_leading: kind == Role::Disposable,
            },
            Span::from_millis(cost),
        )
    };
    let clips = [(0..3000).map(picture).collect()];
    assert!((bound::on_time(&clips, 1, Preference::Cheapest) - 2.5 / 3.0).abs() < 0.001);
    assert!((bound::on_time(&clips, 2, Preference::Players) - 1.0).abs() < 1e-6);
}

#[test]
fn lookahead_is_within_a_twentieth_of_the_bound_and_no_policy_is_above_it() {
    let lengthened = |seed| {
        let pictures = clip(GROUPS[2], 40, 1.0, seed).into_iter().cycle().take(1500).zip(0..);
        pictures
            .map(|((picture, cost), n)| {
                (Picture { deadline: picture.period * f64::from(n), ..picture }, cost)
            })
            .collect()
    };
    for point in
        Sweep::run(&[1, 2, 3].map(lengthened), Policy::ALL, &[0.5, 1.0, 1.3, 1.6, 2.0, 2.5], 1)
            .points
    {
        assert!(point.policies["lookahead"].on_time_ratio() >= 0.95 * point.bound, "{point:?}");
        assert!(
            point.policies.values().all(|tally| tally.on_time_ratio() <= point.bound + 1e-9),
            "{point:?}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1998), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nothing_is_lost_while_the_load_fits(clips in task_set(6..12), cpus in 1..4usize, load in 0.1..0.8, speed in 0.5..1.0) {
        let tally = Tally::of(&play(&clips, cpus, load * speed, &[(4, speed), (8, 1.0)]));
        prop_assert_eq!(tally.on_time, tally.total);
    }

    #[test]
    fn no_picture_is_decoded_without_its_references(
        clips in task_set(1..6), load in 0.5..6.0, speed in 0.1..1.0, policy in prop::sample::select(Policy::ALL),
    ) {
        let speeds = vec![(Span::from_millis(4000), speed), (Span::from_millis(7000), 1.0)];
        let records = run(&Scenario { speeds, ..Scenario::new(at_load(&clips, 1, load), policy, 1) });
        for (number, clip) in clips.iter().enumerate() {
            prop_assert!(of_clip(&records, number).map(|record| record.index).eq(0..clip.len() as u64));
            let (mut older, mut newer) = (true, true);
            for record in of_clip(&records, number) {
                let decoded = record.cpu_ms.is_some();
                prop_assert!(!decoded || record.kind == Role::Key || (newer && (older || record.kind == Role::Reference)));
                if record.kind != Role::Disposable {
                    (older, newer) = (newer, decoded);
                }
            }
        }
    }

    #[test]
    fn b_goes_before_p_before_i(clips in task_set(3..8), load in 0.9..6.0) {
        let records = play(&clips, 1, load, &[]);
        let has = |kind| records.iter().any(|record| record.kind == kind);
        for (first, later) in [(Role::Disposable, Role::Reference), (Role::Disposable, Role::Key), (Role::Reference, Role::Key)].into_iter().filter(|&(first, _)| has(first)) {
            let shares = (dropped(&records, first), dropped(&records, later));
            prop_assert!(shares.1 <= 0.05 || shares.0 >= 0.8, "{first:?} and {later:?}: {shares:?}");
        }
    }

    #[test]
    fn no_task_starves_and_few_pictures_are_late(clips in task_set(4..8), cpus in 1..3usize, load in 0.9..2.5) {
        let records = play(&clips, cpus, load, &[]);
        prop_assert!(Tally::of(&records).miss_ratio <= 0.01, "{:?}", Tally::of(&records));
        for clip in 0..clips.len() {
            let shown: Vec<_> = of_clip(&records, clip).filter(|record| record.cpu_ms.is_some()).collect();
            prop_assert!(shown.len() > 4 && shown.windows(2).all(|pair| pair[1].deadline_ms - pair[0].deadline_ms < 3000.0));
        }
    }

    #[test]
    fn full_rate_is_back_soon_after_capacity_is(clips in task_set(3..8), load in 0.5..0.8, speed in 0.15..0.5) {
        let records = play(&clips, 1, load, &[(2, speed), (7, 1.0)]);
        // A dropped reference spoils the rest of its group, and the next group's leading B pictures.
        let group_ms = |clip: &Clip| clip[0].0.period.as_millis_f64() * (2 + clip[1..].iter().take_while(|(p, _)| p.kind != Role::Key).count()) as f64;
        let late = records.iter().filter(|record| record.deadline_ms > 8000.0 + group_ms(&clips[record.clip]));
        prop_assert_eq!(Tally::of(late).on_time_ratio(), 1.0);
    }
}
