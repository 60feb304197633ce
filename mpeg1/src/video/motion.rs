//! Motion vectors (2.4.4.2).

use super::header::VectorCoding;
use super::vlc;
use crate::bits::Bits;

/// Right and down, in half pixels.
#[derive(Clone, Copy, Default)]
pub(super) struct Vector {
    pub x: i32,
    pub y: i32,
}

impl Vector {
    /// Reads the next vector, which is coded as a difference from this one. Takes up to 34 bits.
    #[inline(always)]
    pub fn update(&mut self, bits: &mut Bits<'_>, coding: VectorCoding) -> Option<()> {
        self.x = component(bits, self.x, coding)?;
        self.y = component(bits, self.y, coding)?;
        Some(())
    }
}

/// Whether a difference is zero is a coin toss, so this does not branch on it.
#[inline(always)]
fn component(bits: &mut Bits<'_>, previous: i32, coding: VectorCoding) -> Option<i32> {
    let VectorCoding { full_pel, residual_bits } = coding;
    let code = i32::from(vlc::MOTION.read(bits)?);
    let moved = -i32::from(code != 0);
    let sign = -(bits.peek(1) as i32);
    let residual =
        bits.take((residual_bits + 1) & moved as u32) as i32 & ((1 << residual_bits) - 1);
    let magnitude = ((((code - 1) << residual_bits) + residual + 1) & moved) << full_pel;
    let unused = 27 - residual_bits - full_pel;
    Some((previous + (magnitude ^ sign) - sign) << unused >> unused)
}
