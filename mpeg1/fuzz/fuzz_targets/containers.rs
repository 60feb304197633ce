//! Probing, demultiplexing, the timeline and seeking.
#![no_main]

use acms_mpeg1::{Item, Reader, Timestamp};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut reader) = Reader::new(std::io::Cursor::new(bytes)) else { return };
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
    let _ = reader.duration();
});
