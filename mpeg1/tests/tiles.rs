//! Pictures that are decoded for a small tile, against those that are decoded whole and scaled.

mod common;

use acms_mpeg1::{CodedPicture, Item, PictureType, Reader, Simd, Tile, VideoDecoder};
use acms_scale::{Deinterlacer, Planes, Scaler};
use common::ffmpeg;
use common::mpeg2::{Recipe, SIZE};

/// A hand-held shot of a bird, from Debian's `python3-imageio`.
const FOOTAGE: &str = "-i /usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4";
/// Lines one and two pixels wide, like those of small text, that move by odd counts of pixels.
const FINE_DETAIL: &str = "-f lavfi -i cellauto=s=768x512:rule=110:seed=1:start_full=1,trim=end_frame=1,\
    loop=-1:1,crop=640:360:3*n:n";
const CODINGS: [&str; 3] = [
    "-c:v mpeg1video -f mpeg1video",
    "-c:v mpeg2video -f mpeg2video",
    "-vf tinterlace=interleave_top -flags +ildct+ilme -c:v mpeg2video -f mpeg2video",
];

fn pictures(stream: &[u8]) -> Vec<CodedPicture> {
    let mut reader = Reader::new(stream).unwrap();
    let items = std::iter::from_fn(|| reader.read().unwrap());
    items
        .filter_map(|item| if let Item::Picture(picture) = item { Some(picture) } else { None })
        .collect()
}

fn encode(source: &str, coding: &str) -> Vec<u8> {
    ffmpeg(
        &format!(
            "{source} -an -frames:v 16 -r 25 -q:v 4 -g 12 -bf 2 -sc_threshold 1000000000 {coding}"
        ),
        &[],
    )
}

fn shown(planes: Planes<'_>, (width, height): (usize, usize)) -> Vec<u32> {
    let mut pixels = vec![0; width * height];
    Scaler::new().to_rgb(&Deinterlacer::default().apply(planes, height), &mut pixels, width);
    pixels
}

fn decibels(a: &[u32], b: &[u32]) -> f64 {
    let channels =
        a.iter().flat_map(|a| a.to_le_bytes()).zip(b.iter().flat_map(|b| b.to_le_bytes()));
    let squares: f64 = channels.map(|(a, b)| f64::from(a.abs_diff(b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * 3.0 * a.len() as f64 / squares).log10()
}

/// Returns the worst picture's figure, and how many B pictures were made at half size.
fn compare(pictures: &[CodedPicture], size: (usize, usize)) -> (f64, usize) {
    let (mut whole, mut worst, mut halved) = (VideoDecoder::new(), f64::INFINITY, 0);
    let mut levels = [Simd::PORTABLE, Simd::best()].map(VideoDecoder::with_simd);
    for picture in pictures {
        let Some(frame) = whole.decode(picture) else { continue };
        let [portable, best] = levels.each_mut().map(|decoder| {
            let concealed = decoder.decode_for_tile(picture, Tile::new(size, true));
            assert_eq!(concealed, Some(frame.concealed_macroblocks()));
            shown(decoder.latest_planes().unwrap(), size)
        });
        assert!(portable == best, "the levels differ in {picture:?}");
        worst = worst.min(decibels(&best, &shown(frame.planes(), size)));
        match levels[1].latest() {
            Some(own) => assert!((0..own.height()).all(|y| own.luma_row(y) == frame.luma_row(y))),
            None => halved += usize::from(picture.kind() == PictureType::B),
        }
    }
    (worst, halved)
}

fn assert_close(source: &str) {
    for coding in CODINGS {
        let pictures = pictures(&encode(source, coding));
        let (width, height) = (pictures[0].format().width, pictures[0].format().height);
        for ratio in [4.0, 4.3, 5.0, 7.5] {
            let size = ((width as f64 / ratio) as usize, (height as f64 / ratio) as usize);
            let (worst, halved) = compare(&pictures, size);
            println!("{coding}, 1/{ratio}: {worst:.1} dB");
            assert!(
                worst >= 38.0 && halved >= 8,
                "{coding}, 1/{ratio}: {worst} dB, {halved} halved"
            );
        }
    }
}

#[test]
fn every_picture_of_real_footage_is_within_38_db() {
    assert_close(FOOTAGE);
}

#[test]
fn so_is_fine_detail_in_motion() {
    assert_close(FINE_DETAIL);
}

#[test]
fn a_tile_that_grows_gets_the_next_picture_whole_and_exact() {
    let (mut whole, mut decoder) = (VideoDecoder::new(), VideoDecoder::new());
    for (number, picture) in pictures(&encode(FINE_DETAIL, CODINGS[0])).iter().enumerate() {
        let (mut wanted, mut got, is_large) = (Vec::new(), Vec::new(), number % 4 == 3);
        whole.decode(picture).unwrap().append_planes(&mut wanted);
        decoder
            .decode_for_tile(picture, Tile::new((160 + usize::from(is_large), 90), true))
            .unwrap();
        decoder.latest_planes().unwrap().append_to(&mut got);
        assert!(!is_large || got == wanted, "{picture:?}");
    }
}

#[test]
fn field_pictures_and_fields_that_are_both_shown_are_decoded_whole() {
    let recipe = Recipe::FIELDS;
    assert_eq!(compare(&pictures(&recipe.write(1)), (SIZE.0 / 4, SIZE.1 / 4)), (f64::INFINITY, 0));
    let mut decoder = VideoDecoder::new();
    for picture in pictures(&encode(FINE_DETAIL, CODINGS[2])) {
        decoder.decode_for_tile(&picture, Tile::new((16, 9), false)).unwrap();
        assert_eq!(decoder.latest_planes().unwrap().size(), (640, 360));
    }
}

#[test]
fn damage_is_concealed_as_at_full_size() {
    for coding in CODINGS {
        let mut stream = encode(&format!("{FOOTAGE} -s 336x208"), coding);
        stream.chunks_mut(701).skip(2).for_each(|chunk| chunk[0] ^= 0x55);
        let (worst, halved) = compare(&pictures(&stream), (84, 52));
        assert!(worst > 25.0 && halved > 4, "{coding}: {worst} dB");
    }
}
