//! Probing, demultiplexing, program tables, the timeline and seeking.
#![no_main]

use acms_mpeg1::{Item, Reader, Selection, Timestamp};

/// Gives each table that fits in a packet its right checksum, so that mutations get past that.
fn with_checksums(bytes: &[u8]) -> Vec<u8> {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);
    let mut bytes = bytes.to_vec();
    for packet in bytes.chunks_exact_mut(188) {
        if let [0x47, _, _, _, 0, 0 | 2, 0xb0, length @ 4..=180, ..] = *packet {
            let (section, rest) = packet[5..].split_at_mut(usize::from(length) - 1);
            rest[..4].copy_from_slice(&CRC.checksum(section).to_be_bytes());
        }
    }
    bytes
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut selection = Selection::default();
    selection.program = bytes.last().filter(|&&last| last < 3).map(|&last| last.into());
    selection.is_live = bytes.len() % 5 == 1;
    let (bytes, mut watch) = (with_checksums(bytes), acms_mpeg1::TableWatch::default());
    bytes.chunks(1000).for_each(|chunk| watch.push(chunk));
    let source = std::io::Cursor::new(bytes);
    let Ok(mut reader) = Reader::with_selection(source, selection) else { return };
    for target in [700, 9000, -5, 2500] {
        let mut last = None;
        while let Ok(Some(item)) = reader.read() {
            if let Item::Picture(picture) = &item {
                assert!(picture.decode_time() <= picture.time());
                assert!(last.replace(picture.index()) != Some(picture.index()));
            }
            reader.recycle(item);
        }
        let _ = reader.seek(Timestamp::from_millis(target));
    }
    let _ = (reader.duration(), reader.programs());
});
