//! The inverse transforms and the window (7.9). Each transform is a DCT-IV, unfolded.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::BINS;

const HALF: usize = BINS / 2;

static LONG: LazyLock<Dct<BINS>> = LazyLock::new(Dct::new);
static SHORT: LazyLock<Dct<HALF>> = LazyLock::new(Dct::new);

/// The rising half of the Kaiser-Bessel derived window with an alpha of 5, which Table 7.33 rounds.
static WINDOW: LazyLock<[f32; BINS]> = LazyLock::new(|| {
    let kaiser = |n: usize| {
        let square = (5.0 * PI / BINS as f64).powi(2) * (n * (BINS - n)) as f64;
        (1..50).rev().fold(1.0, |series, k| 1.0 + series * square / f64::from(k * k))
    };
    let (total, mut sum) = ((0..=BINS).map(kaiser).sum::<f64>(), 0.0);
    from_fn(|n| {
        sum += kaiser(n);
        (sum / total).sqrt() as f32
    })
});

type Complex = [f32; 2];

fn multiply([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

/// A DCT-IV of `N` points, by a complex FFT of half as many.
struct Dct<const N: usize> {
    before: Vec<Complex>,
    /// For the FFT's stage that joins spans of `s` points, the `s` roots from index `s` on.
    roots: Vec<Complex>,
    after: Vec<Complex>,
}

impl<const N: usize> Dct<N> {
    fn new() -> Self {
        let table = |half_turns: fn(usize) -> f64| {
            let turn = |angle: f64| [angle.cos() as f32, -angle.sin() as f32];
            (0..N / 2).map(|n| turn(PI * half_turns(n))).collect()
        };
        Self {
            before: table(|n| (n as f64 + 0.25) / N as f64),
            roots: table(|n| n as f64 / f64::from(1 << n.max(1).ilog2()) - 1.0),
            after: table(|n| n as f64 / N as f64),
        }
    }

    fn apply(&self, input: &[f32; N]) -> [f32; N] {
        let points = &mut [[0.0; 2]; HALF][..N / 2];
        for (n, &turn) in self.before.iter().enumerate() {
            let reversed = n.reverse_bits() >> (usize::BITS - (N / 2).ilog2());
            points[reversed] = multiply([input[2 * n], input[N - 1 - 2 * n]], turn);
        }
        for span in (0..(N / 2).ilog2()).map(|stage| 1 << stage) {
            for pair in points.chunks_exact_mut(2 * span) {
                let (evens, odds) = pair.split_at_mut(span);
                for ((even, odd), &root) in evens.iter_mut().zip(odds).zip(&self.roots[span..]) {
                    let ([a, b], [c, d]) = (*even, multiply(*odd, root));
                    (*even, *odd) = ([a + c, b + d], [a - c, b - d]);
                }
            }
        }
        let mut output = [0.0; N];
        for (n, (&point, &turn)) in points.iter().zip(&self.after).enumerate() {
            let [real, imaginary] = multiply(point, turn);
            (output[2 * n], output[N - 1 - 2 * n]) = (real, -imaginary);
        }
        output
    }
}

/// What one channel's last block leaves for the next: half of its second half, which is symmetric.
#[derive(Clone, Copy)]
pub(super) struct Overlap([f32; HALF]);

impl Overlap {
    pub const SILENT: Self = Self([0.0; HALF]);

    /// The samples of the next block.
    pub fn add(&mut self, coefficients: &[f32; BINS], is_short: bool, gain: f32) -> [f32; BINS] {
        let (head, tail): ([f32; HALF], [f32; HALF]) = if is_short {
            let half = |first: usize| SHORT.apply(&from_fn(|k| coefficients[2 * k + first]));
            (half(0), half(1))
        } else {
            let whole = LONG.apply(coefficients);
            (from_fn(|n| whole[HALF + n]), from_fn(|n| whole[n]))
        };
        let (window, gain, mut samples) = (&*WINDOW, 2.0 * gain, [0.0; BINS]);
        for n in 0..HALF {
            let (new, old) = (gain * head[n], self.0[n]);
            let (rising, falling) = (window[n], window[BINS - 1 - n]);
            samples[n] = old * falling - new * rising;
            samples[BINS - 1 - n] = old * rising + new * falling;
            self.0[n] = gain * tail[HALF - 1 - n];
        }
        samples
    }
}
