//! Times each kernel at each SIMD level: `cargo bench -p acms-mpeg1`.

use std::time::Instant;

use acms_mpeg1::harness::{self, Call};
use acms_mpeg1::{Item, Reader, Scaler, Simd, VideoDecoder};
use criterion::{BenchmarkId, Criterion};

fn kernels(criterion: &mut Criterion) {
    let (levels, from) = ([3, -2, 0, 1].repeat(16), std::array::from_fn(|at| (at * 7) as u8));
    let block = |count: usize, intra| Call::Block {
        levels: &levels[..count],
        matrix: &[16; 64],
        scale: 6,
        intra,
        chroma: false,
        second: false,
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

fn scaling(criterion: &mut Criterion) -> Result<(), Box<dyn std::error::Error>> {
    // A 1920x1080 sequence whose one picture has an empty slice: a grey frame.
    let stream =
        b"\0\0\x01\xb3\x78\x04\x38\x13\xff\xff\xe0\x18\0\0\x01\0\0\x0f\xff\xf8\0\0\x01\x01\x40";
    let Some(Item::Picture(picture)) = Reader::new(&stream[..])?.read()? else {
        return Err("no picture".into());
    };
    let mut decoder = VideoDecoder::new();
    let frame = decoder.decode(&picture).ok_or("no frame")?;
    for (width, height) in [(480, 270), (1280, 720), (1920, 1080)] {
        let mut group = criterion.benchmark_group(format!("1080p to {width}x{height}"));
        for simd in Simd::available() {
            let (mut scaler, mut pixels) = (Scaler::with_simd(simd), vec![0; width * height]);
            group.bench_function(BenchmarkId::from_parameter(simd.name()), |bencher| {
                bencher.iter(|| scaler.to_rgb(frame, &mut pixels, width));
            });
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut criterion = Criterion::default().configure_from_args();
    kernels(&mut criterion);
    scaling(&mut criterion)
}
