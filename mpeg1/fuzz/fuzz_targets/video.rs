//! The video decoder and the scaler: every SIMD level must give the same pixels.
#![no_main]

#[allow(dead_code)]
#[path = "../../tests/common/mpeg2.rs"]
mod mpeg2;
#[allow(dead_code)]
#[path = "../../tests/common/writer.rs"]
mod writer;

use acms_mpeg1::{Item, Part, Reader, Tile, VideoDecoder};
use acms_scale::{Deinterlacer, Scaler, Simd};
use mpeg2::{Mode, Recipe};

fn in_turn(parts: &mut [Part<'_>]) {
    parts.iter_mut().for_each(Part::decode);
}

fn decode(bytes: &[u8]) {
    let Ok(mut reader) = Reader::new(bytes) else { return };
    let tools = |simd: Simd| (VideoDecoder::with_simd(simd.into()), Scaler::with_simd(simd));
    let mut levels: Vec<_> = Simd::available().map(tools).collect();
    // A few bytes can stand for a huge picture, which is slow and finds nothing new.
    let mut pixels_left = 300_000usize;
    while let Ok(Some(item)) = reader.read() {
        let Item::Picture(picture) = item else { continue };
        let area = (picture.format().width + 16) * (picture.format().height + 16);
        let Some(left) = pixels_left.checked_sub(area) else { return };
        pixels_left = left;
        let mut results = levels.iter_mut().map(|(decoder, scaler)| {
            let (mut planes, mut rgb) = (Vec::new(), [0; 37 * 5]);
            match bytes.len() % 6 {
                parts @ 0..3 => _ = decoder.decode_in_parts(&picture, 1 + parts, in_turn)?,
                choice => _ = decoder.decode_for_tile(&picture, Tile::new((1, 1), choice > 3))?,
            }
            let frame = decoder.latest_planes()?;
            frame.append_to(&mut planes);
            scaler.to_rgb(&Deinterlacer::default().apply(frame, 5), &mut rgb, 37);
            Some((planes, rgb))
        });
        let first = results.next();
        assert!(results.all(|result| Some(result) == first));
    }
}

/// A stream of the modes that no seed has, which the first bytes choose and the rest damage.
fn with_rare_modes(bytes: &[u8]) -> Option<Vec<u8>> {
    let (&[0xff, choice, seed], edits) = bytes.split_first_chunk()? else { return None };
    let has = |bit: u8| choice >> bit & 1 == 1;
    let has_only_frame_modes = has(6) && !has(0);
    let modes: &[Mode] = match (has_only_frame_modes, has(2)) {
        (true, _) => &[Mode::Whole],
        (_, true) => &[Mode::DualPrime, Mode::Split],
        _ => &[Mode::Whole, Mode::Split],
    };
    let recipe = Recipe {
        has_field_pictures: has(0),
        has_only_frame_modes,
        top_field_first: has(1),
        modes,
        has_mixed_key: has(3),
        varies_coding: has(4),
        is_pulled_down: has(5),
        groups: 1,
    };
    let mut stream = recipe.write(seed.into());
    for &[high, low, change] in edits.as_chunks().0 {
        let at = usize::from(u16::from_be_bytes([high, low])) % stream.len();
        stream[at] ^= change;
    }
    Some(stream)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| decode(
    with_rare_modes(bytes).as_deref().unwrap_or(bytes)
));
