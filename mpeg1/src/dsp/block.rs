//! A block's quantised coefficients, and the tables that dequantise them (2.4.4.1, 2.4.4.2, 7.4).

use super::{Kernels, Simd, Work};
use crate::video::NON_LINEAR_SCALE;

/// Doubled levels, in the kernels' layout. Only the first 64 count: the rest take the stores that
/// the bit-stream reader makes past the end of a block, so that it needs no test.
#[derive(Clone)]
#[repr(align(64))]
pub(crate) struct Block(pub(super) [i16; 256]);

/// For each count of positions scanned, the slot of the last.
pub(crate) type Scan = [u8; 256];

pub(super) const fn scan_slots(places: &[u8; 64], layout: &[u8; 64]) -> Scan {
    let (mut slots, mut position) = ([64; 256], 0);
    while position < 64 {
        slots[position + 1] = layout[places[position] as usize];
        position += 1;
    }
    slots
}

impl Default for Block {
    fn default() -> Self {
        Self([0; 256])
    }
}

impl Block {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.0[..64].fill(0);
    }

    /// `slot` is from a [`Scan`].
    #[inline(always)]
    pub fn store(&mut self, slot: u8, doubled_level: i16) {
        self.0[usize::from(slot)] = doubled_level;
    }

    /// The block's pixels, by the shortest way that its `scanned` positions allow. Zeroes the block.
    /// An intra block's `dc` coefficient is given apart.
    #[inline(always)]
    pub fn transform<K: Kernels, const INTRA: bool, const MPEG2: bool>(
        &mut self,
        kernels: K,
        scanned: u8,
        quantiser: &Quantiser,
        dc: i16,
    ) -> K::Residual {
        if scanned > K::SPARSE_POSITIONS {
            return kernels.idct::<INTRA, false, MPEG2>(self, quantiser, dc);
        }
        if scanned <= 1 {
            let only = if INTRA { dc } else { quantiser.dequantise::<false, MPEG2>(0, self.0[0]) };
            // Mismatch control moves a pixel by under a quarter, which tips only an exact half.
            if !(MPEG2 && only & 7 == 4) {
                self.0[0] = 0;
                return kernels.flat((only + 4) >> 3);
            }
        }
        kernels.idct::<INTRA, true, MPEG2>(self, quantiser, dc)
    }
}

/// What a quantiser scale's code stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    Mpeg1,
    Linear,
    NonLinear,
}

/// One matrix at one quantiser scale, in the kernels' layout.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Quantiser {
    /// The scale times the matrix.
    pub(super) step: [i16; 64],
    /// For MPEG-1: a doubled level that saturates the result, and whose product with `step` fits in 16 bits.
    pub(super) ceiling: [i16; 64],
}

impl Quantiser {
    pub(super) fn new(matrix: &[u8; 64], scale: u16, layout: &[u8; 64]) -> Self {
        let mut quantiser = Self { step: [0; 64], ceiling: [0; 64] };
        for (&weight, &slot) in matrix.iter().zip(layout) {
            let step = scale * u16::from(weight);
            quantiser.step[usize::from(slot)] = step as i16;
            quantiser.ceiling[usize::from(slot)] = (40_000 / step.max(2)) as i16;
        }
        quantiser
    }

    /// The standard's reconstruction: scale, in MPEG-1 make odd towards zero, saturate.
    #[inline(always)]
    pub(super) fn dequantise<const INTRA: bool, const MPEG2: bool>(
        &self,
        slot: usize,
        doubled_level: i16,
    ) -> i16 {
        let magnitude = doubled_level.abs() | i16::from(!INTRA);
        if MPEG2 {
            let scaled =
                ((i32::from(magnitude) * i32::from(self.step[slot])) >> 5).min(2048) as i16;
            return (scaled * doubled_level.clamp(-1, 1)).min(2047);
        }
        let magnitude = magnitude.min(self.ceiling[slot]);
        let scaled = (magnitude as u16).wrapping_mul(self.step[slot] as u16) >> 4;
        let odd = scaled.saturating_sub(!scaled & 1) as i16;
        (odd * doubled_level.clamp(-1, 1)).clamp(-2048, 2047)
    }
}

/// Both matrices of a sequence at every scale.
#[derive(Default)]
pub(crate) struct Quantisers {
    loaded: Option<([[u8; 64]; 2], Scale)>,
    scaled: [[Quantiser; 32]; 2],
}

impl Default for Quantiser {
    fn default() -> Self {
        Self { step: [0; 64], ceiling: [0; 64] }
    }
}

struct Layout;

impl Work for Layout {
    type Output = [u8; 64];
    #[inline(always)]
    fn run<K: Kernels>(self, _: K) -> [u8; 64] {
        K::LAYOUT
    }
}

impl Quantisers {
    /// Rebuilds the tables, if either has changed.
    pub fn load(&mut self, matrices: &[[u8; 64]; 2], scale: Scale, simd: Simd) {
        if self.loaded.replace((*matrices, scale)) == Some((*matrices, scale)) {
            return;
        }
        let layout = simd.run(Layout);
        for (scaled, matrix) in self.scaled.iter_mut().zip(matrices) {
            for (code, quantiser) in (0..).zip(scaled) {
                let factor = match scale {
                    Scale::Mpeg1 => code,
                    Scale::Linear => 2 * code,
                    Scale::NonLinear => NON_LINEAR_SCALE[usize::from(code)],
                };
                *quantiser = Quantiser::new(matrix, factor, &layout);
            }
        }
    }

    #[inline(always)]
    pub fn intra(&self, scale: usize) -> &Quantiser {
        &self.scaled[0][scale % 32]
    }

    #[inline(always)]
    pub fn non_intra(&self, scale: usize) -> &Quantiser {
        &self.scaled[1][scale % 32]
    }
}
