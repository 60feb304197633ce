//! The sound framer, and the decoder behind it.
#![no_main]

use acms_mpeg1::{Item, Reader, SoundDecoder};

fn play(bytes: &[u8]) {
    let Ok(mut reader) = Reader::new(bytes) else { return };
    let mut decoder = SoundDecoder::new();
    while let Ok(Some(item)) = reader.read() {
        if let Item::Sound(sound) = item {
            let (format, samples) = (sound.format(), decoder.decode(&sound));
            let seconds = (samples.len() / format.channels) as f64 / f64::from(format.rate);
            assert!((seconds - sound.duration().as_secs_f64()).abs() < 1e-6);
            let loudest = if format.layer == 3 { 16.0 } else { f32::MAX };
            assert!(samples.iter().all(|sample| sample.abs() <= loudest));
        }
    }
}

/// Cuts `bytes` into free-format Layer III frames, whose coding and length its first four choose.
/// Mutation alone seldom reaches another sample rate, since every header has to change at once.
fn as_layer_three(bytes: &[u8]) -> Option<Vec<u8>> {
    let (&[coding, rate, mode, length], rest) = bytes.split_first_chunk()?;
    let header = [0xff, 0xe2 | coding & 0x19, rate & 0x0c, mode];
    let bodies = rest.chunks_exact(20 + 8 * usize::from(length)).take(16);
    Some(bodies.flat_map(|body| [&header, body].concat()).collect())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    play(bytes);
    if let Some(frames) = as_layer_three(bytes) {
        play(&frames);
    }
});
