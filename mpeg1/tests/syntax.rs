//! The corners of the video syntax, in streams written bit by bit.

mod common;

use acms_mpeg1::{Reader, Timestamp};
use common::writer::Writer;
use common::{Played, ffmpeg, play};

fn stream(width: u32, height: u32, body: impl FnOnce(&mut Writer)) -> Played {
    let mut writer = Writer::default();
    body(writer.sequence(width, height, 3).group(false, false));
    play(&writer.bytes()[..]).unwrap()
}

/// The top row of luma, as runs of one value.
fn runs(picture: &[u8], width: usize) -> Vec<(u8, usize)> {
    picture[..width].chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect()
}

#[test]
fn a_slice_spans_rows_and_takes_stuffing_and_extra_information() {
    let played = stream(32, 32, |w| {
        w.picture(1, "").start_code(1).put(8, 5).code("1 10101010 1 11110000 0");
        w.brighter().code(&"00000001111".repeat(9)).brighter().brighter().brighter();
    });
    assert_eq!(runs(&played.pictures[0][31 * 32..], 32), [(176, 16), (192, 16)]);
    assert_eq!(played.concealed, 0);
}

#[test]
fn a_skipped_b_macroblock_repeats_a_full_pel_vector_in_whole_pixels() {
    let played = stream(64, 16, |w| {
        w.staircase(4).staircase(4).picture(3, "1 001 1 001").slice(0, 8);
        // Forward by 4 pixels, one skipped, then back to no motion.
        w.code("1 0010 0000110 1").code("011 0010 1 1").code("1 0010 0000111 1");
    });
    assert_eq!(runs(&played.pictures[1], 64), [(144, 12), (160, 16), (176, 16), (192, 20)]);
}

#[test]
fn vectors_that_leave_the_picture_stop_at_its_edge() {
    let played = stream(32, 16, |w| {
        w.staircase(2).picture(2, "0 001").slice(0, 8);
        w.code("1 001 0000111 0000111").code("1 001 00000100010 00000100010");
    });
    assert_eq!(played.pictures[1], played.pictures[0]);
    assert_eq!(played.concealed, 0);
}

#[test]
fn d_pictures_hold_one_value_a_block() {
    let played = stream(32, 16, |w| {
        w.picture(4, "").slice(0, 8);
        w.code("1 1 1110 10000 100 100 100 00 00 1").code("1 1 1110 01111 100 100 100 00 00 1");
    });
    assert_eq!(runs(&played.pictures[0], 32), [(144, 16), (128, 16)]);
}

#[test]
fn the_largest_picture_is_skipped_across_with_escapes() {
    let played = stream(4095, 4095, |w| {
        w.picture(1, "").slice(0, 8);
        for _ in 0..256 * 256 {
            w.code("1 1 100 10 100 10 100 10 100 10 00 10 00 10");
        }
        // 65535 is 33 times 1985, and 30.
        w.picture(2, "0 001").slice(0, 8).code("1 001 1 1").code(&"00000001000".repeat(1985));
        w.code("00000011011 00011 100 10 100 10 100 10 1110 10000 10 00 10 00 10");
    });
    assert_eq!(played.concealed, 0);
    assert_eq!(played.pictures[1][4095 * 4095 - 9..][..3], [128, 128, 144]);
}

#[test]
fn escapes_of_both_lengths_agree_with_ffmpeg() {
    let mut w = Writer::default();
    w.sequence(16, 16, 3).group(true, false).picture(1, "").slice(0, 1).code("1 1");
    for level in ["01111111", "10000001", "00000000 11111111", "10000000 00000001"] {
        w.code("100 000001 000001").code(level).code("10");
    }
    let bytes = w.code("00 10 00 10").bytes();
    let (got, wanted) =
        (play(&bytes[..]).unwrap(), ffmpeg("-f mpegvideo -i - -f rawvideo", &bytes));
    assert_eq!(got.pictures[0].len(), wanted.len());
    assert!(got.pictures[0].iter().zip(wanted).all(|(a, b)| a.abs_diff(b) <= 1));
}

#[test]
fn leading_b_pictures_need_a_closed_group_or_an_unbroken_link() {
    for (earlier, closed, broken, undecodable) in [
        (false, false, false, 1),
        (false, true, false, 0),
        (true, false, false, 0),
        (true, false, true, 1),
    ] {
        let played = stream(16, 16, |w| {
            if earlier {
                w.staircase(1);
            }
            w.group(closed, broken)
                .staircase(1)
                .picture(3, "0 001 0 001")
                .slice(0, 8)
                .code("1 010 1 1");
        });
        assert_eq!(played.undecodable, undecodable);
        assert_eq!(played.times[0], Timestamp::ZERO);
        assert!(played.pictures.iter().all(|picture| picture[0] == 144));
    }
}

#[test]
fn damage_is_concealed_from_the_reference_until_the_next_slice() {
    let played = stream(16, 48, |w| {
        w.staircase(3)
            .picture(1, "")
            .slice(1, 8)
            .code("1 1 100 0000000000001")
            .slice(2, 8)
            .brighter();
    });
    assert_eq!([0, 16, 32].map(|row| played.pictures[1][16 * row]), [144, 160, 144]);
    assert_eq!(played.concealed, 2);
}

#[test]
fn the_size_may_change_and_nothing_is_predicted_across_the_change() {
    let played = stream(16, 16, |w| {
        w.staircase(1).sequence(32, 16, 3).group(false, false);
        w.picture(2, "0 001").slice(0, 8).code("1 001 1 1").staircase(2);
    });
    assert_eq!(played.pictures.iter().map(Vec::len).collect::<Vec<_>>(), [384, 768]);
    assert_eq!(played.undecodable, 1);
}

#[test]
fn rate_codes_outside_the_standard_play() {
    for (code, rate) in
        [(4, (30000, 1001)), (9, (15, 1)), (10, (5, 1)), (0, (25, 1)), (15, (25, 1))]
    {
        let bytes =
            Writer::default().sequence(16, 16, code).group(true, false).staircase(1).bytes();
        assert_eq!(Reader::new(&bytes[..]).unwrap().video().unwrap().rate, rate);
    }
}
