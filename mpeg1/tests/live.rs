//! Transport streams that are read as they are sent.

mod common;

use std::cell::Cell;
use std::io::{self, Read};

use acms_mpeg1::{Item, PictureType, Reader, Selection, Timestamp};
use common::clip;

const CODINGS: [&str; 5] = [
    "-bf 0",
    "-bf 2",
    "-bf 3 -vf fps=30000/1001",
    "-bf 2 -g 11 -flags +cgop -sc_threshold 1000000000",
    "-bf 2 -c:v mpeg1video",
];

/// The stream, cut where each picture starts.
fn feed(coding: &str) -> Vec<Vec<u8>> {
    let bytes = clip(&format!("-t 4 -c:v mpeg2video {coding} -f mpegts"));
    let mut parts = vec![Vec::new()];
    for packet in bytes.chunks(188) {
        if packet[1..3] == [0x41, 0] {
            parts.push(Vec::new());
        }
        parts.last_mut().unwrap().extend(packet);
    }
    let tables = parts.remove(0);
    parts[0].splice(..0, tables);
    parts
}

struct Sender<'a> {
    parts: &'a [Vec<u8>],
    rest: &'a [u8],
    sent: &'a Cell<usize>,
}

impl Read for Sender<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(part) = self.parts.get(self.sent.get()).filter(|_| self.rest.is_empty()) {
            self.rest = part;
            self.sent.set(self.sent.get() + 1);
        }
        self.rest.read(buffer)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Timing {
    kind: PictureType,
    size: usize,
    index: u64,
    time: Timestamp,
    decode_time: Timestamp,
    duration: Timestamp,
    ends_run: bool,
}

/// Each picture, and how many had been sent when it was read.
fn receive(parts: &[Vec<u8>], is_live: bool) -> (Vec<Timing>, Vec<usize>) {
    let (mut selection, sent) = (Selection::default(), Cell::new(0));
    selection.is_live = is_live;
    let sender = Sender { parts, rest: &[], sent: &sent };
    let mut reader = Reader::with_selection(sender, selection).unwrap();
    let timing = |item| {
        let Item::Picture(picture) = item else { return None };
        let timing = Timing {
            kind: picture.kind(),
            size: picture.size(),
            index: picture.index(),
            time: picture.time(),
            decode_time: picture.decode_time(),
            duration: picture.duration(),
            ends_run: picture.ends_run(),
        };
        Some((timing, sent.get()))
    };
    std::iter::from_fn(|| reader.read().unwrap()).filter_map(timing).unzip()
}

#[test]
fn a_steady_feed_is_timed_as_a_file_is_but_waits_only_for_the_next_picture_to_start() {
    for coding in CODINGS {
        let parts = feed(coding);
        let (timings, sent) = receive(&parts, true);
        assert_eq!(timings.len(), parts.len(), "{coding}");
        assert_eq!(timings, receive(&parts, false).0, "{coding}");
        let waits: Vec<_> = sent.iter().zip(1..).map(|(sent, own)| sent - own).collect();
        assert!(waits[12..].iter().all(|&wait| wait <= 1), "{coding}: {waits:?}");
    }
}

#[test]
fn so_is_one_whose_rate_varies_or_whose_timestamps_are_those_of_decoding() {
    let with_gaps = "-bf 0 -vf select=gt(mod(n\\,9)\\,0) -fps_mode passthrough";
    for coding in [with_gaps, "-bf 2 -bsf:v setts=pts=DTS"] {
        let parts = feed(coding);
        assert_eq!(receive(&parts, true).0, receive(&parts, false).0, "{coding}");
    }
}

#[test]
fn a_loss_moves_no_picture_and_leaves_a_gap_in_the_deadlines_before_any_that_it_spoils() {
    for coding in CODINGS {
        let parts = feed(coding);
        let (whole, _) = receive(&parts, true);
        for (first, count) in (24..48).flat_map(|first| [1, 2, 5].map(|count| (first, count))) {
            let case = format!("{coding}, without {count} from {first}");
            let left = [&parts[..first], &parts[first + count..]].concat();
            let (timings, sent) = receive(&left, true);
            assert!(timings.len() + 3 >= left.len(), "{case}");
            assert!(timings.is_sorted_by(|a, b| a.decode_time < b.decode_time), "{case}");
            for Timing { size, time, .. } in &timings {
                let is_it = |own: &Timing| own.size == *size && own.time == *time;
                assert!(whole.iter().any(is_it), "{case}: {time}");
            }
            if whole[first..first + count].iter().any(|lost| lost.kind != PictureType::B) {
                let [before, after] = [timings[first - 1], timings[first]];
                let step = (after.decode_time - before.decode_time).as_secs_f64();
                assert!(step > 1.5 * before.duration.as_secs_f64(), "{case}: {after:?}");
            }
            for from_end in 8..12 {
                let unsent = left.len() - sent[sent.len() - 1 - from_end];
                assert!(unsent + 1 >= from_end, "{case}: pictures still wait");
            }
        }
    }
}
