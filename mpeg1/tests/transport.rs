//! Transport streams as they are broadcast: their tables, and their packets' habits.

mod common;

use std::io::Cursor;

use acms_mpeg1::{Error, Reader, Selection, Timestamp};
use common::{Played, clip, play, play_until};

const FOR_EVER: Timestamp = Timestamp::from_millis(1 << 40);
/// Program 7 is listed first, but its sound and its pictures come after those of program 3.
const TWO_PROGRAMS: &str = "-map 0 -map 1 -map 0 -map 1 -map 1 -s:v:1 48x32 -ar:a:1 32000 -ar:a:2 48000 -b:a:1 32k -b:a:2 384k \
    -metadata:s:a:1 language=deu -metadata:s:a:2 language=fra -program program_num=7:st=2:st=3:st=4 \
    -program program_num=3:st=0:st=1 -f mpegts";

fn open(bytes: &[u8], program: Option<u16>, sound_track: usize) -> Result<Reader<&[u8]>, Error> {
    let mut selection = Selection::default();
    (selection.program, selection.sound_track) = (program, sound_track);
    Reader::with_selection(bytes, selection)
}

/// The width of the pictures and the rate of the sound.
fn chosen(bytes: &[u8], program: Option<u16>, sound_track: usize) -> (usize, u32) {
    let reader = open(bytes, program, sound_track).unwrap();
    (reader.video().unwrap().width, reader.sound().unwrap().rate)
}

fn pid(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1f, packet[2]])
}

fn edited(bytes: &[u8], edit: impl FnMut(&[u8]) -> Vec<u8>) -> Vec<u8> {
    bytes.chunks(188).flat_map(edit).collect()
}

fn without(bytes: &[u8], is_left_out: impl Fn(u16) -> bool) -> Vec<u8> {
    edited(bytes, |packet| if is_left_out(pid(packet)) { Vec::new() } else { packet.into() })
}

#[test]
fn a_programs_pictures_go_with_its_own_sound_in_the_order_of_its_table() {
    let bytes = clip(TWO_PROGRAMS);
    // The second starts after the first tables, as a recording does.
    for bytes in [&bytes[..], &bytes[4 * 188..]] {
        let choices = [(None, 0), (None, 1), (Some(3), 0)]
            .map(|(program, track)| chosen(bytes, program, track));
        assert_eq!(choices, [(48, 32000), (48, 48000), (96, 44100)]);
    }
    let mut reader = open(&bytes, None, 0).unwrap();
    assert_eq!([0, 1].map(|track| reader.sound_language(track)), [Some("deu"), Some("fra")]);
    play_until(&mut reader, FOR_EVER).unwrap();
    let listed: Vec<_> =
        reader.programs().iter().map(|program| (program.number, program.sound.len())).collect();
    assert_eq!((listed, reader.program()), (vec![(7, 2), (3, 1)], Some(7)));
    assert_eq!(
        open(&bytes, Some(4), 0).err().unwrap().to_string(),
        "there is no program 4; it has 7, 3"
    );
    assert!(matches!(open(&clip(""), Some(1), 0), Err(Error::NoProgram { .. })));
}

#[test]
fn programs_that_a_recording_leaves_out_are_passed_over() {
    let bytes = clip(TWO_PROGRAMS);
    assert_eq!(
        chosen(&without(&bytes, |pid| (0x102..=0x104).contains(&pid)), None, 0),
        (96, 44100)
    );
    assert_eq!(chosen(&without(&bytes, |pid| pid == 0x1000), None, 0), (96, 44100));
}

#[test]
fn a_stream_plays_without_tables_or_with_damaged_or_stale_ones() {
    let bytes = clip("-f mpegts");
    let damaged = edited(&bytes, |packet| {
        [&packet[..19], &[packet[19] ^ u8::from(pid(packet) == 0x1000)], &packet[20..]].concat()
    });
    let stale = [
        &clip("-f mpegts -mpegts_start_pid 0x300")[..3 * 188],
        &without(&bytes, |pid| pid == 0 || pid == 0x1000),
    ]
    .concat();
    for changed in
        [without(&bytes, |pid| pid == 0), without(&bytes, |pid| pid == 0x1000), damaged, stale]
    {
        assert!(play(&changed[..]).unwrap() == play(&bytes[..]).unwrap());
    }
}

#[test]
fn a_table_that_spans_packets_is_read() {
    let tracks = "-map 1 ".repeat(24)
        + &(0..24).map(|track| format!("-metadata:s:a:{track} language=eng ")).collect::<String>();
    let bytes = clip(&format!("-t 0.3 -map 0 {tracks} -metadata:s:a:23 language=fin -f mpegts"));
    assert_eq!(open(&bytes, None, 0).unwrap().sound_language(23), Some("fin"));
}

#[test]
fn a_new_table_is_followed_also_after_a_seek() {
    let first = clip("-t 8 -f mpegts");
    for change in ["-tables_version 1", "", "-mpegts_service_id 9 -mpegts_pmt_start_pid 0x500"] {
        let bytes = [
            first.clone(),
            clip(&format!("-t 8 -f mpegts -mpegts_start_pid 0x200 -output_ts_offset 8 {change}")),
        ]
        .concat();
        let mut reader = Reader::new(Cursor::new(&bytes)).unwrap();
        let straight = play_until(&mut reader, FOR_EVER).unwrap();
        assert_eq!(
            (straight.pictures.len(), straight.samples.len()),
            (400, 2 * play(&first[..]).unwrap().samples.len()),
            "{change}"
        );
        for index in [150, 390, 10, 230] {
            reader.seek(straight.times[index]).unwrap();
            assert!(
                play_until(&mut reader, straight.times[index])
                    .unwrap()
                    .pictures
                    .contains(&straight.pictures[index]),
                "{change}: {index}"
            );
        }
    }
}

#[test]
fn a_scrambled_stream_is_named_and_passed_over() {
    let scrambled = |bytes: &[u8], pids: std::ops::RangeInclusive<u16>| {
        edited(bytes, |packet| match pids.contains(&pid(packet)) {
            true => [&packet[..3], &[packet[3] & 15 | 0x90], &[0x5a; 184]].concat(),
            false => packet.into(),
        })
    };
    let (one, two) = (
        scrambled(&clip("-f mpegts"), 0x100..=0x101),
        scrambled(&clip(TWO_PROGRAMS), 0x102..=0x104),
    );
    let mut disc = clip("-f vob");
    let starts: Vec<_> =
        (0..disc.len()).filter(|&at| disc[at..].starts_with(&[0, 0, 1, 0xe0])).collect();
    starts.into_iter().skip(1).for_each(|at| disc[at + 6] |= 0x10);
    for (bytes, program) in
        [(&one, None), (&without(&one, |pid| pid == 0), None), (&two, Some(7)), (&disc, None)]
    {
        assert!(matches!(open(bytes, program, 0), Err(Error::Scrambled)));
    }
    assert_eq!(chosen(&two, None, 0), (96, 44100));
}

#[test]
fn packets_sent_twice_and_counters_that_never_move_lose_nothing() {
    // Still pictures and silence, padded to a rate, fill whole packets with the same bytes.
    let still = clip(
        "-vf geq=128 -af volume=0 -b:a 384k -b:v 1M -minrate 1M -maxrate 1M -bufsize 300k -f mpegts",
    );
    for bytes in [clip("-f mpegts"), still] {
        let with_new_clock = |packet: &[u8]| {
            let has_clock = packet[3] & 0x20 != 0 && packet[4] >= 7 && packet[5] & 0x10 != 0;
            [packet, &packet[..11], &[packet[11] ^ u8::from(has_clock)], &packet[12..]].concat()
        };
        let stuck = |packet: &[u8]| [&packet[..3], &[packet[3] & 0xf0], &packet[4..]].concat();
        let wanted: Played = play(&bytes[..]).unwrap();
        assert!(play(&edited(&bytes, with_new_clock)[..]).unwrap() == wanted);
        assert!(play(&edited(&bytes, stuck)[..]).unwrap() == wanted);
    }
}

#[test]
fn a_pes_header_may_be_cut_by_a_packets_end() {
    let bytes = clip("-f mpegts");
    let cut = edited(&bytes, |packet| {
        if packet[1] & 0x40 == 0 || !(0x100..=0x101).contains(&pid(packet)) {
            return packet.into();
        }
        let payload = &packet[if packet[3] & 0x20 == 0 { 4 } else { 5 + usize::from(packet[4]) }..];
        let stuffed = |start: u8, data: &[u8]| {
            let header = [
                0x47,
                packet[1] & 0x1f | start,
                packet[2],
                packet[3] | 0x30,
                183 - data.len() as u8,
                0,
            ];
            [&header[..], &vec![0xff; 182 - data.len()], data].concat()
        };
        [stuffed(0x40, &payload[..11]), stuffed(0, &payload[11..])].concat()
    });
    assert!(play(&cut[..]).unwrap() == play(&bytes[..]).unwrap());
}

#[test]
fn a_watch_tells_which_streams_a_new_table_changes_however_the_bytes_are_cut() {
    let first = clip("-f mpegts");
    for (next, changed) in
        [("", [false, false]), ("-c:a ac3", [false, true]), ("-an", [true, true])]
    {
        let bytes = [&first[50..], &clip(&format!("{next} -f mpegts"))].concat();
        for size in [7, 188, 5000] {
            let mut watch = acms_mpeg1::TableWatch::default();
            bytes.chunks(size).for_each(|chunk| watch.push(chunk));
            assert_eq!([0x100, 0x101].map(|pid| watch.has_changed(pid)), changed, "{next}");
        }
    }
}
