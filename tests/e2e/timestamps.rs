//! One flipped bit in a timestamp changes no file's length, and a real pause stays.

use std::fs;

use crate::feeds::H264;
use crate::rig::Rig;

fn places(data: &[u8], mark: &[u8]) -> Vec<usize> {
    (0..data.len()).filter(|&at| data[at..].starts_with(mark)).collect()
}

/// A file's duration in seconds, as `--info` has it.
fn duration(rig: &Rig, name: &str) -> f64 {
    let text = String::from_utf8(rig.run(&format!("acms-play --info {name}")).out).unwrap();
    let line = text.lines().find(|line| line.contains("duration")).unwrap();
    line.split(['(', ' ']).rev().nth(1).unwrap().parse().unwrap()
}

/// Flips each of these bits in turn, given by its byte and its mask.
#[track_caller]
fn assert_unharmed(rig: &Rig, name: &str, bits: impl IntoIterator<Item = (usize, u8)>) {
    let (clean, pictures, length) = (rig.read(name), rig.pictures(name), duration(rig, name));
    for (byte, mask) in bits {
        let mut data = clean.clone();
        data[byte] ^= mask;
        fs::write(rig.path("flipped"), data).unwrap();
        let (found, what) = (duration(rig, "flipped"), format!("{name}, {mask:#x} at {byte}"));
        assert!((found - length).abs() < 0.15, "{what}: {found} s for {length}");
        assert!(rig.pictures("--trace t.csv flipped") == pictures, "{what}");
        let last = rig.trace("t.csv").iter().map(|row| row.deadline_ms).fold(0.0, f64::max);
        assert!((last / 1e3 - length).abs() < 0.3, "{what}: due at {last} ms");
    }
}

#[test]
fn a_transport_streams_wild_timestamp_is_ignored() {
    let rig = Rig::beside_others();
    for reordering in ["-bf 0", "-bf 2 -x264-params b-adapt=0"] {
        rig.clip("a.ts", &format!("{H264} {reordering} -c:a aac -output_ts_offset 300 -f mpegts"));
        let data = rig.read("a.ts");
        let (video, sound) = (places(&data, b"\0\0\x01\xe0"), places(&data, b"\0\0\x01\xc0"));
        let mut stamps = vec![video[42] + 9, video[43] + 9, sound[5] + 9];
        stamps.extend((data[video[43] + 7] & 0x40 != 0).then_some(video[43] + 14));
        // The flips move a timestamp by 1.5 s to 13 hours, and 186 s back.
        let bits = [(0, 0x08), (1, 0x40), (1, 0x04), (1, 0x01), (2, 0x20), (2, 0x08)];
        let flips = stamps.into_iter().flat_map(|at| bits.map(|(byte, mask)| (at + byte, mask)));
        assert_unharmed(&rig, "a.ts", flips);
    }
}

#[test]
fn so_is_a_fragments_and_a_clusters() {
    let rig = Rig::beside_others();
    for reordering in ["-bf 0", "-bf 2"] {
        let coding = format!("{H264} {reordering} -g 25 -c:a aac");
        rig.clip("a.mp4", &format!("{coding} -movflags frag_keyframe+empty_moov -f mp4"));
        // The timestamps of video and of sound fragments alternate, and each has 64 bits.
        let stamps = places(&rig.read("a.mp4"), b"tfdt");
        let bits = stamps.iter().take(8).flat_map(|at| [(at + 12, 0x02), (at + 13, 0x80)]);
        assert_unharmed(
            &rig,
            "a.mp4",
            bits.chain([(stamps[2] + 14, 0x80), (stamps[4] + 14, 0x40)]),
        );
        rig.clip("a.mkv", &format!("{coding} -cluster_time_limit 900 -write_crc32 0 -f matroska"));
        let data = rig.read("a.mkv");
        let cluster = places(&data, b"\x1f\x43\xb6\x75")[2];
        let stamp = cluster + places(&data[cluster..], b"\xe7\x82")[0] + 2;
        assert_unharmed(&rig, "a.mkv", [(stamp, 0x80), (stamp, 0x10)]);
    }
}

#[test]
fn a_real_pause_stays() {
    let rig = Rig::beside_others();
    let fragments = "-movflags frag_keyframe+empty_moov -f mp4";
    for (muxing, pause) in [("-f mpegts", 3), ("-f mp4", 8), (fragments, 8), ("-f matroska", 90)] {
        let filter = format!("-vf trim=end=4,setpts=PTS+gte(N\\,50)*{pause}/TB -vsync passthrough");
        rig.clip("paused", &format!("{H264} -an -t 100 {filter} {muxing}"));
        let found = duration(&rig, "paused");
        assert!((found - 4.0 - f64::from(pause)).abs() < 0.15, "{muxing}: {found}");
    }
}
