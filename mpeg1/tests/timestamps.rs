//! When pictures are shown, whatever their timestamps make of their header's 25 a second.

mod common;

use std::io::Cursor;
use std::sync::LazyLock;

use acms_mpeg1::{Item, Reader, Timestamp};
use common::{clip, mux, play, play_until};

/// 150 pictures each, without B pictures and with.
static VIDEOS: LazyLock<[Vec<u8>; 2]> =
    LazyLock::new(|| [0, 2].map(|b| clip(&format!("-an -t 6 -s 32x32 -bf {b} -f mpeg1video"))));

/// The times in ms at which pictures with these timestamps are shown.
fn shown(video: &[u8], millis: impl Fn(u64) -> Option<f64>) -> Vec<f64> {
    let bytes = mux::system_stream(video, |index| millis(index).map(|millis| millis / 1e3));
    let (mut reader, mut deadlines) = (Reader::new(&bytes[..]).unwrap(), Vec::new());
    while let Some(Item::Picture(picture)) = reader.read().unwrap() {
        assert!(picture.decode_time() <= picture.time() && picture.duration() > Timestamp::ZERO);
        deadlines.push(picture.decode_time());
    }
    assert!(deadlines.is_sorted_by(|a, b| a < b));
    play(&bytes[..]).unwrap().times.iter().map(|time| time.as_secs_f64() * 1e3).collect()
}

#[track_caller]
fn assert_shown_at(times: &[f64], wanted: impl Fn(u64) -> f64) {
    assert_eq!(times.len(), 150);
    for (index, time) in (0..).zip(times) {
        assert!(
            (time - wanted(index)).abs() < 2.0,
            "picture {index} at {time}, not {}",
            wanted(index)
        );
    }
}

#[test]
fn a_steady_rate_is_the_timestamps_however_few_there_are() {
    for video in VIDEOS.iter() {
        for (period, every) in
            [1000.0 / 15.0, 80.0, 1000.0 / 24.0, 40.04, 40.0, 1000.0 / 30.0, 20.0, 10.0]
                .into_iter()
                .flat_map(|period| [1, 3, 12].map(|every| (period, every)))
        {
            let at = |index| index as f64 * period;
            assert_shown_at(&shown(video, |index| (index % every == 0).then(|| at(index))), at);
        }
        assert_shown_at(&shown(video, |index| Some(index as f64 * 1000.0)), |index| {
            index as f64 * 1000.0
        });
    }
}

#[test]
fn a_rate_that_varies_is_followed() {
    let changing = |index: u64| {
        index.min(50) as f64 * 40.0
            + index.clamp(50, 100) as f64 * 100.0
            + index.max(100) as f64 * 20.0
            - 7000.0
    };
    let uneven = |index: u64| (index * 50 + index * index % 5 * 7) as f64;
    let with_gaps = |index: u64| ((index + index / 7 + index / 11) * 40) as f64;
    for (video, at) in VIDEOS
        .iter()
        .flat_map(|video| [changing, uneven, with_gaps].map(|at: fn(u64) -> f64| (video, at)))
    {
        assert_shown_at(&shown(video, |index| Some(at(index))), at);
    }
}

#[test]
fn wrong_timestamps_do_not_move_pictures() {
    let steady = |index| index as f64 * 40.0;
    for (video, every) in VIDEOS.iter().flat_map(|video| [1, 12].map(|every| (video, every))) {
        for error in [80.0, -80.0, 200.0] {
            let stamp = |index| {
                (index % every == 0).then(|| steady(index) + if index == 48 { error } else { 0.0 })
            };
            assert_shown_at(&shown(video, stamp), steady);
        }
    }
    assert_shown_at(
        &shown(&VIDEOS[0], |index| Some((index as f64 * 40.0 + 0.4 * (index % 3) as f64).round())),
        steady,
    );
}

#[test]
fn decoding_times_in_place_of_timestamps_leave_the_rate_steady() {
    let mut count = -1.0;
    let bytes = mux::system_stream(&VIDEOS[1], |_| {
        count += 1.0;
        Some(count * 0.04)
    });
    let times = play(&bytes[..]).unwrap().times;
    assert!(
        times[4..].windows(2).all(|pair| pair[1] - pair[0] == Timestamp::from_millis(40)),
        "{times:?}"
    );
}

#[test]
fn the_clock_may_wrap_and_a_join_in_either_direction_leaves_no_gap() {
    let wrap = (1u64 << 33) as f64 / 90.0 - 2000.0;
    let starts = |index| [wrap, 90_000.0, 20_000.0][index as usize / 49 % 3];
    assert_shown_at(
        &shown(&VIDEOS[0], |index| Some(starts(index) + (index % 49) as f64 * 40.0)),
        |index| index as f64 * 40.0,
    );
}

#[test]
fn a_seek_is_exact_at_another_rate_than_the_headers() {
    for (video, every) in VIDEOS.iter().flat_map(|video| [1, 12].map(|every| (video, every))) {
        let bytes =
            mux::system_stream(video, |index| (index % every == 0).then_some(index as f64 / 15.0));
        let (straight, mut reader) =
            (play(&bytes[..]).unwrap(), Reader::new(Cursor::new(&bytes)).unwrap());
        for index in [140, 20, 99, 131, 64] {
            let time = straight.times[index];
            reader.seek(time).unwrap();
            let played = play_until(&mut reader, time + Timestamp::from_millis(2)).unwrap();
            let at =
                played.times.iter().position(|&shown| (shown - time).as_secs_f64().abs() < 0.002);
            assert!(
                at.is_some_and(|at| played.pictures[at] == straight.pictures[index]),
                "picture {index}"
            );
        }
    }
}

#[test]
fn tracks_keep_their_distance_across_a_join() {
    let one = clip("-f mpegts -t 1.92 -ar 48000");
    let bytes = one.repeat(3);
    let mut reader = Reader::new(&bytes[..]).unwrap();
    let items: Vec<_> = std::iter::from_fn(|| reader.read().unwrap()).collect();
    let end = |is_sound| {
        items
            .iter()
            .filter(|item| matches!(item, Item::Sound(_)) == is_sound)
            .map(Item::end)
            .max()
            .unwrap()
    };
    assert!((end(true) - end(false)).as_secs_f64().abs() < 0.05);
}
