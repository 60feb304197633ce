//! What holds for any chunking, any damage and any seek.

mod common;

use std::io::{Cursor, Read};
use std::sync::LazyLock;

use acms_mpeg1::{Item, Reader, Timestamp};
use common::{Played, clip, play, play_until};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

const FORMATS: [&str; 5] =
    ["-f mpeg", "-f mpegts", "-an -f mpeg1video", "-vn -c:a libmp3lame -f mp3", INTERLACED];
const INTERLACED: &str = "-c:v mpeg2video -flags +ildct+ilme -f mpegts";

static SHORT: LazyLock<[Vec<u8>; 5]> = LazyLock::new(|| FORMATS.map(clip));

/// Large enough to be searched by bisection. The last ones wrap, have one long group, are joined,
/// and are interlaced.
static LONG: LazyLock<Vec<(Vec<u8>, Played)>> = LazyLock::new(|| {
    let long =
        |options: &str| clip(&format!("-t 40 -r 30000/1001 -vf noise=alls=30:allf=t {options}"));
    let more =
        [long("-output_ts_offset 95420"), long("-g 600"), SHORT[0].repeat(20), long(INTERLACED)];
    let clips = FORMATS[..3].iter().map(|format| long(format)).chain(more);
    clips.map(|bytes| (bytes.clone(), play(&bytes[..]).unwrap())).collect()
});

struct Trickle<'a, I>(&'a [u8], I);

impl<I: Iterator<Item = usize>> Read for Trickle<'_, I> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        let count = self.1.next().unwrap().min(out.len());
        self.0.read(&mut out[..count])
    }
}

fn damaged(mut bytes: Vec<u8>, edits: &[(Index, u8, u8)]) -> Vec<u8> {
    for &(at, kind, value) in edits {
        let at = at.index(bytes.len());
        let end = bytes.len().min(at + usize::from(value) * 4);
        match kind {
            0 => drop(bytes.splice(at..at, [0, 0, 1, value])),
            1 => drop(bytes.drain(at..end)),
            2 => bytes[at..end].fill(0),
            _ => bytes[at] = value,
        }
    }
    bytes
}

#[test]
fn the_duration_is_that_of_playing_through() {
    for (bytes, played) in LONG.iter() {
        let duration = Reader::new(Cursor::new(bytes)).unwrap().duration().unwrap();
        let beyond = (duration - *played.times.last().unwrap()).as_secs_f64();
        assert!((0.03..0.1).contains(&beyond), "{duration}");
    }
}

#[test]
fn every_seek_is_exact_in_joined_files_with_few_timestamps() {
    let bytes = SHORT[0].repeat(6);
    let straight = play(&bytes[..]).unwrap();
    let mut used = Reader::new(Cursor::new(&bytes)).unwrap();
    for (&time, picture) in straight.times.iter().zip(&straight.pictures) {
        for reader in [&mut Reader::new(Cursor::new(&bytes)).unwrap(), &mut used] {
            reader.seek(time).unwrap();
            let played = play_until(reader, time).unwrap();
            let at = played.times.iter().position(|&shown| shown == time);
            assert!(at.is_some_and(|at| played.pictures[at] == *picture), "{time}");
        }
    }
}

#[test]
fn peeked_pictures_are_those_that_are_then_read() {
    let mut reader = Reader::new(Cursor::new(&LONG[0].0)).unwrap();
    for (millis, count) in [(0, 1), (0, 100), (17_000, 13)] {
        reader.seek(Timestamp::from_millis(millis)).unwrap();
        let peeked: Vec<_> = reader.peek_pictures(count).map(|picture| picture.time()).collect();
        let items = std::iter::from_fn(|| reader.read().unwrap());
        let read = items.filter(|item| matches!(item, Item::Picture(_))).map(|item| item.time());
        assert_eq!(peeked, read.take(count).collect::<Vec<_>>());
    }
}

#[test]
fn peeking_does_not_wait_through_sound_for_pictures_that_never_come() {
    let bytes = clip("-t 60 -vf trim=end_frame=1");
    let mut unread = &bytes[..];
    assert_eq!(Reader::new(&mut unread).unwrap().peek_pictures(13).count(), 1);
    assert!(unread.len() > bytes.len() / 2);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(11172), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn damaged_or_not_any_chunking_gives_the_same_output(
        format in 0..5usize,
        sizes in prop::collection::vec(prop_oneof![1..3usize, 1..5000usize], 1..8),
        edits in prop::collection::vec((any::<Index>(), 0..6u8, any::<u8>()), 0..30),
    ) {
        let bytes = damaged(SHORT[format].clone(), &edits);
        let whole = play(&bytes[..]).map_err(|error| error.to_string());
        let trickled = play(Trickle(&bytes, sizes.into_iter().cycle())).map_err(|error| error.to_string());
        prop_assert!(whole == trickled);
        prop_assert!(!edits.is_empty() || whole.is_ok());
    }

    #[test]
    fn a_seek_gives_the_pictures_and_times_of_straight_decoding(
        which in 0..7usize,
        targets in prop::collection::vec(any::<Index>(), 1..4),
    ) {
        let (bytes, straight) = &LONG[which];
        let mut reader = Reader::new(Cursor::new(bytes)).unwrap();
        for target in targets {
            let index = target.index(straight.times.len());
            let time = straight.times[index];
            reader.seek(time).unwrap();
            let played = play_until(&mut reader, time).unwrap();
            let at = played.times.iter().position(|&shown| shown == time);
            prop_assert!(at.is_some_and(|at| played.pictures[at] == straight.pictures[index]), "picture {index}");
            prop_assert_eq!(played.undecodable, 0);
        }
    }

    #[test]
    fn sound_after_a_seek_starts_just_before_the_target(which in prop::sample::select(&[0, 1, 3][..]), millis in 300..39_000i64) {
        let mut reader = Reader::new(Cursor::new(&LONG[which].0)).unwrap();
        let target = Timestamp::from_millis(millis);
        reader.seek(target).unwrap();
        let first = std::iter::from_fn(|| reader.read().unwrap()).find(|item| matches!(item, Item::Sound(_)));
        prop_assert!((0.1..=0.2).contains(&(target - first.unwrap().time()).as_secs_f64()));
    }
}
