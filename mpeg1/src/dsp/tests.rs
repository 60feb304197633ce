//! The accuracy of every inverse DCT, and every kernel against the plain one.

use std::array::from_fn;
use std::f64::consts::PI;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::harness::{self, Call, Canvas, Repeat};
use super::reference::Reference;
use super::{Kernels, Quantiser, Simd, Work};

struct Transform([i16; 64]);

impl Work for Transform {
    type Output = [i16; 64];
    fn run<K: Kernels>(self, kernels: K) -> [i16; 64] {
        let mut laid_out = [0; 64];
        for (slot, value) in K::LAYOUT.into_iter().zip(self.0) {
            laid_out[usize::from(slot)] = value;
        }
        kernels.transform(&laid_out)
    }
}

fn exact(block: [i16; 64], weights: &[[f64; 8]; 8], limit: f64) -> [i16; 64] {
    let pass = |from: [f64; 64]| {
        from_fn(|at| (0..8).map(|k| from[at % 8 * 8 + k] * weights[at / 8][k]).sum())
    };
    pass(pass(block.map(f64::from)))
        .map(|value: f64| value.round().clamp(-limit, limit - 1.0) as i16)
}

#[test]
fn every_inverse_dct_meets_ieee_1180() {
    const BLOCKS: usize = 10_000;
    let weight = |u: usize, x: usize| {
        ((2 * x + 1) as f64 * u as f64 * PI / 16.0).cos()
            * if u == 0 { 0.125f64.sqrt() } else { 0.5 }
    };
    let (forward, inverse) =
        (from_fn(|u| from_fn(|x| weight(u, x))), from_fn(|x| from_fn(|u| weight(u, x))));
    for simd in Simd::available() {
        assert_eq!(simd.run(Transform([0; 64])), [0; 64]);
        for ((low, high), sign) in
            [(256, 255), (5, 5), (300, 300)].into_iter().flat_map(|r| [(r, 1), (r, -1)])
        {
            let mut seed = 1u32;
            let (mut sums, mut squares) = ([0.0; 64], [0.0; 64]);
            for _ in 0..BLOCKS {
                let pixels = from_fn(|_| {
                    seed = seed.wrapping_mul(1_103_515_245).wrapping_add(12345);
                    let unit = f64::from(seed & 0x7fff_fffe) / f64::from(0x7fff_ffff);
                    sign * ((unit * f64::from(low + high + 1)) as i16 - low)
                });
                let coefficients = exact(pixels, &forward, 2048.0);
                let (wanted, got) =
                    (exact(coefficients, &inverse, 256.0), simd.run(Transform(coefficients)));
                for at in 0..64 {
                    let error = f64::from(got[at].clamp(-256, 255) - wanted[at]);
                    assert!(error.abs() <= 1.0, "{}: peak error", simd.name());
                    sums[at] += error / BLOCKS as f64;
                    squares[at] += error * error / BLOCKS as f64;
                }
            }
            let case = format!("{} from -{low} to {high}, sign {sign}", simd.name());
            assert!(squares.iter().all(|&square| square <= 0.06), "{case}");
            assert!(squares.iter().sum::<f64>() / 64.0 <= 0.02, "{case}");
            assert!(sums.iter().all(|sum: &f64| sum.abs() <= 0.015), "{case}");
            assert!((sums.iter().sum::<f64>() / 64.0).abs() <= 0.0015, "{case}");
        }
    }
}

#[test]
fn dequantising_follows_the_standard_for_every_level_and_step() {
    for (scale, weight) in (1..=31).flat_map(|scale| (0..=255).map(move |weight| (scale, weight))) {
        let quantiser = Quantiser::new(&[weight; 64], scale, &from_fn(|at| at as u8));
        for level in -256..=255i32 {
            let wanted = |sign: i32| {
                let value = (2 * level + sign) * i32::from(scale) * i32::from(weight) / 16;
                (if value % 2 == 0 { value - value.signum() } else { value }).clamp(-2048, 2047)
                    as i16
            };
            assert_eq!(quantiser.dequantise::<true, false>(1, 2 * level as i16), wanted(0));
            assert_eq!(
                quantiser.dequantise::<false, false>(1, 2 * level as i16),
                wanted(level.signum())
            );
        }
    }
}

/// Random bytes, or only the extremes.
fn bytes<const N: usize>() -> impl Strategy<Value = [u8; N]> {
    (prop::collection::vec(any::<u8>(), N), any::<bool>()).prop_map(|(bytes, extreme)| {
        from_fn(|at| if extreme { bytes[at] % 2 * 255 } else { bytes[at] })
    })
}

/// The whole canvas is compared, so its guard bytes are too.
fn assert_all_agree(call: Call<'_>, canvas: Canvas) {
    let mut results = Simd::available().map(|simd| {
        let mut canvas = canvas;
        harness::run(simd, call, &mut canvas, 1);
        canvas
    });
    let mut wanted = canvas;
    Repeat(call, &mut wanted, 1).run(Reference);
    assert!(results.all(|result| result == wanted));
    let guards = (0..canvas.len()).filter(|at| !(8..24).contains(&(at % harness::STRIDE)));
    assert!(guards.into_iter().all(|at| wanted[at] == canvas[at]));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1180), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn block_kernels_agree(
        mut levels in prop::collection::vec(prop_oneof![Just(0), -3..=3i16, -256..=255i16], 1..=64),
        keep in prop_oneof![1..=11usize, Just(64)],
        matrix in bytes(), scale in 1..=31u16, intra in prop::option::of(-8192..8192i16),
        chroma: bool, second: bool, canvas in bytes(),
    ) {
        levels.truncate(keep);
        assert_all_agree(Call::Block { levels: &levels, matrix: &matrix, scale, intra, chroma, second, mpeg2: false }, canvas);
    }

    #[test]
    fn mpeg2_block_kernels_agree(
        mut levels in prop::collection::vec(prop_oneof![Just(0), -3..=3i16, -2048..=2047i16], 1..=64),
        keep in prop_oneof![1..=11usize, Just(64)],
        matrix in bytes(), scale in prop_oneof![1..=4u16, 1..=112u16], intra in prop::option::of(-8192..8192i16), canvas in bytes(),
    ) {
        levels.truncate(keep);
        assert_all_agree(Call::Block { levels: &levels, matrix: &matrix, scale, intra, chroma: false, second: false, mpeg2: true }, canvas);
    }

    #[test]
    fn field_kernels_agree(from in bytes(), halves in [0..4u8, 0..4u8], are_fields: bool, canvas in bytes()) {
        assert_all_agree(Call::PredictParts { from: &from, halves, are_fields }, canvas);
    }

    #[test]
    fn prediction_kernels_agree(from in bytes(), halves in 0..4u8, chroma: bool, average: bool, canvas in bytes()) {
        assert_all_agree(Call::Predict { from: &from, halves, chroma, average }, canvas);
    }
}
