//! The sound framers, and the decoders behind them.
#![no_main]

use acms_mpeg1::{Item, Reader, SoundDecoder};
use crc::{CRC_16_UMTS, Crc};

fn play(bytes: &[u8]) {
    let Ok(mut reader) = Reader::new(bytes) else { return };
    let mut decoder = SoundDecoder::new();
    while let Ok(Some(item)) = reader.read() {
        if let Item::Sound(sound) = item {
            let (format, samples) = (sound.format(), decoder.decode(&sound));
            let seconds = (samples.len() / format.channels) as f64 / f64::from(format.rate);
            assert!((seconds - sound.duration().as_secs_f64()).abs() < 1e-6);
            let loudest = if matches!(format.layer, 1 | 2) { f32::MAX } else { 16.0 };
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

/// Makes `bytes` one AC-3 frame of the greatest length. Mutation alone does not get past the checksum.
fn as_ac3(bytes: &[u8]) -> Option<Vec<u8>> {
    const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_UMTS);
    let (&[.., codes, version], rest) = bytes.split_first_chunk::<6>()?;
    let rate = (codes >> 6) % 3;
    let mut frame = [&[0x0b, 0x77, 0, 0, rate << 6 | 36, version & 0x47], rest].concat();
    frame.resize([2560, 2786, 3840][usize::from(rate)] - 2, 0);
    frame.extend(CRC.checksum(&frame[2..]).to_be_bytes());
    Some(frame)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    play(bytes);
    for frames in [as_layer_three(bytes), as_ac3(bytes)].into_iter().flatten() {
        play(&frames);
    }
});
