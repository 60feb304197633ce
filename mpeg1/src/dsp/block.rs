//! A block's quantised coefficients, and the tables that dequantise them (2.4.4.1, 2.4.4.2).

use super::{Kernels, Simd, Work};
use crate::video::ZIGZAG;

/// Doubled levels, in the kernels' layout. Only the first 64 count: the rest take the stores that
/// the bit-stream reader makes past the end of a block, so that it needs no test.
#[derive(Clone)]
#[repr(align(64))]
pub(crate) struct Block(pub(super) [i16; 256]);

/// The first ten positions of the scan lie in the 4x4 lowest frequencies.
const SPARSE_POSITIONS: u8 = 10;

/// For each count of positions scanned, the slot of the last.
pub(super) const fn scan_slots(layout: &[u8; 64]) -> [u8; 256] {
    let (mut slots, mut position) = ([64; 256], 0);
    while position < 64 {
        slots[position + 1] = layout[ZIGZAG[position] as usize];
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
    /// Sets the last of `scanned` positions.
    #[inline(always)]
    pub fn store<K: Kernels>(&mut self, scanned: u8, doubled_level: i16) {
        self.0[usize::from(K::SCAN[usize::from(scanned)])] = doubled_level;
    }

    /// The block's pixels, by the shortest way that its `scanned` positions allow. Zeroes the block.
    #[inline(always)]
    pub fn transform<K: Kernels, const INTRA: bool>(
        &mut self,
        kernels: K,
        scanned: u8,
        quantiser: &Quantiser,
        dc: i16,
    ) -> K::Residual {
        if scanned > SPARSE_POSITIONS {
            kernels.idct::<INTRA, false>(self, quantiser, dc)
        } else if scanned > 1 {
            kernels.idct::<INTRA, true>(self, quantiser, dc)
        } else if INTRA {
            kernels.flat(dc)
        } else {
            let level = std::mem::take(&mut self.0[0]);
            kernels.flat((quantiser.dequantise::<false>(0, level) + 4) >> 3)
        }
    }
}

/// One matrix at one quantiser scale, in the kernels' layout.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Quantiser {
    /// The scale times the matrix.
    pub(super) step: [i16; 64],
    /// A doubled level that saturates the result, and whose product with `step` fits in 16 bits.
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

    /// The standard's reconstruction: scale, make odd towards zero, saturate.
    #[inline(always)]
    pub(super) fn dequantise<const INTRA: bool>(&self, slot: usize, doubled_level: i16) -> i16 {
        let magnitude = (doubled_level.abs() | i16::from(!INTRA)).min(self.ceiling[slot]);
        let scaled = (magnitude as u16).wrapping_mul(self.step[slot] as u16) >> 4;
        let odd = scaled.saturating_sub(!scaled & 1) as i16;
        (odd * doubled_level.clamp(-1, 1)).clamp(-2048, 2047)
    }
}

/// Both matrices of a sequence at every scale.
#[derive(Default)]
pub(crate) struct Quantisers {
    matrices: Option<[[u8; 64]; 2]>,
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
    /// Rebuilds the tables, if the matrices have changed.
    pub fn load(&mut self, matrices: &[[u8; 64]; 2], simd: Simd) {
        if self.matrices.as_ref() == Some(matrices) {
            return;
        }
        self.matrices = Some(*matrices);
        let layout = simd.run(Layout);
        for (scaled, matrix) in self.scaled.iter_mut().zip(matrices) {
            for (scale, quantiser) in (0..).zip(scaled) {
                *quantiser = Quantiser::new(matrix, scale, &layout);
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
