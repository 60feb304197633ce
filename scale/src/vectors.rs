//! The row kernels, written once for every level.

#![allow(unsafe_code)]

use acms_simd::Vectors;

use crate::kernels::{CHUNK, Kernels, ROUND, Row, Taps, Weights};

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

/// Sixteen pixels of a row that has been stretched, in 16 bits each.
#[inline(always)]
fn stretched<S: Vectors>(s: S, windows: S::V, taps: &Taps) -> S::V {
    let sums = s.maddubs(s.shuffle8(windows, s.bytes(&taps.places)), s.bytes(&taps.weights));
    s.shr16::<6>(s.add16(sums, s.splat16(32)))
}

/// What `taps` take their pixels from.
#[inline(always)]
fn windows<S: Vectors>(s: S, row: &[u8], taps: &Taps) -> S::V {
    let last = row.len() - 16;
    let [low, high] = taps.windows.map(|at| &row[(at as usize).min(last)..][..16]);
    // SAFETY: both are 16 bytes long.
    unsafe { s.load_halves(low.as_ptr(), high.as_ptr()) }
}

/// The sixteen pixels of a row that are its `chunk`-th, stretched if `STRETCHES`.
#[inline(always)]
fn samples<S: Vectors, const STRETCHES: bool>(s: S, row: Row<'_>, chunk: usize) -> S::V {
    if STRETCHES {
        stretched(s, windows(s, row.samples, &row.taps[chunk]), &row.taps[chunk])
    } else {
        s.widened(&row.samples.as_chunks().0[chunk])
    }
}

#[inline(always)]
fn sixteen_pixels<S: Vectors, const LUMA: bool, const CHROMA: bool>(
    s: S,
    [y, cb, cr]: [Row<'_>; 3],
    chunk: usize,
    weights: Weights,
) -> [u32; 16] {
    let y = samples::<S, LUMA>(s, y, chunk);
    let (cb, cr) = (samples::<S, CHROMA>(s, cb, chunk), samples::<S, CHROMA>(s, cr, chunk));
    let luma = s.shl16::<7>(s.add16(y, s.splat16(-weights.black)));
    let luma = s.add16(s.mulhi16(luma, s.splat16(weights.luma)), s.splat16(ROUND));
    let centre = s.splat16(i16::MIN);
    let (cb, cr) = (s.xor(s.shl16::<8>(cb), centre), s.xor(s.shl16::<8>(cr), centre));
    let red = s.add16(luma, s.mulhi16(cr, s.splat16(weights.red_cr)));
    let green = s.add16(luma, s.mulhi16(cb, s.splat16(weights.green_cb)));
    let green = s.add16(green, s.mulhi16(cr, s.splat16(weights.green_cr)));
    let blue = s.add16(luma, s.mulhi16(cb, s.splat16(weights.blue_cb)));
    let blue_red = s.packus16(s.sar16::<5>(blue), s.sar16::<5>(red));
    let green = s.packus16(s.sar16::<5>(green), s.splat16(0));
    let (blue_green, red) = (s.unpacklo8(blue_red, green), s.unpackhi8(blue_red, green));
    let (first, second) = (s.unpacklo16(blue_green, red), s.unpackhi16(blue_green, red));
    let bytes = [s.to_bytes(s.lows(first, second)), s.to_bytes(s.highs(first, second))];
    // SAFETY: any bits are a valid `u32`.
    unsafe { std::mem::transmute::<[[u8; 32]; 2], [u32; 16]>(bytes) }
}

/// `LUMA` and `CHROMA` say which rows have taps.
#[inline(always)]
fn convert<S: Vectors, const LUMA: bool, const CHROMA: bool>(
    s: S,
    to: &mut [u32],
    [y, cb, cr]: [Row<'_>; 3],
    weights: Weights,
) {
    assert!([y, cb, cr].iter().all(|row| row.samples.len() >= 16));
    let rows = [y, cb, Row { samples: &cr.samples[..cb.samples.len()], ..cb }];
    let (whole, rest) = to.as_chunks_mut::<16>();
    for (chunk, pixels) in whole.iter_mut().enumerate() {
        *pixels = sixteen_pixels::<S, LUMA, CHROMA>(s, rows, chunk, weights);
    }
    if !rest.is_empty() {
        let pixels = sixteen_pixels::<S, LUMA, CHROMA>(s, rows, whole.len(), weights);
        rest.copy_from_slice(&pixels[..rest.len()]);
    }
}

/// The weighted sum of rows. It is faster where the compiler knows how many there are.
#[inline(always)]
fn weigh_rows<S: Vectors>(s: S, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]) {
    let reach = weights.len().saturating_sub(1).checked_mul(stride);
    assert!(reach.is_some_and(|reach| reach <= from.len() && to.len() <= from.len() - reach));
    let low_bytes = s.splat16(0xff);
    for (chunk, pixels) in to.as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
        let (mut even, mut odd) = (s.splat16(128), s.splat16(128));
        for (y, &weight) in weights.iter().enumerate() {
            // SAFETY: `to.len()` bytes of each row were checked above.
            let row = s.bytes(unsafe { &*from.as_ptr().add(y * stride + chunk * CHUNK).cast() });
            let weight = s.splat16(weight as i16);
            even = s.add16(even, s.mullo16(s.and(row, low_bytes), weight));
            odd = s.add16(odd, s.mullo16(s.shr16::<8>(row), weight));
        }
        *pixels = s.to_bytes(s.or(s.shr16::<8>(even), s.andnot(low_bytes, odd)));
    }
}

impl<S: Vectors> Kernels for S {
    #[inline(always)]
    fn blend_rows(self, to: &mut [u8], from: &[u8], stride: usize, weights: &[u16]) {
        match *weights {
            [256] => to.copy_from_slice(&from[..to.len()]),
            [128, 128] => average_rows::<S, 2>(self, to, from, stride),
            [64, 64, 64, 64] => average_rows::<S, 4>(self, to, from, stride),
            [a, b] => weigh_rows(self, to, from, stride, &[a, b]),
            [a, b, c] => weigh_rows(self, to, from, stride, &[a, b, c]),
            _ => weigh_rows(self, to, from, stride, weights),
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
    fn to_rgb(self, to: &mut [u32], rows: [Row<'_>; 3], weights: Weights) {
        match [0, 1].map(|plane| !rows[plane].taps.is_empty()) {
            [false, false] => convert::<S, false, false>(self, to, rows, weights),
            [false, true] => convert::<S, false, true>(self, to, rows, weights),
            [true, false] => convert::<S, true, false>(self, to, rows, weights),
            [true, true] => convert::<S, true, true>(self, to, rows, weights),
        }
    }

    #[inline(always)]
    fn stretch(self, to: &mut [u8], from: &[u8], all: &[Taps]) {
        for (pixels, taps) in to.as_chunks_mut::<16>().0.iter_mut().zip(all) {
            let mixed = stretched(self, windows(self, from, taps), taps);
            pixels.copy_from_slice(&self.to_bytes(self.unzip(self.packus16(mixed, mixed)))[..16]);
        }
    }
}
