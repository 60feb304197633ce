//! How one plane is scaled.
//!
//! Down a column, an output pixel averages the area that it covers, or mixes its two neighbours when
//! enlarging. Along a row, pairs are averaged until at most two pixels fall to one, and then two
//! neighbours are mixed. So a picture that is shrunk to a quarter or less comes out the same from its
//! half, if the rows too are taken in pairs: see [`rows_together`].

use crate::kernels::{CHUNK, Kernels, Taps};

#[derive(Default)]
pub(crate) struct Filter {
    /// For each output row: the first source row, and where its weights are in `weights`.
    rows: Vec<(usize, std::ops::Range<usize>)>,
    weights: Vec<u16>,
    pub width: usize,
    halvings: u32,
    /// The taps that resample a row. Empty if the halved row is already the right width.
    pub taps: Vec<Taps>,
}

/// The source pixel before output pixel `at`'s centre, and how far past it that centre is.
fn neighbour(at: usize, ratio: f64, count: usize) -> (usize, f64) {
    let centre = ((at as f64 + 0.5) * ratio - 0.5).clamp(0.0, (count - 1) as f64);
    (centre as usize, centre.fract())
}

/// How many source rows count as one, when luma is scaled from `from` rows to `to`: a power of two that
/// leaves two to four for each output row.
pub(crate) fn rows_together(from: usize, to: usize) -> usize {
    1 << (from / to / 2).clamp(1, 32).ilog2()
}

impl Filter {
    /// Makes a plane's filter. `extent` is its size in its own pixels, which for chroma may end in a half.
    pub fn new(extent: (f64, f64), (width, height): (usize, usize), together: usize) -> Self {
        let mut filter = Self { width: extent.0.ceil() as usize, ..Self::default() };
        let (rows, whole) = (extent.1.ceil() as usize, 256 / together as u16);
        let (ratio, count) = (extent.1 / (together * height) as f64, rows.div_ceil(together));
        for y in 0..height {
            // The stretch of source rows that this row covers: one row long, or longer.
            let (row, past) = neighbour(y, ratio, count);
            let top = if ratio > 1.0 { y as f64 * ratio } else { row as f64 + past };
            let reached = |row: usize| {
                (f64::from(whole) * ((row as f64 - top) / ratio.max(1.0)).clamp(0.0, 1.0)).round()
                    as u16
            };
            let (first, start) = (top as usize, filter.weights.len());
            let last = (first..count).find(|row| reached(row + 1) == whole).unwrap_or(count - 1);
            let weights = (first..last).map(|row| reached(row + 1) - reached(row));
            for weight in weights.chain([whole - reached(last)]) {
                filter.weights.extend(std::iter::repeat_n(weight, together));
            }
            // The plane's last row stands for any that are missing below it.
            let end = filter.weights.len().min(start + rows - first * together);
            let missing: u16 = filter.weights.drain(end..).sum();
            filter.weights[end - 1] += missing;
            filter.rows.push((first * together, start..end));
        }

        let (mut ratio, mut count) = (extent.0 / width as f64, filter.width);
        while ratio >= 2.0 {
            (ratio, count, filter.halvings) = (ratio / 2.0, count.div_ceil(2), filter.halvings + 1);
        }
        if ratio != 1.0 {
            filter.taps = vec![Taps::default(); width.div_ceil(16)];
            for x in 0..width {
                let (taps, (left, past)) = (&mut filter.taps[x / 16], neighbour(x, ratio, count));
                let window = neighbour(x / 8 * 8, ratio, count).0;
                let (place, weight) = ((left - window) as u8, (64.0 * past).round() as u8);
                taps.windows[x % 16 / 8] = window as u32;
                taps.places[x % 16 * 2..][..2].copy_from_slice(&[place, place + 1]);
                taps.weights[x % 16 * 2..][..2].copy_from_slice(&[64 - weight, weight]);
            }
        }
        filter
    }

    #[inline(always)]
    pub fn blend<K: Kernels>(
        &self,
        kernels: K,
        to: &mut [u8],
        plane: &[u8],
        stride: usize,
        y: usize,
    ) {
        let (first, weights) = &self.rows[y];
        kernels.blend_rows(to, &plane[first * stride..], stride, &self.weights[weights.clone()]);
    }

    /// Halves a row as often as needed, which is the first step along it. The buffers may change places.
    #[inline(always)]
    pub fn halve<K: Kernels>(&self, kernels: K, row: &mut Vec<u8>, spare: &mut Vec<u8>) {
        let mut width = self.width;
        for _ in 0..self.halvings {
            row[width] = row[width - 1];
            width = width.div_ceil(2);
            kernels.halve(&mut spare[..width.next_multiple_of(CHUNK)], row);
            std::mem::swap(row, spare);
        }
    }

    /// Resamples a row that has been halved, and appends `width` pixels of it.
    #[inline(always)]
    pub fn append<K: Kernels>(&self, kernels: K, row: &[u8], width: usize, out: &mut Vec<u8>) {
        if self.taps.is_empty() {
            return out.extend_from_slice(&row[..width]);
        }
        let start = out.len();
        out.resize(start + width.next_multiple_of(16), 0);
        kernels.stretch(&mut out[start..], row, &self.taps);
        out.truncate(start + width);
    }
}
