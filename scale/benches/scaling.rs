//! Times scaling at each SIMD level: `cargo bench -p acms-scale`.

use acms_scale::{Plane, Planes, Scaler, Simd};
use criterion::{BenchmarkId, Criterion};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let [luma, chroma] = [1080, 540].map(|rows| vec![128; 1920 * rows + Plane::PADDING]);
    let frame =
        Planes::interleaved((1920, 1080), Plane::new(&luma, 1920), Plane::new(&chroma, 1920));
    for (width, height) in [(480, 270), (1280, 720), (1920, 1080)] {
        let mut group = criterion.benchmark_group(format!("1080p to {width}x{height}"));
        for simd in Simd::available() {
            let (mut scaler, mut pixels) = (Scaler::with_simd(simd), vec![0; width * height]);
            group.bench_function(BenchmarkId::from_parameter(simd.name()), |bencher| {
                bencher.iter(|| scaler.to_rgb(&frame, &mut pixels, width));
            });
        }
    }
}
