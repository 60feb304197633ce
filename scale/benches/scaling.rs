//! Times scaling at each SIMD level: `cargo bench -p acms-scale`.

use acms_scale::{Plane, Planes, Scaler, Simd};
use criterion::{BenchmarkId, Criterion};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let [luma, chroma] = [1080, 540].map(|rows| vec![128; 1920 * rows + Plane::PADDING]);
    for (from, to) in [(360, 270), (1080, 270), (1080, 720), (1080, 1080)] {
        let (across, width) = (from * 16 / 9, to * 16 / 9);
        let [luma, chroma] = [&luma, &chroma].map(|samples| Plane::new(samples, across));
        let frame = Planes::interleaved((across, from), luma, chroma);
        let mut group = criterion.benchmark_group(format!("{from}p to {width}x{to}"));
        for simd in Simd::available() {
            let (mut scaler, mut pixels) = (Scaler::with_simd(simd), vec![0; width * to]);
            group.bench_function(BenchmarkId::from_parameter(simd.name()), |bencher| {
                bencher.iter(|| scaler.to_rgb(&frame, &mut pixels, width));
            });
        }
    }
}
