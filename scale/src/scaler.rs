//! Scaling and colour conversion, in one pass that makes each output row while it is in the cache.

use acms_simd::{Simd, Work};

use crate::filter::{Filter, rows_together};
use crate::kernels::{CHUNK, Kernels, Row, Weights};
use crate::planes::Chroma;
use crate::tone::ToneMap;
use crate::{Planes, Transfer};

/// Scales frames to any size, and converts them. It allocates only when a size changes.
pub struct Scaler {
    simd: Simd,
    /// The sizes that the filters are for: the source, the luma output and the chroma output.
    sizes: [(usize, usize); 3],
    luma: Filter,
    chroma: Filter,
    /// A row each of Y, Cb and Cr, and a spare.
    rows: [Vec<u8>; 4],
    tone_map: Option<ToneMap>,
    #[cfg(test)]
    pub(crate) is_reference: bool,
}

enum Output<'a> {
    Rgb(&'a mut [u32]),
    Planes(&'a mut Vec<u8>),
}

struct Pass<'a> {
    scaler: &'a mut Scaler,
    frame: &'a Planes<'a>,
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
        Self {
            simd,
            sizes: [(0, 0); 3],
            luma,
            chroma,
            rows,
            tone_map: None,
            #[cfg(test)]
            is_reference: false,
        }
    }

    /// Fills `pixels`, rows of `width` each, with the frame as `0x00RRGGBB`.
    pub fn to_rgb(&mut self, frame: &Planes<'_>, pixels: &mut [u32], width: usize) {
        let size = (width, pixels.len().checked_div(width).unwrap_or(0));
        self.scale(frame, size, size, Output::Rgb(pixels));
        if frame.transfer != Transfer::Gamma {
            self.tone_map.take_if(|map| map.transfer != frame.transfer);
            self.tone_map.get_or_insert_with(|| ToneMap::new(frame.transfer)).apply(pixels);
        }
    }

    /// Like [`Planes::append_to`], at any width and height.
    pub fn append_planes(&mut self, frame: &Planes<'_>, size: (usize, usize), out: &mut Vec<u8>) {
        if size == frame.size {
            return frame.append_to(out);
        }
        let start = out.len();
        self.scale(frame, size, (size.0.div_ceil(2), size.1.div_ceil(2)), Output::Planes(out));
        let luma = (size.0 * size.1).min(out.len() - start);
        frame.limit_range(&mut out[start..], luma);
    }

    fn scale(
        &mut self,
        frame: &Planes<'_>,
        luma: (usize, usize),
        chroma: (usize, usize),
        output: Output<'_>,
    ) {
        let sizes = [frame.size, luma, chroma];
        if sizes.iter().any(|size| size.0 == 0 || size.1 == 0) {
            return;
        }
        if sizes != self.sizes {
            self.sizes = sizes;
            let (width, height) = (frame.size.0 as f64, frame.size.1 as f64);
            let together = rows_together(frame.size.1, luma.1);
            self.luma = Filter::new((width, height), luma, together);
            self.chroma = Filter::new((width / 2.0, height / 2.0), chroma, together);
            let length = frame.size.0.max(luma.0).next_multiple_of(2 * CHUNK) + 2 * CHUNK;
            self.rows.iter_mut().for_each(|row| row.resize(length, 0));
        }
        #[cfg(test)]
        if self.is_reference {
            return Pass { scaler: self, frame, output }.with_kernels(crate::reference::Reference);
        }
        self.simd.run(Pass { scaler: self, frame, output });
    }

    #[inline(always)]
    fn luma_row<K: Kernels>(&mut self, kernels: K, frame: &Planes<'_>, y: usize) {
        let [row, _, _, spare] = &mut self.rows;
        let length = self.luma.width.next_multiple_of(CHUNK);
        self.luma.blend(kernels, &mut row[..length], frame.luma.samples, frame.luma.stride, y);
        self.luma.halve(kernels, row, spare);
    }

    #[inline(always)]
    fn chroma_rows<K: Kernels>(&mut self, kernels: K, frame: &Planes<'_>, y: usize) {
        let [_, cb, cr, spare] = &mut self.rows;
        let length = self.chroma.width.next_multiple_of(CHUNK);
        match frame.chroma {
            Chroma::Interleaved(pairs) => {
                self.chroma.blend(
                    kernels,
                    &mut spare[..2 * length],
                    pairs.samples,
                    pairs.stride,
                    y,
                );
                kernels.split(&mut cb[..length], &mut cr[..length], spare);
            }
            Chroma::Planar([blue, red]) => {
                self.chroma.blend(kernels, &mut cb[..length], blue.samples, blue.stride, y);
                self.chroma.blend(kernels, &mut cr[..length], red.samples, red.stride, y);
            }
        }
        self.chroma.halve(kernels, cb, spare);
        self.chroma.halve(kernels, cr, spare);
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
    fn run<V: acms_simd::Vectors>(self, vectors: V) {
        self.with_kernels(vectors);
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn with_kernels<K: Kernels>(self, kernels: K) {
        let Self { scaler, frame, output } = self;
        let [_, luma, chroma] = scaler.sizes;
        match output {
            Output::Rgb(pixels) => {
                let weights = Weights::new(frame.colours, frame.is_full_range);
                for (y, row) in pixels.chunks_exact_mut(luma.0).enumerate() {
                    scaler.luma_row(kernels, frame, y);
                    scaler.chroma_rows(kernels, frame, y);
                    let filters = [&scaler.luma, &scaler.chroma, &scaler.chroma];
                    let rows = [0, 1, 2].map(|plane| Row {
                        samples: &scaler.rows[plane],
                        taps: &filters[plane].taps,
                    });
                    kernels.to_rgb(row, rows, weights);
                }
            }
            Output::Planes(out) => {
                for y in 0..luma.1 {
                    scaler.luma_row(kernels, frame, y);
                    scaler.luma.append(kernels, &scaler.rows[0], luma.0, out);
                }
                for component in 1..=2 {
                    for y in 0..chroma.1 {
                        scaler.chroma_rows(kernels, frame, y);
                        scaler.chroma.append(kernels, &scaler.rows[component], chroma.0, out);
                    }
                }
            }
        }
    }
}
