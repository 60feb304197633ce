//! The video decoder and the scaler: every SIMD level must give the same pixels.
#![no_main]

use acms_mpeg1::{Item, Reader, VideoDecoder};
use acms_scale::{Scaler, Simd};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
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
            let (frame, mut planes, mut rgb) = (decoder.decode(&picture)?, Vec::new(), [0; 37 * 5]);
            frame.append_planes(&mut planes);
            scaler.to_rgb(&frame.planes(), &mut rgb, 37);
            Some((planes, rgb))
        });
        let first = results.next();
        assert!(results.all(|result| Some(result) == first));
    }
});
