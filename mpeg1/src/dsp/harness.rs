//! Runs single kernels on given data, for the tests and the benchmarks. Not part of the API.

use super::{Block, Kernels, Quantiser, Simd, Work};

/// The stride of a [`Canvas`].
pub const STRIDE: usize = 48;
/// Room for a macroblock, with guard bytes on every side.
pub type Canvas = [u8; STRIDE * 20];
/// Where in a [`Canvas`] the kernels work.
pub const ORIGIN: usize = STRIDE + 8;

/// A call of one kernel.
#[derive(Debug, Clone, Copy)]
pub enum Call<'a> {
    /// Dequantises, transforms and writes a block.
    Block {
        /// In the order of the scan.
        levels: &'a [i16],
        /// Row by row.
        matrix: &'a [u8; 64],
        /// From 1 to 31.
        scale: u16,
        /// The DC coefficient, for an intra block.
        intra: Option<i16>,
        /// Chroma rather than luma.
        chroma: bool,
        /// The right or the Cr block, rather than the left or the Cb block.
        second: bool,
        /// Dequantise as MPEG-2 does, at a `scale` of up to 112.
        mpeg2: bool,
    },
    /// Predicts a macroblock's luma or chroma.
    Predict {
        /// The reference picture.
        from: &'a Canvas,
        /// Bit 0 for half a pixel right, bit 1 for half a pixel down.
        halves: u8,
        /// Chroma rather than luma.
        chroma: bool,
        /// Average with what is there.
        average: bool,
    },
    /// Predicts chroma in two parts, and regroups the rows of it and of what is there.
    PredictParts {
        /// The reference picture.
        from: &'a Canvas,
        /// For each part.
        halves: [u8; 2],
        /// The parts are fields.
        are_fields: bool,
    },
}

pub(super) struct Repeat<'a>(pub Call<'a>, pub &'a mut Canvas, pub usize);

/// Makes `call` so many `times`.
pub fn run(simd: Simd, call: Call<'_>, canvas: &mut Canvas, times: usize) {
    simd.run(Repeat(call, canvas, times));
}

impl Work for Repeat<'_> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernels>(self, kernels: K) {
        let (Self(call, canvas, times), stride) = (self, STRIDE as u16);
        let to = &mut canvas[ORIGIN..];
        match call {
            Call::Block { levels, matrix, scale, intra, chroma, second, mpeg2 } => {
                let (quantiser, mut block) =
                    (Quantiser::new(matrix, scale, &K::LAYOUT), Block::default());
                for _ in 0..times {
                    let (scanned, to) = (levels.len() as u8, std::hint::black_box(&mut *to));
                    for (count, level) in (1..).zip(levels).skip(intra.is_some().into()) {
                        block.store(K::SCANS[0][count], 2 * level);
                    }
                    let residual = match (intra, mpeg2) {
                        (Some(dc), false) => {
                            block.transform::<K, true, false>(kernels, scanned, &quantiser, dc)
                        }
                        (Some(dc), true) => {
                            block.transform::<K, true, true>(kernels, scanned, &quantiser, dc)
                        }
                        (None, false) => {
                            block.transform::<K, false, false>(kernels, scanned, &quantiser, 0)
                        }
                        (None, true) => {
                            block.transform::<K, false, true>(kernels, scanned, &quantiser, 0)
                        }
                    };
                    let [old] = kernels.fetch::<1, 1>(to, stride, 0);
                    let (strip, none) =
                        (if intra.is_some() { kernels.zero() } else { old }, &kernels.flat(0));
                    let blocks = if second { [none, &residual] } else { [&residual, none] };
                    let sum = if chroma {
                        kernels.add::<true>(strip, blocks)
                    } else {
                        kernels.add::<false>(strip, blocks)
                    };
                    kernels.store([sum], to, stride);
                }
                assert_eq!(block.0[..64], [0; 64], "the block was not cleared");
            }
            Call::PredictParts { from, halves, are_fields } => {
                for _ in 0..times {
                    let (to, from) = std::hint::black_box((&mut *to, &from[ORIGIN..]));
                    let parts = [(from, halves[0]), (&from[STRIDE + 2..], halves[1])];
                    let strips = [
                        kernels.fetch_parts(parts, stride, are_fields),
                        kernels.fetch::<1, 1>(to, stride, 0)[0],
                    ];
                    kernels.store(kernels.regroup(strips, are_fields), to, stride);
                }
            }
            Call::Predict { from, halves, chroma, average } => {
                for _ in 0..times {
                    let (to, from) = std::hint::black_box((&mut *to, &from[ORIGIN..]));
                    if chroma {
                        predict::<K, 1, 2>(kernels, to, from, halves, average);
                    } else {
                        predict::<K, 2, 1>(kernels, to, from, halves, average);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn predict<K: Kernels, const N: usize, const STEP: usize>(
    kernels: K,
    to: &mut [u8],
    from: &[u8],
    halves: u8,
    average: bool,
) {
    let mut strips = kernels.fetch::<N, STEP>(from, STRIDE as u16, halves);
    if average {
        for (strip, old) in strips.iter_mut().zip(kernels.fetch::<N, STEP>(to, STRIDE as u16, 0)) {
            *strip = kernels.average(*strip, old);
        }
    }
    kernels.store(strips, to, STRIDE as u16);
}
