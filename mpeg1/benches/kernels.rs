//! Times each kernel at each SIMD level: `cargo bench -p acms-mpeg1`.

use std::time::Instant;

use acms_mpeg1::Simd;
use acms_mpeg1::harness::{self, Call};
use criterion::Criterion;

fn kernels(criterion: &mut Criterion) {
    let (levels, from) = ([3, -2, 0, 1].repeat(16), std::array::from_fn(|at| (at * 7) as u8));
    let block = |count: usize, intra| Call::Block {
        levels: &levels[..count],
        matrix: &[16; 64],
        scale: 6,
        intra,
        chroma: false,
        second: false,
        mpeg2: false,
    };
    let predict = |halves, average| Call::Predict { from: &from, halves, chroma: false, average };
    for (name, call) in [
        ("block/dc", block(1, None)),
        ("block/sparse", block(6, None)),
        ("block/full", block(20, None)),
        ("block/intra", block(20, Some(100))),
        ("predict/whole", predict(0, false)),
        ("predict/half", predict(1, false)),
        ("predict/diagonal", predict(3, false)),
        ("predict/fields", Call::PredictParts { from: &from, halves: [1, 3], are_fields: true }),
        ("predict/both", predict(3, true)),
    ] {
        for simd in Simd::available() {
            criterion.bench_function(&format!("{name}/{}", simd.name()), |bencher| {
                bencher.iter_custom(|times| {
                    let start = Instant::now();
                    harness::run(simd, call, &mut from.clone(), times as usize);
                    start.elapsed()
                });
            });
        }
    }
}

fn main() {
    kernels(&mut Criterion::default().configure_from_args());
}
