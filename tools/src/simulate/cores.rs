//! Threads that move between big and little cores. CPU time passes at one rate on both, so all that
//! the player sees of a move is that its pictures cost more or less.

use super::tests::clip_of;
use super::*;

/// How many times as long a picture takes on a little core.
const LITTLE: f64 = 2.5;
const CPUS: usize = 2;

/// Six clips that have this `load` on big cores. Each changes core after every `stay` pictures, at a
/// time of its own.
fn play(load: f64, stay: usize) -> Vec<Record> {
    let clips: Vec<_> = (0..6).map(|seed| clip_of(24, "IBBPBBPBBPBB", 40, 1.0, seed)).collect();
    let mut clips = at_load(&clips, CPUS, load);
    for (at, clip) in clips.iter_mut().enumerate() {
        for (number, (_, cost)) in clip.iter_mut().enumerate() {
            if (number + at * stay / 3) / stay % 2 == 1 {
                *cost = *cost * LITTLE;
            }
        }
    }
    run(&Scenario::new(clips, Policy::Lookahead, CPUS))
}

#[test]
fn nothing_is_lost_while_the_load_fits_on_either_core() {
    for stay in [1, 5, 25, 100] {
        let tally = Tally::of(&play(0.8 / LITTLE, stay));
        assert_eq!(tally.on_time, tally.total, "{stay}");
    }
}

#[test]
fn under_overload_pictures_are_dropped_and_few_are_late() {
    for (load, stay) in [0.7, 1.0].into_iter().flat_map(|load| [1, 5, 25, 100].map(|it| (load, it)))
    {
        let tally = Tally::of(&play(load, stay));
        assert!(tally.dropped > 0 && tally.miss_ratio < 0.01, "{load} {stay}: {tally:?}");
    }
}

#[test]
fn forecasts_are_right_again_two_seconds_after_a_move() {
    let records = play(0.8 / LITTLE, 100);
    for second in 0..24 {
        let its = records.iter().filter(|it| it.clip == 0 && it.index / 25 == second);
        let (predicted, spent) = its
            .fold((0.0, 0.0), |sums, it| (sums.0 + it.predicted_ms, sums.1 + it.cpu_ms.unwrap()));
        assert!(
            second % 4 < 2 || (predicted / spent - 1.0).abs() < 0.2,
            "{second}: {predicted} for {spent}"
        );
    }
}
