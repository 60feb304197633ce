//! Layer III on damaged frames, and on the frames that `nanomp3-core` cannot take as they are.

mod common;

use common::writer::Writer;
use common::{clip, play};

/// Two seconds in frames of one length, with no tags.
fn encoded(options: &str) -> Vec<u8> {
    clip(&format!("-vn -c:a libmp3lame -id3v2_version 0 -f mp3 {options}"))
}

fn edited(bytes: &[u8], length: usize, edit: impl FnMut(&mut [u8])) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.chunks_mut(length).for_each(edit);
    bytes
}

fn in_free_format(bytes: &[u8], length: usize) -> Vec<u8> {
    edited(bytes, length, |frame| frame[2] &= 0x0f)
}

fn samples(bytes: &[u8]) -> Vec<f32> {
    play(bytes).unwrap().samples
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().map(|sample| sample.abs()).max_by(f32::total_cmp).unwrap()
}

/// 144 bytes of stereo at 8 kHz, with a quiet mixed block in `channel`.
fn mixed_block(channel: u32, has_checksum: bool) -> Vec<u8> {
    let mut frame = Writer::default();
    frame.put(0xffe2_2800 | u32::from(!has_checksum) << 16, 32);
    frame.put(0, if has_checksum { 16 } else { 0 }).put(0, 10);
    for at in 0..2 {
        frame.put(8, 12).put(0, 9).put(150, 8).put(0, 9);
        frame.code(if at == channel { "1 10 1" } else { "0 00 0" }).put(1, 21);
    }
    let mut frame = frame.bytes();
    frame.resize(144, 0);
    frame
}

#[test]
fn damaged_frames_keep_their_length_stay_in_range_and_are_forgotten() {
    let mut state = 11172u64;
    let mut below = |end: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % end
    };
    for (rate, length) in [(48000, 192), (32000, 288), (24000, 192), (12000, 384), (8000, 576)] {
        for channels in [1, 2] {
            let stated = encoded(&format!("-t 3 -ar {rate} -ac {channels} -b:a 64k"));
            for bytes in [in_free_format(&stated, length), stated] {
                let clean = samples(&bytes);
                let last_quarter = clean.len() * 3 / 4;
                for round in 0..40 {
                    let mut bytes = bytes.clone();
                    // The first frames tell the format. Of the others, the headers stay whole.
                    let half = bytes.len() / 2;
                    for frame in bytes[..half].chunks_exact_mut(length).skip(5) {
                        let (reach, count) = [(17, 1), (32, 8), (length - 4, 200)][below(3)];
                        (0..count).for_each(|_| frame[4 + below(reach)] = below(256) as u8);
                    }
                    let (got, case) = (samples(&bytes), (rate, channels, round));
                    assert_eq!(got.len(), clean.len(), "{case:?}");
                    assert!(peak(&got) <= 16.0, "{case:?}: {}", peak(&got));
                    assert!(got != clean, "{case:?}");
                    assert!(got[last_quarter..] == clean[last_quarter..], "{case:?}");
                }
            }
        }
    }
}

#[test]
fn a_mixed_block_at_8_khz_is_silent() {
    for (channel, has_checksum) in [(0, false), (1, false), (0, true), (1, true)] {
        let bytes = mixed_block(channel, has_checksum).repeat(10);
        assert_eq!(samples(&bytes), [0.0; 10 * 1152]);
    }
}

#[test]
fn frames_within_a_free_format_frame_are_not_decoded() {
    let mut frame =
        [&[0xff, 0xfb, 0x04, 0][..], &[0; 32], &mixed_block(0, false).repeat(2)].concat();
    frame.extend([0; 2]);
    assert_eq!(samples(&frame.repeat(10)), [0.0; 10 * 2304]);
}

#[test]
fn free_format_that_starts_without_its_reservoir_is_silent_until_it_has_it() {
    for (rate, length) in [(48000, 192), (24000, 192)] {
        let cut = &encoded(&format!("-ar {rate} -b:a 64k"))[20 * length..];
        let stated = samples(cut);
        assert!(peak(&stated[..1152]) == 0.0 && peak(&stated) > 0.2);
        assert!(samples(&in_free_format(cut, length)) == stated);
    }
}

#[test]
fn the_mode_extension_counts_only_in_joint_stereo() {
    for options in ["-ac 1", "-joint_stereo 0"] {
        let bytes = encoded(&format!("-ar 48000 -b:a 128k {options}"));
        assert!(samples(&edited(&bytes, 384, |frame| frame[3] |= 0x30)) == samples(&bytes));
    }
}

#[test]
fn sound_far_over_full_scale_still_plays() {
    let got = samples(&encoded("-af volume=24"));
    assert!(got[..got.len() - 4608].chunks(2304).skip(1).all(|frame| peak(frame) > 7.0));
}
