//! What slices are decoded into.

use super::codes::{BACKWARD, FORWARD, INTRA};
use super::frame::Geometry;
use super::macroblock::{Frames, Place, Residuals, Split};
use super::modes::{Macroblock, MotionType};
use crate::dsp::{Block, Kernels, Quantiser};

/// What a block needs beside its levels.
pub(super) struct CodedBlock<'a> {
    /// Within its macroblock.
    pub number: usize,
    /// Which rows the upper and the lower luma blocks hold.
    pub split: Split,
    /// How many positions of the scan are in use.
    pub scanned: u8,
    pub quantiser: &'a Quantiser,
    /// An intra block's DC coefficient.
    pub dc: i16,
}

/// A picture that is being made, and those that it is predicted from.
pub(super) trait Target<K: Kernels> {
    /// A macroblock's transformed blocks.
    type Residuals;

    const TAKES_ONLY_B: bool;

    fn geometry(&self) -> Geometry;

    /// Zeros.
    fn residuals(kernels: K) -> Self::Residuals;

    /// Zeroes the block.
    fn transform<const INTRA: bool, const MPEG2: bool>(
        kernels: K,
        block: &mut Block,
        coded: CodedBlock<'_>,
        residuals: &mut Self::Residuals,
    );

    /// Asks for what later rows will need, of the picture and of so many `references`.
    fn prefetch(&self, place: Place, references: usize);

    /// For a picture with so many `REFERENCES`.
    fn reconstruct<const REFERENCES: u8, const FIELD_MODES: bool>(
        &mut self,
        kernels: K,
        place: Place,
        macroblock: &Macroblock,
        residuals: &mut Self::Residuals,
    );
}

impl<K: Kernels> Target<K> for Frames<'_> {
    type Residuals = Residuals<K>;

    const TAKES_ONLY_B: bool = false;

    #[inline(always)]
    fn geometry(&self) -> Geometry {
        self.geometry
    }

    #[inline(always)]
    fn residuals(kernels: K) -> Residuals<K> {
        Residuals([kernels.flat(0); 7])
    }

    #[inline(always)]
    fn transform<const INTRA: bool, const MPEG2: bool>(
        kernels: K,
        block: &mut Block,
        CodedBlock { number, scanned, quantiser, dc, .. }: CodedBlock<'_>,
        residuals: &mut Residuals<K>,
    ) {
        residuals.0[number] = block.transform::<K, INTRA, MPEG2>(kernels, scanned, quantiser, dc);
    }

    #[inline(always)]
    fn prefetch(&self, place: Place, references: usize) {
        self.prefetch_rows(place, references);
    }

    #[inline(always)]
    fn reconstruct<const REFERENCES: u8, const FIELD_MODES: bool>(
        &mut self,
        kernels: K,
        place: Place,
        macroblock: &Macroblock,
        residuals: &mut Residuals<K>,
    ) {
        let Macroblock { mode, pattern, ref motion, ref coding, .. } = *macroblock;
        let coded = (pattern, if FIELD_MODES { macroblock.blocks } else { Split::Halves });
        if REFERENCES == 0 || mode & INTRA != 0 {
            return self.intra(kernels, place, coded.1, residuals);
        }
        if FIELD_MODES && motion.kind != MotionType::Whole {
            let prediction = motion.parts(self, place, mode, coding);
            return self.predicted_in_parts(kernels, place, prediction, coded, residuals);
        }
        let first = macroblock.source::<FIELD_MODES>(
            self,
            place,
            usize::from(REFERENCES == 2 && mode & FORWARD == 0),
        );
        if REFERENCES == 2 && mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD {
            let second = macroblock.source::<FIELD_MODES>(self, place, 1);
            self.predicted(kernels, place, (first, Some(second)), coded, residuals);
        } else {
            self.predicted(kernels, place, (first, None), coded, residuals);
        }
    }
}
