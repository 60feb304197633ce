//! The colours, and every level's kernels against the plain ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{Plane, Planes, Scaler, Simd};

struct Frame {
    size: (usize, usize),
    planes: [Vec<u8>; 2],
}

/// Its samples are made from their offsets, and from whether they are chroma.
fn frame(width: usize, height: usize, sample: impl Fn(usize, bool) -> u8) -> Frame {
    let length = width.next_multiple_of(2) * height + Plane::PADDING;
    let planes = [false, true].map(|chroma| (0..length).map(|at| sample(at, chroma)).collect());
    Frame { size: (width, height), planes }
}

fn rgb(simd: Simd, frame: &Frame, size: (usize, usize)) -> Vec<u32> {
    rgb_by(Scaler::with_simd(simd), frame, size)
}

fn rgb_by(mut scaler: Scaler, frame: &Frame, (width, height): (usize, usize)) -> Vec<u32> {
    let mut pixels = vec![u32::MAX; width * height];
    let [luma, chroma] =
        frame.planes.each_ref().map(|plane| Plane::new(plane, frame.size.0.next_multiple_of(2)));
    scaler.to_rgb(&Planes::interleaved(frame.size, luma, chroma), &mut pixels, width);
    pixels
}

#[test]
fn colours_are_bt601_limited_range() {
    let bars = [
        ([16, 128, 128], 0),
        ([235, 128, 128], 0xff_ffff),
        ([81, 90, 240], 0xfe_0000),
        ([41, 240, 110], 0xff),
    ];
    for (simd, (ycc, wanted)) in Simd::available().flat_map(|simd| bars.map(|bar| (simd, bar))) {
        let flat = frame(50, 30, |at, chroma| if chroma { ycc[1 + at % 2] } else { ycc[0] });
        for size in [(50, 30), (7, 3), (133, 77)] {
            assert_eq!(rgb(simd, &flat, size), vec![wanted; size.0 * size.1]);
        }
    }
}

#[test]
fn colours_can_be_bt709() {
    for (ycc, wanted) in
        [([63, 102, 240], 0xff_0100), ([173, 42, 26], 0xff01), ([32, 240, 118], 0x01_00ff)]
    {
        let flat = frame(16, 16, |at, chroma| if chroma { ycc[1 + at % 2] } else { ycc[0] });
        let [luma, chroma] = flat.planes.each_ref().map(|plane| Plane::new(plane, 16));
        let planes =
            Planes::interleaved(flat.size, luma, chroma).with_colours(crate::ColourMatrix::Bt709);
        for simd in Simd::available() {
            let mut pixels = [0; 16];
            Scaler::with_simd(simd).to_rgb(&planes, &mut pixels, 4);
            assert_eq!(pixels, [wanted; 16]);
        }
    }
}

#[test]
fn planar_pictures_in_full_range_give_the_same_colours_and_limited_planes() {
    for (ycc, wanted, limited) in [
        ([0, 128, 128], 0, [16, 128, 128]),
        ([255, 128, 128], 0xff_ffff, [235, 128, 128]),
        ([76, 85, 255], 0xfe_0000, [81, 91, 240]),
    ] {
        let samples = ycc.map(|value| [value; 64]);
        let [luma, cb, cr] =
            samples.each_ref().map(|plane| Plane::checked(plane, 32, (2, 2)).unwrap());
        let planes = Planes::planar((2, 2), luma, [cb, cr]).with_full_range(true);
        for simd in Simd::available() {
            let (mut scaler, mut pixels, mut out) = (Scaler::with_simd(simd), [0; 4], Vec::new());
            scaler.to_rgb(&planes, &mut pixels, 2);
            scaler.append_planes(&planes, (1, 1), &mut out);
            assert_eq!((pixels, &out[..]), ([wanted; 4], &limited[..]));
        }
        assert!(Plane::checked(&samples[0][1..], 32, (2, 2)).is_none());
    }
}

#[test]
fn shrinking_averages_fine_detail_instead_of_aliasing() {
    let stripes =
        frame(640, 360, |at, chroma| if chroma { 128 } else { [16, 235][(at + at / 640) % 2] });
    for size in [(160, 90), (213, 120), (100, 57)] {
        assert!(
            rgb(Simd::best(), &stripes, size)
                .iter()
                .all(|pixel| (120..136).contains(&(pixel & 0xff)))
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(601), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn scaling_kernels_agree(from in (1..200usize, 1..40usize), to in (1..300usize, 1..50usize), noise in prop::collection::vec(any::<u8>(), 251), extreme: bool) {
        let source = frame(from.0, from.1, |at, _| if extreme { noise[at % 251] % 2 * 255 } else { noise[at % 251] });
        let mut reference = Scaler::new();
        reference.is_reference = true;
        let wanted = rgb_by(reference, &source, to);
        prop_assert!(wanted.iter().all(|pixel| pixel >> 24 == 0));
        for simd in Simd::available() {
            prop_assert_eq!(&rgb(simd, &source, to), &wanted);
        }
    }
}
