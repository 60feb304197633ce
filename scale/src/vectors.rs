//! The row kernels, written once for every level.

#![allow(unsafe_code)]

use acms_simd::Vectors;

use crate::kernels::{CHUNK, Kernels, ROUND, Taps, Weights};

/// The even and the odd bytes of two chunks.
#[inline(always)]
fn part<S: Vectors>(s: S, [a, b]: &[[u8; CHUNK]; 2]) -> (S::V, S::V) {
    let (a, b, low_bytes) = (s.bytes(a), s.bytes(b), s.splat16(0xff));
    let even = s.packus16(s.and(a, low_bytes), s.and(b, low_bytes));
    (even, s.packus16(s.shr16::<8>(a), s.shr16::<8>(b)))
}

/// The average of two rows, or of two such averages.
#[inline(always)]
fn average_rows<S: Vectors, const ROWS: usize>(s: S, to: &mut [u8], from: &[u8], stride: usize) {
    let to = to.as_chunks_mut::<CHUNK>().0;
    let rows: [_; ROWS] = std::array::from_fn(|y| &from[y * stride..].as_chunks().0[..to.len()]);
    for (chunk, pixels) in to.iter_mut().enumerate() {
        let upper = s.avg8(s.bytes(&rows[0][chunk]), s.bytes(&rows[1][chunk]));
        let lower = s.avg8(s.bytes(&rows[ROWS - 2][chunk]), s.bytes(&rows[ROWS - 1][chunk]));
        *pixels = s.to_bytes(if ROWS == 2 { upper } else { s.avg8(upper, lower) });
    }
}

/// Sixteen bytes of a row, widened, less `offset`.
#[inline(always)]
fn centred<S: Vectors>(s: S, row: &[u8], at: usize, offset: i16) -> S::V {
    s.add16(s.widened(&row[at..at + 16].as_chunks().0[0]), s.splat16(-offset))
}

#[inline(always)]
fn channel<S: Vectors>(s: S, luma: S::V, chroma: S::V, factor: i16) -> S::V {
    let sum = s.sar16::<5>(s.add16(luma, s.mulhi16(chroma, s.splat16(factor))));
    s.min16(s.max16(sum, s.splat16(0)), s.splat16(255))
}

#[inline(always)]
fn sixteen_pixels<S: Vectors>(
    s: S,
    [y, cb, cr]: [&[u8]; 3],
    weights: Weights,
    at: usize,
) -> [u32; 16] {
    let luma = s.mulhi16(s.shl16::<7>(centred(s, y, at, weights.black)), s.splat16(weights.luma));
    let luma = s.add16(luma, s.splat16(ROUND));
    let (cb, cr) = (s.shl16::<8>(centred(s, cb, at, 128)), s.shl16::<8>(centred(s, cr, at, 128)));
    let red = channel(s, luma, cr, weights.red_cr);
    let greenish = s.add16(luma, s.mulhi16(cb, s.splat16(weights.green_cb)));
    let green = channel(s, greenish, cr, weights.green_cr);
    let green_blue = s.or(s.shl16::<8>(green), channel(s, luma, cb, weights.blue_cb));
    let (first, second) = (s.unpacklo16(green_blue, red), s.unpackhi16(green_blue, red));
    let bytes = [s.to_bytes(s.lows(first, second)), s.to_bytes(s.highs(first, second))];
    // SAFETY: any bits are a valid `u32`.
    unsafe { std::mem::transmute::<[[u8; 32]; 2], [u32; 16]>(bytes) }
}

impl<S: Vectors> Kernels for S {
    #[inline(always)]
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]) {
        let reach = weights.len().saturating_sub(1).checked_mul(stride);
        assert!(reach.is_some_and(|reach| reach <= from.len() && to.len() <= from.len() - reach));
        match weights {
            [256] => return to.copy_from_slice(&from[..to.len()]),
            [128, 128] => return average_rows::<S, 2>(self, to, from, stride),
            [64, 64, 64, 64] => return average_rows::<S, 4>(self, to, from, stride),
            _ => {}
        }
        let low_bytes = self.splat16(0xff);
        for (chunk, pixels) in to.as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
            let (mut even, mut odd) = (self.splat16(128), self.splat16(128));
            for (y, &weight) in weights.iter().enumerate() {
                // SAFETY: `to.len()` bytes of each row were checked above.
                let row =
                    self.bytes(unsafe { &*from.as_ptr().add(y * stride + chunk * CHUNK).cast() });
                let weight = self.splat16(weight as i16);
                even = self.add16(even, self.mullo16(self.and(row, low_bytes), weight));
                odd = self.add16(odd, self.mullo16(self.shr16::<8>(row), weight));
            }
            *pixels = self.to_bytes(self.or(self.shr16::<8>(even), self.andnot(low_bytes, odd)));
        }
    }

    #[inline(always)]
    fn split(self, even: &mut [u8], odd: &mut [u8], from: &[u8]) {
        let outputs = even.as_chunks_mut().0.iter_mut().zip(odd.as_chunks_mut().0);
        for ((even, odd), chunks) in outputs.zip(from.as_chunks().0.as_chunks().0) {
            let parts = part(self, chunks);
            (*even, *odd) =
                (self.to_bytes(self.unzip(parts.0)), self.to_bytes(self.unzip(parts.1)));
        }
    }

    #[inline(always)]
    fn halve(self, to: &mut [u8], from: &[u8]) {
        for (pixels, chunks) in
            to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0.as_chunks().0)
        {
            let (even, odd) = part(self, chunks);
            *pixels = self.to_bytes(self.unzip(self.avg8(even, odd)));
        }
    }

    #[inline(always)]
    fn to_rgb(self, to: &mut [u32], planes: [&[u8]; 3], weights: Weights) {
        let (whole, rest) = to.as_chunks_mut::<16>();
        for (chunk, pixels) in whole.iter_mut().enumerate() {
            *pixels = sixteen_pixels(self, planes, weights, 16 * chunk);
        }
        if !rest.is_empty() {
            rest.copy_from_slice(
                &sixteen_pixels(self, planes, weights, 16 * whole.len())[..rest.len()],
            );
        }
    }

    #[inline(always)]
    fn stretch(self, to: &mut [u8], from: &[u8], all: &[Taps]) {
        for (pixels, taps) in to.as_chunks_mut::<16>().0.iter_mut().zip(all) {
            let low = &from[taps.windows[0] as usize..][..16];
            let high = &from[taps.windows[1] as usize..][..16];
            // SAFETY: both windows are 16 bytes long.
            let windows = unsafe { self.load_halves(low.as_ptr(), high.as_ptr()) };
            let (places, weights) = (self.bytes(&taps.places), self.bytes(&taps.weights));
            let sums = self.maddubs(self.shuffle8(windows, places), weights);
            let mixed = self.shr16::<6>(self.add16(sums, self.splat16(32)));
            pixels.copy_from_slice(&self.to_bytes(self.unzip(self.packus16(mixed, mixed)))[..16]);
        }
    }
}
