//! MPEG-2's modes against FFmpeg and libmpeg2.

mod common;

use std::io::Cursor;

use acms_mpeg1::{ColourMatrix, Error, Item, Part, PictureType, Reader, Simd, VideoDecoder};
use common::mpeg2::{Mode, Recipe, SIZE};
use common::{clip, ffmpeg, mux, play, play_until, run};

fn mean_square(a: &[u8], b: &[u8]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum::<f64>() / a.len() as f64
}

/// It writes each picture with Cb and Cr side by side.
fn libmpeg2(video: &[u8]) -> Vec<u8> {
    let (pictures, luma) = (run("mpeg2dec", "-c -o pgmpipe", video), SIZE.0 * SIZE.1);
    let header = format!("P5\n{} {}\n255\n", SIZE.0, SIZE.1 * 3 / 2).len();
    let planes = pictures.chunks(header + luma * 3 / 2).flat_map(|picture| {
        let (y, chroma) = picture[header..].split_at(luma);
        let half = move |which| chroma.chunks(SIZE.0 / 2).skip(which).step_by(2).flatten();
        y.iter().chain(half(0)).chain(half(1))
    });
    planes.copied().collect()
}

fn assert_matches_both(recipe: Recipe) {
    for (seed, top_field_first) in (0..4).zip([true, false].into_iter().cycle()) {
        let video = Recipe { top_field_first, ..recipe }.write(seed);
        let played = play(&video[..]).unwrap();
        let ours = played.pictures.concat();
        assert_eq!((played.concealed, played.undecodable), (0, 0));
        // Without mismatch control, the first would be over 0.1.
        for (peer, theirs, most) in [
            ("FFmpeg", ffmpeg("-idct faani -f mpegvideo -i - -vsync 0 -f rawvideo", &video), 0.04),
            ("libmpeg2", libmpeg2(&video), 0.1),
        ] {
            assert!(
                mean_square(&ours, &theirs) < most,
                "{peer}, seed {seed}: {}",
                mean_square(&ours, &theirs)
            );
            assert!(
                ours.iter().zip(theirs).all(|(a, b)| a.abs_diff(b) <= 3),
                "{peer}, seed {seed}"
            );
        }
    }
}

#[test]
fn frame_pictures_with_only_frame_modes() {
    let plain = Recipe { has_only_frame_modes: true, modes: &[Mode::Whole], ..Recipe::FRAMES };
    assert_matches_both(plain);
    assert_matches_both(Recipe { varies_coding: true, ..plain });
}

#[test]
fn frame_pictures_with_frame_prediction_and_field_dct() {
    assert_matches_both(Recipe { modes: &[Mode::Whole], ..Recipe::FRAMES });
}

#[test]
fn frame_pictures_with_field_prediction() {
    assert_matches_both(Recipe::FRAMES);
}

#[test]
fn frame_pictures_with_dual_prime() {
    assert_matches_both(Recipe {
        modes: &[Mode::DualPrime, Mode::Whole, Mode::Split],
        ..Recipe::FRAMES
    });
}

#[test]
fn field_pictures_with_field_prediction() {
    assert_matches_both(Recipe { modes: &[Mode::Whole], ..Recipe::FIELDS });
}

#[test]
fn field_pictures_with_16x8_prediction() {
    assert_matches_both(Recipe::FIELDS);
}

#[test]
fn field_pictures_with_dual_prime() {
    assert_matches_both(Recipe {
        modes: &[Mode::DualPrime, Mode::Whole, Mode::Split],
        ..Recipe::FIELDS
    });
}

#[test]
fn a_key_frame_whose_second_field_is_predicted() {
    assert_matches_both(Recipe { has_mixed_key: true, ..Recipe::FIELDS });
}

#[test]
fn scans_scales_precisions_matrices_and_concealment_vectors() {
    [Recipe::FRAMES, Recipe::FIELDS]
        .into_iter()
        .for_each(|recipe| assert_matches_both(Recipe { varies_coding: true, ..recipe }));
}

#[test]
fn what_ffmpeg_encodes_matches_ffmpeg() {
    let noisy = "-vf noise=alls=90:allf=t -q:v 1 -qmin 1";
    for options in [
        "-s 35x19",
        "-s 80x72 -flags +ildct+ilme -top 0",
        "-alternate_scan 1 -non_linear_quant 1 -qmax 28 -dc 11 -flags +ildct+ilme",
        &format!("-intra_vlc 1 -g 2 {noisy}"),
        "-intra_vlc 1 -g 1 -s 352x288 -t 0.4 -q:v 2",
        noisy,
        "-s 32x2816 -t 0.3",
    ] {
        let bytes = clip(&format!("-c:v mpeg2video {options}"));
        let (got, wanted) =
            (play(&bytes[..]).unwrap(), ffmpeg("-idct faani -i - -vsync 0 -f rawvideo", &bytes));
        assert!(
            got.concealed == 0 && mean_square(&got.pictures.concat(), &wanted) < 0.1,
            "{options}"
        );
    }
}

/// The picture of each index, from a decoder that is given only those that it `keeps`.
fn decoded(video: &[u8], simd: Simd, keeps: impl Fn(u64) -> bool) -> Vec<(u64, Vec<u8>)> {
    let (mut reader, mut decoder, mut pictures) =
        (Reader::new(video).unwrap(), VideoDecoder::with_simd(simd), Vec::new());
    while let Some(Item::Picture(picture)) = reader.read().unwrap() {
        if let Some(frame) = keeps(picture.index()).then(|| decoder.decode(&picture)).flatten() {
            let mut planes = Vec::new();
            frame.append_planes(&mut planes);
            pictures.push((picture.index(), planes));
        }
    }
    pictures
}

const HARD: [Recipe; 4] = [
    Recipe { varies_coding: true, groups: 20, ..Recipe::FRAMES },
    Recipe { has_mixed_key: true, varies_coding: true, groups: 20, ..Recipe::FIELDS },
    Recipe { modes: &[Mode::DualPrime, Mode::Split], groups: 30, ..Recipe::FIELDS },
    Recipe { is_pulled_down: true, groups: 20, ..Recipe::FRAMES },
];

#[test]
fn every_simd_level_gives_the_same_pictures_whatever_is_dropped() {
    for video in HARD.map(|recipe| recipe.write(7)) {
        let straight = decoded(&video, Simd::PORTABLE, |_| true);
        for (simd, every) in Simd::available().zip([5, 7, 11, 13].into_iter().cycle()) {
            let some = decoded(&video, simd, |index| index % every != 3);
            assert!(
                some.len() > 30
                    && some.len() < straight.len()
                    && some.iter().all(|picture| straight.contains(picture))
            );
            assert!(decoded(&video, simd, |_| true) == straight);
        }
    }
}

#[test]
fn parts_give_the_same_pictures_in_any_order() {
    // MPEG-1's slices can start in the middle of a row. The torn stream has lost some.
    let mut torn = clip("-an -slices 5 -f mpeg1video");
    torn.chunks_mut(3000).skip(1).for_each(|chunk| chunk[0] = !chunk[0]);
    // Every fifth slice claims another's row, so that parts overlap.
    let mut misplaced = clip("-an -c:v mpeg2video -f mpeg2video");
    let codes: Vec<_> = (3..misplaced.len())
        .filter(|&at| matches!(misplaced[at - 3..=at], [0, 0, 1, 1..=0xaf]))
        .collect();
    for &at in codes.iter().step_by(5) {
        misplaced[at] = 1 + (at % 4) as u8;
    }
    let mid_row = clip("-an -ps 90 -f mpeg1video");
    for video in [Recipe::FRAMES.write(1), Recipe::FIELDS.write(2), mid_row, torn, misplaced] {
        let (mut reader, mut count) = (Reader::new(&video[..]).unwrap(), 1);
        let (mut whole, mut shared) = (VideoDecoder::new(), VideoDecoder::new());
        while let Some(Item::Picture(picture)) = reader.read().unwrap() {
            count = count % 5 + 2;
            let backwards = |parts: &mut [Part<'_>]| parts.iter_mut().rev().for_each(Part::decode);
            let frames =
                [whole.decode(&picture), shared.decode_in_parts(&picture, count, backwards)];
            let [a, b] = frames.map(|frame| {
                let mut planes = Vec::new();
                frame.unwrap().append_planes(&mut planes);
                (planes, frame.unwrap().concealed_macroblocks())
            });
            assert!(a == b, "{picture:?} in {count}");
        }
        assert!(count > 1);
    }
}

#[test]
fn a_picture_with_a_slice_for_each_row_has_the_parts_asked_for() {
    let video = clip("-an -s 320x480 -c:v mpeg2video -g 1 -f mpeg2video");
    let (mut reader, mut decoder) = (Reader::new(&video[..]).unwrap(), VideoDecoder::new());
    for count in 2..=4 {
        let Some(Item::Picture(picture)) = reader.read().unwrap() else { panic!("no picture") };
        let mut counts = Vec::new();
        // What `run` leaves undone is still decoded.
        let frame = decoder.decode_in_parts(&picture, count, |parts| counts.push(parts.len()));
        assert_eq!((counts, frame.unwrap().concealed_macroblocks()), (vec![count], 0));
    }
}

#[test]
fn seeks_are_exact_in_field_coded_and_pulled_down_streams() {
    for video in HARD.map(|recipe| recipe.write(8)) {
        let times = play(&video[..]).unwrap().times;
        let muxed = |every| {
            mux::system_stream(&video, |index| {
                (index % every == 0).then(|| times[index as usize].as_secs_f64())
            })
        };
        for bytes in [muxed(1), muxed(12), video.clone()] {
            let (straight, mut reader) =
                (play(&bytes[..]).unwrap(), Reader::new(Cursor::new(&bytes)).unwrap());
            assert_eq!(straight.times, times);
            for index in [119, 3, 101, 77, 118, 50, 96] {
                reader.seek(times[index]).unwrap();
                let played = play_until(&mut reader, times[index]).unwrap();
                let at = played
                    .times
                    .iter()
                    .position(|&time| (time - times[index]).as_nanos().abs() < 1000);
                assert!(
                    at.is_some_and(|at| played.pictures[at] == straight.pictures[index]),
                    "picture {index}"
                );
            }
        }
    }
}

#[test]
fn repeated_fields_make_pictures_longer() {
    let times = play(&HARD[3].write(1)[..]).unwrap().times;
    let fields =
        times.windows(2).map(|pair| ((pair[1] - pair[0]).as_secs_f64() * 59.94).round() as u8);
    assert_eq!(fields.take(8).collect::<Vec<_>>(), [2, 3, 2, 3, 2, 3, 2, 3]);
}

#[test]
fn a_stream_that_is_cut_between_two_fields_pairs_the_rest_rightly() {
    let video = Recipe { groups: 3, ..Recipe::FIELDS }.write(2);
    let starts: Vec<_> =
        (0..video.len()).filter(|&at| video[at..].starts_with(&[0, 0, 1, 0])).collect();
    let whole = play(&video[..]).unwrap();
    // The first field of the first B frame is lost.
    let cut = play(&[&video[..starts[4]], &video[starts[5]..]].concat()[..]).unwrap();
    let differing: Vec<_> =
        (0..18).filter(|&index| cut.pictures[index] != whole.pictures[index]).collect();
    assert!(differing == [1] && cut.concealed > 0, "{differing:?}");
    let kinds = Reader::new(&video[..])
        .unwrap()
        .peek_pictures(3)
        .map(|picture| picture.kind())
        .collect::<Vec<_>>();
    assert_eq!(kinds, [PictureType::I, PictureType::P, PictureType::B]);
}

#[test]
fn the_format_has_the_displays_shape_and_colours() {
    use ColourMatrix::{Bt601, Bt709};
    for (options, ratio, colours, is_interlaced) in [
        ("-s 720x576 -aspect 16:9 -flags +ildct", 16.0 / 9.0, Bt601, true),
        ("-s 720x480 -aspect 4:3 -colorspace bt709", 4.0 / 3.0, Bt709, false),
        ("-s 1440x1080 -aspect 16:9", 16.0 / 9.0, Bt709, false),
        ("-s 1280x720 -aspect 16:9 -colorspace bt470bg", 16.0 / 9.0, Bt601, false),
    ] {
        let bytes = clip(&format!("-c:v mpeg2video -t 0.1 {options}"));
        let mut reader = Reader::new(&bytes[..]).unwrap();
        let picture = reader.peek_pictures(1).next().unwrap();
        assert!((picture.format().aspect_ratio() - ratio).abs() < 1e-9, "{options}");
        assert_eq!(
            (picture.format().colour_matrix, picture.is_interlaced()),
            (colours, is_interlaced),
            "{options}"
        );
    }
}

#[test]
fn other_chroma_formats_and_scalable_streams_are_named() {
    let plain = Recipe::FRAMES.write(0);
    let group = plain.windows(4).position(|code| code == [0, 0, 1, 0xb8]).unwrap();
    let scalable = [&plain[..group], &[0, 0, 1, 0xb5, 0x54, 0x40], &plain[group..]].concat();
    for (bytes, name) in
        [(clip("-c:v mpeg2video -pix_fmt yuv422p"), "4:2:2"), (scalable, "scalable")]
    {
        assert!(
            matches!(play(&bytes[..]), Err(Error::Unsupported(found)) if found.contains(name)),
            "{name}"
        );
    }
}
