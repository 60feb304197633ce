//! Seeded properties of playback, and its exact answers to single commands, in virtual time.

use acms_scheduler::Span;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Command::{Rebuffer, Seek, SeekTo, SetSpeed, Step, StepBack, TogglePause};
use super::machine::FILE_TIMEOUT;
use super::model::{Clip, Input, Options, STEP, Wall};
use super::{Command, FOR_EVER, Speed};

fn ms(millis: i64) -> Span {
    Span::from_millis(millis)
}

fn span(millis: std::ops::Range<i64>) -> impl Strategy<Value = Span> {
    millis.prop_map(ms)
}

/// A file of one picture to 300, of unequal durations, in groups of a few or of about 250.
fn file() -> impl Strategy<Value = Input> {
    let run = prop::collection::vec(prop::sample::select(vec![17, 40, 40, 60, 100]), 1..=3);
    (prop::collection::vec(run, 1..150), prop::sample::select(vec![1, 4, 125]))
        .prop_map(|(runs, runs_a_group)| Input::new(&runs, runs_a_group))
}

/// A file or a pipe, which stalls now and then.
fn input() -> impl Strategy<Value = Input> {
    let stall = (span(0..8000), span(1..4000)).prop_map(|(start, length)| start..start + length);
    (file(), prop::bool::weighted(0.85), prop::collection::vec(stall, 0..3))
        .prop_map(|(file, is_seekable, stalls)| Input { is_seekable, stalls, ..file })
}

fn options() -> impl Strategy<Value = Options> {
    let start = prop_oneof![Just(Span::ZERO), span(1..9000)];
    let audio_latency = prop_oneof![Just(Span::ZERO), span(1..300)];
    (start, prop::option::of(span(0..12_000)), any::<bool>(), audio_latency, any::<bool>())
        .prop_map(|(start, length, repeats, audio_latency, sheds)| Options {
            start,
            length,
            repeats: if length.is_some() { u64::MAX } else { 1 } * u64::from(repeats),
            is_paused: start.as_nanos() % 7 == 1,
            audio_latency,
            sheds,
        })
}

/// Commands, each after a wait.
fn script(command: impl Strategy<Value = Command>) -> impl Strategy<Value = Vec<(Span, Command)>> {
    prop::collection::vec((prop_oneof![span(0..30), span(0..1500)], command), 0..16)
}

fn any_command() -> impl Strategy<Value = Command> {
    prop_oneof![
        prop::sample::select(vec![TogglePause, Step, StepBack, Rebuffer]),
        span(-6000..6000).prop_map(Seek),
        span(0..9000).prop_map(|position| SeekTo { clip: 0, position }),
        (0.7..4.0).prop_map(|factor| SetSpeed(Speed::new(factor)))
    ]
}

fn play(wall: &mut Wall, script: &[(Span, Command)]) {
    for &(wait, command) in script {
        wall.run_for(wait);
        wall.command(command);
    }
    if wall.playback.clock().is_paused() {
        wall.command(TogglePause);
    }
}

fn indices(clip: &Clip) -> Vec<u64> {
    clip.shown.iter().map(|shown| shown.label.index).collect()
}

fn is_on_time(clip: &Clip) -> bool {
    clip.shown.iter().all(|shown| shown.time <= shown.label.time.max(shown.cue.at) + STEP * 2.0)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_run_ends_and_shows_no_picture_twice_out_of_order_or_from_before_a_seek(
        inputs in prop::collection::vec(input(), 1..4), options in options(), script in script(any_command()),
    ) {
        let mut wall = Wall::new(inputs, options);
        play(&mut wall, &script);
        wall.run_for(ms(60_000));
        prop_assert!(wall.has_ended);
        for clip in &wall.clips {
            prop_assert!(clip.shown.is_sorted_by(|a, b| (a.label.epoch, a.label.index) < (b.label.epoch, b.label.index)));
            for shown in &clip.shown {
                let (picture, position) = clip.input.picture(shown.label.index);
                let middle = position + picture.duration * 0.5;
                prop_assert_eq!(shown.label.epoch, shown.cue.epoch);
                prop_assert_eq!(shown.cue.position_at(shown.label.time), position);
                prop_assert!(middle > shown.cue.target);
                prop_assert!(middle.min(position + super::model::PERIOD) < options.start + options.length.unwrap_or(FOR_EVER));
                prop_assert!(shown.label.time <= shown.time + ms(250));
            }
        }
    }

    #[test]
    fn a_pause_loses_nothing(
        inputs in prop::collection::vec(input(), 1..4), audio_latency in span(0..300),
        script in script(prop::sample::select(vec![TogglePause, Step, Rebuffer])),
    ) {
        let has_stalls = inputs.iter().any(|input| !input.stalls.is_empty());
        let has_steps = script.iter().any(|&(_, command)| command == Step);
        let mut wall = Wall::new(inputs, Options { audio_latency, ..Options::default() });
        play(&mut wall, &script);
        wall.run_for(ms(60_000));
        for clip in &wall.clips {
            prop_assert_eq!(indices(clip), Vec::from_iter(0..clip.input.extent().pictures));
            prop_assert!(has_stalls || has_steps || is_on_time(clip));
        }
    }

    #[test]
    fn a_stalled_clip_holds_up_no_other(
        stalled in file(), is_seekable: bool, from in span(0..3000),
        others in prop::collection::vec(file(), 1..3), seek in prop::option::of((span(0..3000), span(-2000..2000))),
    ) {
        let stalled = Input { is_seekable, stalls: vec![from..FOR_EVER; 1], ..stalled };
        let mut wall = Wall::new([stalled].into_iter().chain(others).collect(), Options::default());
        play(&mut wall, &Vec::from_iter(seek.map(|(wait, offset)| (wait, Seek(offset)))));
        let (asked, cue) = (wall.instant, wall.playback.cue(1));
        let has_ended = wall.has_ended;
        wall.run_for(ms(40_000));
        for clip in wall.clips[1..].iter().filter(|_| !has_ended) {
            let Some(last) = clip.shown.last().filter(|last| last.cue == cue) else {
                prop_assert!(cue.target + ms(50) >= clip.input.extent().video);
                continue;
            };
            prop_assert!(is_on_time(clip) && last.label.index + 1 == clip.input.extent().pictures);
            let since_cue = (last.label.time - cue.at).max(Span::ZERO);
            prop_assert!(last.instant <= asked + FILE_TIMEOUT + since_cue + ms(50));
        }
    }

    #[test]
    fn a_loop_has_no_gap(input in file(), start in span(0..20_000)) {
        let mut wall = Wall::new(vec![input], Options { start, repeats: u64::MAX, ..Options::default() });
        wall.run_for(ms(30_000));
        let (shown, clip) = (indices(&wall.clips[0]), &wall.clips[0]);
        prop_assert!(!wall.has_ended && is_on_time(clip) && shown.len() > 250);
        prop_assert!(shown.is_sorted_by(|a, b| a + 1 == *b));
    }
}

/// Ten seconds at 25 pictures a second.
fn steady() -> Input {
    Input::new(&vec![vec![40; 3]; 75], 3)
}

fn on_screen(wall: &Wall) -> u64 {
    wall.clips[0].shown.last().unwrap().label.index
}

#[test]
fn steps_and_seeks_count_from_the_picture_on_screen() {
    let mut wall = Wall::new(vec![steady()], Options::default());
    wall.run_for(ms(1050));
    let first = on_screen(&wall);
    let moves = [TogglePause, Step, Step, StepBack, Seek(ms(2000)), StepBack, Seek(ms(-1000))].map(
        |command| {
            wall.command(command);
            wall.run_for(ms(100));
            on_screen(&wall) - first
        },
    );
    assert_eq!(moves, [0, 1, 2, 1, 51, 50, 25]);
    assert!(wall.playback.clock().is_paused());
}

#[test]
fn a_pause_turns_idle_until_the_user_does_something() {
    let mut wall = Wall::new(vec![steady()], Options::default());
    wall.command(TogglePause);
    let idle = [700, 200].map(|wait| {
        wall.run_for(ms(wait));
        wall.playback.clock().is_idle()
    });
    wall.playback.handle_activity(acms_scheduler::Time::ZERO + wall.instant);
    assert_eq!((idle, wall.playback.clock().is_idle()), ([false, true], false));
}

#[test]
fn the_clock_waits_for_a_lone_pipe() {
    let pipe = Input { is_seekable: false, stalls: vec![ms(1000)..ms(6000); 1], ..steady() };
    let mut wall = Wall::new(vec![pipe], Options::default());
    wall.run_for(ms(5900));
    assert!(wall.time() < ms(2500) && !wall.playback.clock().is_running());
    wall.command(Seek(ms(5000)));
    wall.run_for(ms(20_000));
    assert!(wall.has_ended && indices(&wall.clips[0]) == Vec::from_iter(0..250));
}

#[test]
fn the_first_picture_waits_for_its_sound() {
    let mut wall =
        Wall::new(vec![steady()], Options { audio_latency: ms(200), ..Options::default() });
    wall.run_for(ms(1000));
    assert!((ms(200)..ms(220)).contains(&wall.clips[0].shown[0].instant));
}

#[test]
fn a_start_in_pause_shows_the_first_picture_and_waits() {
    let mut wall = Wall::new(vec![steady()], Options { is_paused: true, ..Options::default() });
    wall.run_for(ms(3000));
    assert_eq!(indices(&wall.clips[0]), [0]);
    wall.command(TogglePause);
    wall.run_for(ms(20_000));
    assert_eq!(indices(&wall.clips[0]), Vec::from_iter(0..250));
}

#[test]
fn a_change_of_speed_loses_no_picture_and_does_not_stop_the_clock() {
    let mut wall = Wall::new(vec![steady()], Options::default());
    wall.run_for(ms(500));
    let passed = [2.0, 0.5, 1.0].map(|factor| {
        let before = wall.time();
        wall.command(SetSpeed(Speed::new(factor)));
        wall.run_for(ms(1000));
        (wall.time() - before).as_millis_f64().round()
    });
    wall.run_for(ms(20_000));
    assert_eq!(passed, [2000.0, 500.0, 1000.0]);
    assert_eq!(indices(&wall.clips[0]), Vec::from_iter(0..250));
}

#[test]
fn a_counted_loop_plays_so_many_more_times_from_wherever_it_starts() {
    for (start, wanted) in [(0, 0..750), (14_000, 350..750), (29_960, 749..750), (31_000, 0..0)] {
        let options = Options { start: ms(start), repeats: 2, ..Options::default() };
        let mut wall = Wall::new(vec![steady()], options);
        wall.run_for(ms(40_000));
        assert!(wall.has_ended);
        assert_eq!(indices(&wall.clips[0]), Vec::from_iter(wanted));
        assert_eq!(wall.playback.place(0).position_at(wall.time()), ms(10_000));
    }
}

#[test]
fn a_pipe_plays_on_while_the_files_beside_it_seek() {
    let pipe = Input { is_seekable: false, ..steady() };
    let mut wall = Wall::new(vec![steady(), pipe], Options::default());
    wall.run_for(ms(1050));
    let first = on_screen(&wall);
    wall.command(Seek(ms(4000)));
    wall.run_for(ms(20));
    assert_eq!(on_screen(&wall), first + 100);
    wall.run_for(ms(20_000));
    assert_eq!(indices(&wall.clips[1]), Vec::from_iter(0..250));
}

#[test]
fn a_seek_to_a_position_moves_one_clip_within_its_pass() {
    let options = Options { start: ms(12_000), repeats: 1, is_paused: true, ..Options::default() };
    let mut wall = Wall::new(vec![steady(), steady()], options);
    wall.run_for(ms(100));
    wall.command(SeekTo { clip: 0, position: ms(8000) });
    wall.run_for(ms(100));
    assert_eq!([indices(&wall.clips[0]), indices(&wall.clips[1])], [vec![300, 450], vec![300]]);
}
