//! Containers and codings against FFmpeg, and the refusal of all else.

mod common;

use std::io::{Read, repeat};

use acms_mpeg1::{Container, Error, Item, PictureType, Reader, Timestamp, VideoDecoder};
use common::{clip, ffmpeg, play};

fn assert_sounds_like_ffmpeg(bytes: &[u8]) {
    let wanted = ffmpeg("-i - -map 0:a:0 -f f32le", bytes);
    let wanted: Vec<f32> =
        wanted.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect();
    let got = play(bytes).unwrap().samples;
    assert!(
        got.len().abs_diff(wanted.len()) <= 2304,
        "{} samples, not {}",
        got.len(),
        wanted.len()
    );
    assert!(got.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 2e-4));
}

#[test]
fn pictures_match_ffmpeg() {
    let matrix = (8..72).map(|n| n.to_string()).collect::<Vec<_>>().join(",");
    let matrices = format!("-intra_matrix {matrix} -inter_matrix {matrix}");
    let noisy = "-vf noise=alls=80:allf=t -q:v 1 -qmin 1";
    for options in [
        "",
        "-s 35x19",
        "-s 512x32 -slices 2",
        "-g 300 -bf 0",
        "-bf 9 -mbd rd -mpv_flags +qp_rd",
        noisy,
        &matrices,
    ] {
        let bytes = clip(options);
        let (got, wanted) =
            (play(&bytes[..]).unwrap(), ffmpeg("-idct faani -i - -vsync 0 -f rawvideo", &bytes));
        assert_eq!((got.pictures.concat().len(), got.concealed), (wanted.len(), 0), "{options}");
        for (ours, theirs) in got.pictures.iter().zip(wanted.chunks(wanted.len() / 50)) {
            let squares: u64 =
                ours.iter().zip(theirs).map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum();
            assert!((squares as f64 / ours.len() as f64) < 0.2, "{options}");
        }
    }
}

#[test]
fn sound_matches_ffmpeg() {
    for options in [
        "-ac 1 -b:a 384k",
        "-b:a 48k",
        "-ar 22050 -b:a 64k",
        "-c:a libtwolame -mode joint_stereo -error_protection 1",
        "-c:a libmp3lame",
        "-vn -c:a libmp3lame -ar 11025 -b:a 32k -f mp3",
        "-vn -ar 48000 -f mp2",
    ] {
        assert_sounds_like_ffmpeg(&clip(options));
    }
}

#[test]
fn a_lame_tag_is_not_sound_and_its_delay_is_trimmed() {
    let path = format!("{}/tagged.mp3", env!("CARGO_TARGET_TMPDIR"));
    ffmpeg(&format!("-y -f lavfi -i sine=d=1 {path} -f null"), &[]);
    assert_sounds_like_ffmpeg(&std::fs::read(path).unwrap());
}

#[test]
fn layer_one_matches_ffmpeg() {
    // Mono at 32 kHz and 64 kbit/s: 4-bit samples in the lowest subband only.
    let mut frame = vec![0xff, 0xff, 0x28, 0xc0, 0x30];
    frame.resize(20, 0);
    frame.extend([0x15, 0x23, 0x6a, 0x48, 0x91, 0x52, 0x84]);
    frame.resize(96, 0);
    let bytes = frame.repeat(60);
    assert!(play(&bytes[..]).unwrap().samples.iter().any(|sample| sample.abs() > 0.05));
    assert_sounds_like_ffmpeg(&bytes);
}

#[test]
fn frames_as_long_as_a_transport_packet_are_still_sound() {
    let mut frame = vec![0xff, 0xff, 0x64, 0, 0x47, 0x22, 0x22, 0x22];
    frame.resize(192, 0x11);
    for junk in [0, 100] {
        let bytes = [vec![0; junk], frame.repeat(60)].concat();
        assert_eq!(Reader::new(&bytes[..]).unwrap().container(), Container::Sound);
    }
}

#[test]
fn a_grouped_sample_one_past_the_top_level_matches_ffmpeg() {
    // Layer II, mono at 32 kHz and 32 kbit/s: three levels in the lowest subband, and every group 29.
    let mut frame = common::writer::Writer::default();
    frame
        .put(0xfffd_18c0, 32)
        .put(1, 4)
        .put(0, 4)
        .put(0, 30)
        .put(2, 2)
        .put(12, 6)
        .code(&"11101".repeat(12));
    let mut frame = frame.bytes();
    frame.resize(144, 0);
    assert_sounds_like_ffmpeg(&frame.repeat(30));
}

#[test]
fn free_format_and_changes_of_format_play() {
    let mut free = clip("-vn -c:a libmp3lame -ar 48000 -id3v2_version 0 -f mp3");
    let stated = play(&free[..]).unwrap();
    free.chunks_mut(384).for_each(|frame| frame[2] &= 0x0f);
    assert_eq!(play(&free[..]).unwrap(), stated);

    let parts = [clip("-vn -f mp2"), clip("-vn -ac 1 -ar 32000 -f mp2"), free];
    let apart: Vec<f32> = parts.iter().flat_map(|part| play(&part[..]).unwrap().samples).collect();
    assert!(play(&parts.concat()[..]).unwrap().samples == apart);
}

fn sectors(stream: &[u8]) -> Vec<u8> {
    let header =
        [&[0][..], &[0xff; 10], &[0, 0, 2, 0, 2, 1, 1, 0x62, 0x0f, 1, 1, 0x62, 0x0f]].concat();
    // The checksum looks like a packet, to catch a reader that takes sectors for junk.
    stream.chunks(2324).flat_map(|payload| [&header, payload, &[0, 0, 1, 0xe0]].concat()).collect()
}

#[test]
fn every_container_gives_the_same_pictures_and_sound() {
    let base = clip("");
    let wanted = play(&base[..]).unwrap();
    let junk: Vec<u8> =
        (0..300_000u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    let tag = [b"ID3\x03\0\0\0\0\x01\0", &base[..128]].concat();
    let (transport, vcd) = (clip("-f mpegts"), clip("-f vcd -packetsize 2324"));
    let doubled: Vec<u8> = transport.chunks(188).flat_map(|packet| packet.repeat(2)).collect();
    for (bytes, container) in [
        (clip("-f vob"), Container::Program),
        (clip("-packetsize 256"), Container::System),
        (clip("-output_ts_offset 95442"), Container::System),
        ([&junk[..], &base, &junk].concat(), Container::System),
        ([&tag[..], &base, &tag[..10]].concat(), Container::System),
        ([&junk[..], &transport].concat(), Container::Transport),
        (doubled, Container::Transport),
        ([&b"RIFF\0\0\0\0CDXAfmt "[..], &[0; 28], &sectors(&vcd)].concat(), Container::VideoCd),
        (sectors(&vcd), Container::VideoCd),
    ] {
        assert_eq!(Reader::new(&bytes[..]).unwrap().container(), container);
        assert!(play(&bytes[..]).unwrap() == wanted, "{container}");
    }
    assert!(play(&clip("-f mpegts -mpegts_m2ts_mode 1")[..]).unwrap() == wanted);
    assert!(play(&clip("-an -f mpeg1video")[..]).unwrap().pictures == wanted.pictures);
}

#[test]
fn joined_files_play_on_one_timeline_even_if_the_first_is_cut() {
    for format in ["-f mpeg", "-f mpegts", "-an -f mpeg1video"] {
        let one = clip(format);
        let played = play(&one.repeat(3)[..]).unwrap();
        assert_eq!(played.pictures.len(), 150);
        assert!(played.times.is_sorted_by(|a, b| a < b));
        assert!(
            played.times[149] < Timestamp::from_millis(6300),
            "{format}: {}",
            played.times[149]
        );
    }
    let one = clip("");
    let played = play(&[&one[..one.len() / 2 - 100], &one].concat()[..]).unwrap();
    assert!(played.pictures.ends_with(&play(&one[..]).unwrap().pictures));
}

#[test]
fn the_last_picture_does_not_wait_for_the_end_of_the_sound() {
    let bytes = clip("-t 30 -vf trim=end_frame=1");
    let mut reader = Reader::new(&bytes[..]).unwrap();
    let place = std::iter::from_fn(|| reader.read().unwrap())
        .position(|item| matches!(item, Item::Picture(_)));
    assert!(place.unwrap() < 200, "{place:?}");
}

#[test]
fn a_second_sound_track_can_be_chosen() {
    let bytes = clip("-map 0 -map 1 -map 1 -ar:a:1 32000");
    let rate = |track| {
        Reader::with_sound_track(&bytes[..], track).unwrap().sound().map(|sound| sound.rate)
    };
    assert_eq!([0, 1, 2].map(rate), [Some(44100), Some(32000), None]);
}

#[test]
fn a_picture_whose_reference_was_skipped_is_refused() {
    let bytes = clip("-an -t 1");
    let (mut reader, mut decoder, mut outcomes) =
        (Reader::new(&bytes[..]).unwrap(), VideoDecoder::new(), String::new());
    while let Some(Item::Picture(picture)) = reader.read().unwrap() {
        let skip = picture.kind() == PictureType::P && picture.index() == 6;
        outcomes.push(if skip {
            '-'
        } else if decoder.decode(&picture).is_some() {
            'y'
        } else {
            'n'
        });
    }
    assert_eq!(&outcomes[..16], "yyyy-nnnnnynnyyy");
}

#[test]
fn other_formats_are_named() {
    for (options, name) in [
        ("-c:v libx264 -f mpegts", "H.264"),
        ("-c:v libx264 -an -f h264", "H.264"),
        ("-vn -c:a eac3 -f eac3", "E-AC-3"),
        ("-f avi", "AVI"),
        ("-f matroska", "Matroska"),
        ("-movflags frag_keyframe -f mp4", "MP4"),
    ] {
        let error = play(&clip(options)[..]).unwrap_err();
        assert!(
            matches!(error, Error::Unsupported(found) if found.contains(name)),
            "{options}: {error}"
        );
    }
    for (options, name) in [
        ("-c:a dca -strict -2 -b:a 768k -f vob", "DTS"),
        ("-c:a eac3 -f mpegts", "E-AC-3"),
        ("-c:a aac -f mpegts", "AAC"),
    ] {
        let bytes = clip(options);
        assert_eq!(
            Reader::new(&bytes[..]).unwrap().foreign_sound(),
            Some(&*format!("{name} sound"))
        );
        assert_eq!(play(&bytes[..]).unwrap().pictures.len(), 50);
    }
    assert!(matches!(play(&[][..]), Err(Error::Malformed(_))));
    assert!(matches!(play(&b"Good morning\n".repeat(999)[..]), Err(Error::Malformed(_))));
}

#[test]
fn endless_input_is_refused_at_a_limit() {
    let (system, video) = (clip(""), clip("-an -f mpeg1video"));
    for (head, what) in
        [(&[][..], "junk before"), (&system[..], "without pictures"), (&video[..], "coded picture")]
    {
        let error = play(head.chain(repeat(0x55))).unwrap_err();
        assert!(
            matches!(error, Error::OverLimit { .. }) && error.to_string().contains(what),
            "{error}"
        );
    }
    let b_picture = [0, 0, 1, 0, 0, 0x1f, 0xff, 0xf8, 0x88, 0, 0, 1, 1, 0x42, 0xb0];
    let bytes = [video, b_picture.repeat(1 << 20)].concat();
    let mut reader = Reader::new(&bytes[..]).unwrap();
    let error = std::iter::from_fn(|| reader.read().transpose()).find_map(Result::err);
    assert!(error.unwrap().to_string().contains("B pictures"));
}
