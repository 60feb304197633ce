//! AC-3 and LPCM against FFmpeg, and stuffing between frames of sound.

mod common;

use std::io::{Cursor, Read, Seek};

use acms_mpeg1::{CodedSound, Item, Reader, SoundCoding, SoundDecoder, Timestamp};
use common::writer::Writer;
use common::{clip, ffmpeg, play};
use crc::{CRC_16_UMTS, Crc};

const AC3_SAMPLES: usize = 1536;
const PACK: &[u8] = b"\0\0\x01\xba\x21\0\x01\0\x01\x80\x1b\x91";

/// Each channel has a sweep and some noise of its own, and a tone that they share.
fn encode(layout: &str, seconds: f32, options: &str) -> Vec<u8> {
    let channel = "sin(900*(ch+1)*t*(1+t))/8+sin(2500*t)/3+random(0)/200";
    let source = format!("aevalsrc={channel}:c={layout}:s=48000:d={seconds}");
    ffmpeg(&format!("-f lavfi -i {source} {options}"), &[])
}

fn decoded_by_ffmpeg(options: &str, bytes: &[u8]) -> Vec<f32> {
    let raw = ffmpeg(&format!("{options} -i - -map 0:a:0 -f f32le"), bytes);
    raw.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect()
}

fn samples(bytes: &[u8]) -> Vec<f32> {
    play(bytes).unwrap().samples
}

fn sounds(reader: &mut Reader<impl Read>) -> Vec<CodedSound> {
    let items = std::iter::from_fn(|| reader.read().unwrap());
    items
        .filter_map(|item| if let Item::Sound(sound) = item { Some(sound) } else { None })
        .collect()
}

/// The frames of an elementary stream.
fn frames(mut bytes: &[u8]) -> Vec<Vec<u8>> {
    let found = sounds(&mut Reader::new(bytes).unwrap());
    found.iter().map(|sound| bytes.split_off(..sound.size()).unwrap().to_vec()).collect()
}

/// The root of the mean square difference.
fn distance(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / a.len() as f32).sqrt()
}

/// Dither is each decoder's own, so FFmpeg with another seed sets the tolerance.
fn assert_ac3_matches_ffmpeg(bytes: &[u8], what: &str) {
    let wanted = decoded_by_ffmpeg("-f ac3", bytes);
    let dither = distance(&wanted, &decoded_by_ffmpeg("-f ac3 -cons_noisegen 1", bytes));
    let error = distance(&samples(bytes), &wanted);
    assert!(distance(&wanted, &vec![0.0; wanted.len()]) > 0.005, "{what} is silent");
    assert!(error <= 1.5 * dither + 2e-5, "{what}: {error} off, and dither is {dither}");
}

fn with_checksum(mut frame: Vec<u8>) -> Vec<u8> {
    frame.truncate(frame.len() - 2);
    frame.extend(Crc::<u16>::new(&CRC_16_UMTS).checksum(&frame[2..]).to_be_bytes());
    frame
}

/// A packet of a system stream, with a timestamp in ticks of 90 kHz if it has one.
fn packet(id: u8, stamp: Option<usize>, data: &[u8]) -> Vec<u8> {
    let mut header = vec![0x0f];
    if let Some(time) = stamp {
        header =
            [0x21, time >> 22, time >> 14 | 1, time >> 7, time << 1 | 1].map(|n| n as u8).into();
    }
    let length = ((header.len() + data.len()) as u16).to_be_bytes();
    [PACK, &[0, 0, 1, id], &length, &header, data].concat()
}

fn multiplex(id: u8, prefix: &[u8], stream: &[u8]) -> Vec<u8> {
    stream.chunks(1001).flat_map(|piece| packet(id, None, &[prefix, piece].concat())).collect()
}

fn random_numbers() -> impl FnMut() -> usize {
    let mut state = 1u64;
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize
    }
}

#[test]
fn ac3_matches_ffmpeg_in_every_channel_mode() {
    for mask in [0x4u32, 0x3, 0x7, 0x103, 0x107, 0x603, 0x607, 0xc, 0xb, 0xf, 0x10b, 0x10f, 0x60f] {
        let bytes = encode(&format!("{mask:#x}"), 0.3, "-f ac3");
        let format = Reader::new(&bytes[..]).unwrap().sound().unwrap();
        assert_eq!((format.coding, format.channel_mask), (SoundCoding::Ac3, mask));
        assert_ac3_matches_ffmpeg(&bytes, &format!("{mask:#x}"));
    }
}

#[test]
fn ac3_matches_ffmpeg_at_every_rate_and_with_every_tool_of_its_encoder() {
    for (layout, options) in [
        ("stereo", "-ar 44100 -b:a 192k"),
        ("stereo", "-ar 32000 -b:a 640k"),
        ("stereo", "-b:a 64k -channel_coupling 1 -cpl_start_band 0"),
        ("stereo", "-b:a 96k -channel_coupling 1 -cpl_start_band 2"),
        ("stereo", "-channel_coupling 0 -stereo_rematrixing 0"),
        ("5.1", "-ar 44100 -b:a 224k -dialnorm -20 -mixing_level 90 -dmix_mode ltrt"),
    ] {
        assert_ac3_matches_ffmpeg(&encode(layout, 1.0, &format!("{options} -f ac3")), options);
    }
}

/// A frame of two channels whose first block uses what FFmpeg's encoder does not: short blocks,
/// dynamic range words, delta bit allocation, and either dual mono or phase flags. Zeros fill the
/// rest, which are mantissas at their lowest level, and blocks that reuse everything.
fn handwritten_frame(is_dual_mono: bool, number: u32) -> Vec<u8> {
    let mut frame = Writer::default();
    frame.put(0x0b77_0000, 32).put(36, 8).put(8 << 3, 8);
    // The mode; `dialnorm` and `compr` for each program; a time code; one more byte.
    let programs = if is_dual_mono { 2 } else { 1 };
    frame.code(if is_dual_mono { "000 0" } else { "010 00 0" });
    frame.code(&"11111 1 01010101 0 0".repeat(programs));
    frame.code("00 1").put(77, 14).code("0 1 000000 10101010");
    // FFmpeg spoils the overlap at the first block whose channels differ in length, so that is first.
    frame.put((number + 1) % 4, 2).code("00");
    for program in 0..programs as u32 {
        frame.code("1").put(number * 23 + program * 40, 8);
    }
    if is_dual_mono {
        frame.code("1 0").code("01 01 000000 000000");
    } else {
        // Three sub-bands from bin 73 in two bands, of which the first is inverted.
        frame
            .code("1 1 11 1 0011 0011 01")
            .code("1 00 0010 0101 1111 1001 1 01 0000 0011 0001 1100");
        frame.code("1 0").code("1 1010").code("01 01 01").code("0101").code(&"0111110".repeat(12));
    }
    for _ in 0..2 {
        frame.code("1010").code(&"0111110 1010010 0101010".repeat(8)).code("00");
    }
    let coded = if is_dual_mono { 2 } else { 3 };
    frame.code("1 10 01 01 10 100").code("1").put(12 + number, 6).code(&"0110 100".repeat(coded));
    frame.code(if is_dual_mono { "" } else { "1 001 010" });
    frame.code("1").code(&"01".repeat(coded));
    frame.code(&"001 00000 0001 000 00001 0010 111".repeat(coded));
    frame.code("1").put(2, 9).put(0xffff, 16);
    let mut bytes = frame.put(0, 32).bytes();
    bytes.truncate(bytes.len() - 4);
    bytes.resize(2560, 0);
    with_checksum(bytes)
}

#[test]
fn ac3_matches_ffmpeg_in_the_syntax_that_its_encoder_leaves_out() {
    for is_dual_mono in [false, true] {
        let bytes: Vec<u8> = (0..12).flat_map(|n| handwritten_frame(is_dual_mono, n)).collect();
        assert_ac3_matches_ffmpeg(&bytes, if is_dual_mono { "dual mono" } else { "stereo" });
    }
}

#[test]
fn ac3_is_the_same_in_every_container() {
    let elementary = encode("5.1", 1.0, "-f ac3");
    let wanted = samples(&elementary);
    for format in ["vob", "mpeg", "mpegts", "mpegts -mpegts_flags system_b"] {
        let bytes = ffmpeg(&format!("-i - -c copy -f {format}"), &elementary);
        assert!(samples(&bytes) == wanted, "{format}");
    }
    assert!(samples(&multiplex(0xbd, &[], &elementary)) == wanted, "without substreams");
    assert!(samples(&[b"Good morning".repeat(20_000), elementary].concat()) == wanted);
}

#[test]
fn each_substream_is_a_track() {
    let codings = "-c:a:0 ac3 -c:a:1 ac3 -ac:a:1 6 -c:a:2 pcm_s16be -c:a:3 mp2 -ar 48000";
    let bytes = clip(&format!("-map 0 -map 1 -map 1 -map 1 -map 1 {codings} -f vob"));
    let track = |track| {
        let found = sounds(&mut Reader::with_sound_track(&bytes[..], track).unwrap());
        let seconds: f64 = found.iter().map(|sound| sound.duration().as_secs_f64()).sum();
        assert!((seconds - 2.0).abs() < 0.05, "track {track} lasts {seconds} s");
        (found[0].format().coding, found[0].format().channels)
    };
    let tracks = [0, 1, 2, 3].map(track);
    use SoundCoding::{Ac3, Lpcm, Mpeg};
    for wanted in [(Ac3, 2), (Ac3, 6), (Lpcm, 2), (Mpeg, 2)] {
        assert!(tracks.contains(&wanted), "{tracks:?}");
    }
}

#[test]
fn ac3_changes_its_channels_in_mid_stream() {
    let parts = ["5.1", "stereo", "mono", "5.1"].map(|layout| encode(layout, 0.2, "-f ac3"));
    assert!(samples(&parts.concat()) == parts.map(|part| samples(&part)).concat());
}

#[test]
fn a_damaged_ac3_frame_is_silence_of_its_full_length() {
    let clean = frames(&encode("stereo", 0.5, "-ar 44100 -f ac3"));
    let (wanted, length) = (samples(&clean.concat()), 2 * AC3_SAMPLES);
    let damages: [fn(&mut Vec<u8>); 5] = [
        |frame| frame[300] ^= 1,
        |frame| frame[4] ^= 0x30,
        |frame| frame[4] = 0xff,
        |frame| frame[6] ^= 0xa0,
        |frame| drop(frame.drain(200..384)),
    ];
    for (number, damage) in damages.into_iter().enumerate() {
        let mut frames = clean.clone();
        frames[6..8].iter_mut().for_each(damage);
        let got = samples(&frames.concat());
        assert!(got[6 * length..8 * length].iter().all(|&sample| sample == 0.0), "{number}");
        assert!(got[..6 * length] == wanted[..6 * length], "{number}");
        assert!(got[9 * length..] == wanted[9 * length..], "{number}");
    }
}

#[test]
fn nonsense_with_a_right_checksum_is_neither_short_nor_deafening() {
    let mut random = random_numbers();
    for layout in ["stereo", "5.1"] {
        let clean = frames(&encode(layout, 0.5, "-b:a 192k -f ac3"));
        let mutate = |frame: &Vec<u8>| {
            let (mut frame, reach) = (frame.clone(), 1 + random() % 300);
            (0..3).for_each(|_| frame[7 + random() % reach] ^= 1 << (random() % 8));
            with_checksum(frame)
        };
        let bytes: Vec<u8> =
            clean.iter().cycle().take(100 * clean.len()).flat_map(mutate).collect();
        let got = samples(&bytes);
        assert_eq!(got.len(), 100 * samples(&clean.concat()).len());
        assert!(got.iter().all(|sample| sample.abs() <= 16.0));
    }
}

#[test]
fn lpcm_is_what_ffmpeg_decodes() {
    for (layout, mask, options) in [
        ("mono", 0x4, "pcm_s16be -ar 32000 -f mpeg"),
        ("stereo", 0x3, "pcm_s16be -ar 44100 -f vob"),
        ("2.1", 0xb, "pcm_s16be -f vob"),
        ("4.0", 0x107, "pcm_s16be -f vob"),
        ("5.0", 0x37, "pcm_s16be -f vob"),
        ("6.1", 0x70f, "pcm_s16be -f vob"),
        ("7.1", 0x63f, "pcm_dvd -sample_fmt s16 -f dvd"),
        ("mono", 0x4, "pcm_dvd -sample_fmt s32 -f dvd"),
        ("stereo", 0x3, "pcm_dvd -sample_fmt s32 -ar 96000 -f vob"),
        ("5.1", 0x3f, "pcm_dvd -sample_fmt s32 -f vob"),
    ] {
        let bytes = encode(layout, 0.2, &format!("-c:a {options}"));
        let format = Reader::new(&bytes[..]).unwrap().sound().unwrap();
        assert_eq!((format.coding, format.channel_mask), (SoundCoding::Lpcm, mask));
        assert!(samples(&bytes) == decoded_by_ffmpeg("", &bytes), "{layout} {options}");
    }
}

/// Noise at 48 kHz as a disc has it: in access units of 80 samples, which packets cut anywhere.
fn disc_lpcm(bits: usize, channels: usize, seconds: usize) -> Vec<u8> {
    let (unit, mut random) = (10 * bits * channels, random_numbers());
    let stream: Vec<u8> = (0..600 * seconds * unit).map(|_| random() as u8).collect();
    let pack = |(number, piece): (usize, &[u8])| {
        let start = number * 2003;
        let first = start.div_ceil(unit);
        let [high, low] = ((first * unit - start + 4) as u16).to_be_bytes();
        let coding = (((bits - 16) / 4) << 6 | (channels - 1)) as u8;
        let data = [&[0xa0, 1, high, low, 0, coding, 0x80], piece].concat();
        packet(0xbd, Some(9000 + 150 * first), &data)
    };
    stream.chunks(2003).enumerate().flat_map(pack).collect()
}

#[test]
fn lpcm_of_every_word_length_runs_on_across_packets() {
    for (bits, channels) in [(16, 2), (20, 1), (20, 2), (20, 5), (24, 3), (24, 8)] {
        let bytes = disc_lpcm(bits, channels, 1);
        assert!(samples(&bytes) == decoded_by_ffmpeg("", &bytes), "{bits} bits, {channels}");
    }
}

/// Frames follow each other without a gap, and a seek gives the same samples within `leeway` of
/// the same time.
fn assert_seeks(mut reader: Reader<impl Read + Seek>, leeway: f64, what: &str) {
    let decode = |sounds: &[CodedSound]| {
        let mut decoder = SoundDecoder::new();
        sounds.iter().map(|sound| decoder.decode(sound).to_vec()).collect::<Vec<_>>()
    };
    let all = sounds(&mut reader);
    let gap = |pair: &[CodedSound]| pair[1].time() - pair[0].time() - pair[0].duration();
    assert!(all.windows(2).all(|pair| gap(pair) == Timestamp::ZERO), "{what}");
    let (format, whole) = (all[0].format(), decode(&all).concat());
    for target in [5000, 2700, 3900, 6100].map(Timestamp::from_millis) {
        reader.seek(target).unwrap();
        let rest = sounds(&mut reader);
        assert!(rest[0].time() < target, "{what}");
        let first = rest.iter().position(|sound| sound.time() >= target).unwrap();
        let got = decode(&rest)[first..].concat();
        assert!(whole.ends_with(&got), "{what} at {target}");
        let skipped = ((whole.len() - got.len()) / format.channels) as f64 / f64::from(format.rate);
        let error = (rest[first].time() - all[0].time()).as_secs_f64() - skipped;
        assert!(error.abs() <= leeway, "{what} is {error} s off at {target}");
    }
}

#[test]
fn a_seek_finds_the_same_samples_at_the_same_times() {
    let open = |bytes| Reader::new(Cursor::new(bytes)).unwrap();
    for options in ["-vn -f ac3", "-f vob", "-f mpegts"] {
        assert_seeks(open(clip(&format!("-t 7 -c:a ac3 {options}"))), 1e-4, options);
    }
    for (bits, channels) in [(16, 2), (20, 2), (24, 5)] {
        assert_seeks(open(disc_lpcm(bits, channels, 7)), 1e-4, &format!("{bits} bits"));
    }
    // FFmpeg does not say which sample of a packet has the timestamp.
    for options in ["pcm_s16be", "pcm_dvd -sample_fmt s32", "pcm_dvd -sample_fmt s32 -ac 1 -vn"] {
        assert_seeks(open(clip(&format!("-t 7 -ar 48000 -c:a {options} -f vob"))), 0.005, options);
    }
}

/// `stuffing` says how many bytes follow a frame, from its number.
fn stuffed(frames: &[Vec<u8>], byte: u8, stuffing: fn(usize) -> usize) -> Vec<u8> {
    let with_stuffing =
        |(number, frame): (_, &Vec<u8>)| [&frame[..], &vec![byte; stuffing(number)]].concat();
    frames.iter().enumerate().map(with_stuffing).collect::<Vec<_>>().concat()
}

#[test]
fn stuffing_after_frames_loses_none() {
    let mp3 = "-id3v2_version 0 -write_xing 0 -f mp3";
    let amounts: [fn(usize) -> usize; 7] = [
        |_| 1,
        |_| 2,
        |_| 5000,
        |n| n % 3 * 7,
        |n| (n + 1) % 2 * 3,
        |n| if n < 3 { 150_000 } else { 0 },
        |n| if n == 0 { 3 << 20 } else { 1 },
    ];
    for (options, id, prefix) in [
        ("-ar 44100 -f mp2", 0xc0, &[][..]),
        (mp3, 0xc0, &[]),
        (&format!("-ar 11025 {mp3}"), 0xc0, &[]),
        ("-ar 44100 -f ac3", 0xbd, &[0x80, 1, 0, 1]),
    ] {
        let clean = frames(&encode("stereo", 0.6, options));
        for count in [2, clean.len()] {
            let wanted = samples(&clean[..count].concat());
            for (number, amount) in amounts.into_iter().enumerate() {
                for byte in [0, 0xff] {
                    let bytes =
                        [vec![byte; number % 2], stuffed(&clean[..count], byte, amount)].concat();
                    let what = format!("{options}: {count} frames, case {number}, {byte:#x}");
                    assert!(samples(&bytes) == wanted, "{what}");
                    assert!(samples(&multiplex(id, prefix, &bytes)) == wanted, "{what}");
                }
            }
        }
    }
}

#[test]
fn junk_between_runs_of_stuffing_is_not_sound() {
    let mut random = random_numbers();
    let mut junk = Vec::new();
    for _ in 0..2000 {
        junk.extend((0..random() % 400).map(|_| random() as u8));
        junk.resize(junk.len() + random() % 2000, [0, 0xff][random() % 2]);
    }
    assert!(Reader::new(&junk[..]).is_err());
    for format in ["mp2", "ac3"] {
        let clean = encode("stereo", 0.3, &format!("-f {format}"));
        let bytes = [&junk[..], &clean, &junk].concat();
        assert!(samples(&bytes) == samples(&clean), "{format}");
    }
}
