//! Scaling and colour conversion, in one pass that makes each output row while it is in the cache.
//!
//! Down a column, an output pixel averages the area that it covers, or mixes its two neighbours when
//! enlarging. Along a row, pairs are averaged until at most two pixels fall to one, and then two
//! neighbours are mixed.

use crate::dsp::{CHUNK, Kernels, Taps, Work};
use crate::{Frame, Simd};

/// How one plane is scaled.
#[derive(Default)]
struct Filter {
    /// For each output row: the first source row, and where its weights are in `weights`.
    rows: Vec<(usize, std::ops::Range<usize>)>,
    weights: Vec<u16>,
    width: usize,
    halvings: u32,
    /// Empty if the halved row is already the right width.
    taps: Vec<Taps>,
}

/// The source pixel before output pixel `at`'s centre, and how far past it that centre is.
fn neighbour(at: usize, ratio: f64, count: usize) -> (usize, f64) {
    let centre = ((at as f64 + 0.5) * ratio - 0.5).clamp(0.0, (count - 1) as f64);
    (centre as usize, centre.fract())
}

impl Filter {
    /// `extent` is the plane's size in its own pixels. For chroma it may end in a half.
    fn new(extent: (f64, f64), (width, height): (usize, usize)) -> Self {
        let mut filter = Self { width: extent.0.ceil() as usize, ..Self::default() };
        let (ratio, count) = (extent.1 / height as f64, extent.1.ceil() as usize);
        for y in 0..height {
            // The stretch of source rows that this row covers: one row long, or longer.
            let (row, past) = neighbour(y, ratio, count);
            let top = if ratio > 1.0 { y as f64 * ratio } else { row as f64 + past };
            let reached = |row: usize| {
                (256.0 * ((row as f64 - top) / ratio.max(1.0)).clamp(0.0, 1.0)).round() as u16
            };
            let (first, start) = (top as usize, filter.weights.len());
            let last = (first..count).find(|row| reached(row + 1) == 256).unwrap_or(count - 1);
            filter.weights.extend((first..last).map(|row| reached(row + 1) - reached(row)));
            filter.weights.push(256 - reached(last));
            filter.rows.push((first, start..filter.weights.len()));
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
    fn blend<K: Kernels>(&self, kernels: K, to: &mut [u8], plane: &[u8], stride: usize, y: usize) {
        let (first, weights) = &self.rows[y];
        kernels.blend_rows(to, &plane[first * stride..], stride, &self.weights[weights.clone()]);
    }

    /// Scales `row` along its length. The two buffers may change places.
    #[inline(always)]
    fn along<K: Kernels>(&self, kernels: K, row: &mut Vec<u8>, spare: &mut Vec<u8>) {
        let mut width = self.width;
        for _ in 0..self.halvings {
            row[width] = row[width - 1];
            width = width.div_ceil(2);
            kernels.halve(&mut spare[..width.next_multiple_of(CHUNK)], row);
            std::mem::swap(row, spare);
        }
        if !self.taps.is_empty() {
            kernels.stretch(spare, row, &self.taps);
            std::mem::swap(row, spare);
        }
    }
}

/// Scales frames to any size, and converts them. It allocates only when a size changes.
pub struct Scaler {
    simd: Simd,
    /// The sizes that the filters are for: the source, the luma output and the chroma output.
    sizes: [(usize, usize); 3],
    luma: Filter,
    chroma: Filter,
    /// A row each of Y, Cb and Cr, and a spare.
    rows: [Vec<u8>; 4],
}

enum Output<'a> {
    Rgb(&'a mut [u32]),
    Planes(&'a mut Vec<u8>),
}

struct Pass<'a> {
    scaler: &'a mut Scaler,
    frame: &'a Frame,
    output: Output<'a>,
}

impl Scaler {
    /// A scaler that uses the best kernels for this CPU.
    pub fn new() -> Self {
        Self::with_simd(Simd::best())
    }

    /// A scaler that uses the given kernels. All give the same pixels.
    pub fn with_simd(simd: Simd) -> Self {
        let (luma, chroma, rows) = Default::default();
        Self { simd, sizes: [(0, 0); 3], luma, chroma, rows }
    }

    /// Fills `pixels`, rows of `width` each, with the frame as `0x00RRGGBB`.
    pub fn to_rgb(&mut self, frame: &Frame, pixels: &mut [u32], width: usize) {
        let size = (width, pixels.len().checked_div(width).unwrap_or(0));
        self.scale(frame, size, size, Output::Rgb(pixels));
    }

    /// Like [`Frame::append_planes`], at another width and height.
    pub fn append_planes(&mut self, frame: &Frame, size: (usize, usize), out: &mut Vec<u8>) {
        self.scale(frame, size, (size.0.div_ceil(2), size.1.div_ceil(2)), Output::Planes(out));
    }

    fn scale(
        &mut self,
        frame: &Frame,
        luma: (usize, usize),
        chroma: (usize, usize),
        output: Output<'_>,
    ) {
        let sizes = [(frame.width(), frame.height()), luma, chroma];
        if sizes.iter().any(|size| size.0 == 0 || size.1 == 0) {
            return;
        }
        if sizes != self.sizes {
            self.sizes = sizes;
            let (width, height) = (frame.width() as f64, frame.height() as f64);
            self.luma = Filter::new((width, height), luma);
            self.chroma = Filter::new((width / 2.0, height / 2.0), chroma);
            let length = frame.width().max(luma.0).next_multiple_of(2 * CHUNK) + 2 * CHUNK;
            self.rows.iter_mut().for_each(|row| row.resize(length, 0));
        }
        self.simd.run(Pass { scaler: self, frame, output });
    }

    #[inline(always)]
    fn luma_row<K: Kernels>(&mut self, kernels: K, frame: &Frame, y: usize) {
        let [row, _, _, spare] = &mut self.rows;
        let length = self.luma.width.next_multiple_of(CHUNK);
        self.luma.blend(kernels, &mut row[..length], frame.samples(), frame.stride(), y);
        self.luma.along(kernels, row, spare);
    }

    #[inline(always)]
    fn chroma_rows<K: Kernels>(&mut self, kernels: K, frame: &Frame, y: usize) {
        let [_, cb, cr, spare] = &mut self.rows;
        let length = self.chroma.width.next_multiple_of(CHUNK);
        self.chroma.blend(kernels, &mut spare[..2 * length], frame.chroma(), frame.stride(), y);
        kernels.split(&mut cb[..length], &mut cr[..length], spare);
        self.chroma.along(kernels, cb, spare);
        self.chroma.along(kernels, cr, spare);
    }
}

impl Default for Scaler {
    fn default() -> Self {
        Self::new()
    }
}

impl Work for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernels>(self, kernels: K) {
        let Self { scaler, frame, output } = self;
        let [_, luma, chroma] = scaler.sizes;
        match output {
            Output::Rgb(pixels) => {
                for (y, row) in pixels.chunks_exact_mut(luma.0).enumerate() {
                    scaler.luma_row(kernels, frame, y);
                    scaler.chroma_rows(kernels, frame, y);
                    kernels.to_rgb(row, [&scaler.rows[0], &scaler.rows[1], &scaler.rows[2]]);
                }
            }
            Output::Planes(out) => {
                for y in 0..luma.1 {
                    scaler.luma_row(kernels, frame, y);
                    out.extend_from_slice(&scaler.rows[0][..luma.0]);
                }
                for component in 1..=2 {
                    for y in 0..chroma.1 {
                        scaler.chroma_rows(kernels, frame, y);
                        out.extend_from_slice(&scaler.rows[component][..chroma.0]);
                    }
                }
            }
        }
    }
}
