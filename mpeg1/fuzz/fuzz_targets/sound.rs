//! The sound framer, and the decoder behind it.
#![no_main]

use acms_mpeg1::{Item, Reader, SoundDecoder};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut reader) = Reader::new(bytes) else { return };
    let mut decoder = SoundDecoder::new();
    while let Ok(Some(item)) = reader.read() {
        if let Item::Sound(sound) = item {
            let format = sound.format();
            let seconds =
                (decoder.decode(&sound).len() / format.channels) as f64 / f64::from(format.rate);
            assert!((seconds - sound.duration().as_secs_f64()).abs() < 1e-6);
        }
    }
});
