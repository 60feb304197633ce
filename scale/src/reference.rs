//! The row kernels in plain Rust, which the tests hold the vectors against.

use crate::kernels::{CHUNK, Kernels, ROUND, Row, Taps, Weights};

#[derive(Clone, Copy)]
pub(crate) struct Reference;

impl Kernels for Reference {
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]) {
        if weights == [64; 4] {
            let mean = |a: u8, b: u8| (u16::from(a) + u16::from(b)).div_ceil(2) as u8;
            for (x, pixel) in to.iter_mut().enumerate() {
                let [a, b, c, d] = [0, 1, 2, 3].map(|y| from[y * stride + x]);
                *pixel = mean(mean(a, b), mean(c, d));
            }
            return;
        }
        for (chunk, pixels) in to.as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
            let mut sums = [128u16; CHUNK];
            for (y, &weight) in weights.iter().enumerate() {
                let row = &from[y * stride + chunk * CHUNK..][..CHUNK];
                sums.iter_mut().zip(row).for_each(|(sum, &x)| *sum += u16::from(x) * weight);
            }
            *pixels = sums.map(|sum| (sum >> 8) as u8);
        }
    }

    fn split(self, even: &mut [u8], odd: &mut [u8], from: &[u8]) {
        for ((even, odd), pair) in even.iter_mut().zip(odd).zip(from.as_chunks::<2>().0) {
            [*even, *odd] = *pair;
        }
    }

    fn halve(self, to: &mut [u8], from: &[u8]) {
        for (pixel, &[a, b]) in to.iter_mut().zip(from.as_chunks::<2>().0) {
            *pixel = (u16::from(a) + u16::from(b)).div_ceil(2) as u8;
        }
    }

    fn stretch(self, to: &mut [u8], from: &[u8], taps: &[Taps]) {
        for (pixels, taps) in to.chunks_exact_mut(16).zip(taps) {
            let windows = taps.windows.map(|at| &from[at as usize..][..16]);
            for (x, pixel) in pixels.iter_mut().enumerate() {
                let tap = |i: usize| {
                    u16::from(windows[x / 8][usize::from(taps.places[i] % 16)])
                        * u16::from(taps.weights[i])
                };
                *pixel = ((tap(2 * x) + tap(2 * x + 1) + 32) >> 6) as u8;
            }
        }
    }

    fn to_rgb(self, to: &mut [u32], rows: [Row<'_>; 3], weights: Weights) {
        let [y, cb, cr] = &rows.map(|Row { samples, taps }| {
            let mut stretched = samples.to_vec();
            self.stretch(&mut stretched, samples, taps);
            stretched
        });
        let times = |value: i16, factor: i16| ((i32::from(value) * i32::from(factor)) >> 16) as i16;
        let channel = |sum: i16| (sum >> 5).clamp(0, 255) as u32;
        for (((pixel, &y), &cb), &cr) in to.iter_mut().zip(y).zip(cb).zip(cr) {
            let luma = times((i16::from(y) - weights.black) << 7, weights.luma) + ROUND;
            let (cb, cr) = ((i16::from(cb) - 128) << 8, (i16::from(cr) - 128) << 8);
            *pixel = channel(luma + times(cr, weights.red_cr)) << 16
                | channel(luma + times(cb, weights.green_cb) + times(cr, weights.green_cr)) << 8
                | channel(luma + times(cb, weights.blue_cb));
        }
    }
}
