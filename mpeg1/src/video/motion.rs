//! Motion vectors (2.4.4.2, 7.6.3.1).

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
    /// Reads the next vector, which is coded as a difference from this one. Takes up to 38 bits.
    #[inline(always)]
    pub fn update(&mut self, bits: &mut Bits<'_>, coding: VectorCoding) -> Option<()> {
        self.x = component(bits, self.x, coding, 0)?;
        self.y = component(bits, self.y, coding, 1)?;
        Some(())
    }

    /// The same for dual prime, whose differential vector it returns. Takes up to 42 bits.
    #[inline(always)]
    pub fn update_dual_prime(&mut self, bits: &mut Bits<'_>, coding: VectorCoding) -> Option<Self> {
        let differential =
            |bits: &mut Bits<'_>| if bits.flag() { 1 - 2 * bits.take(1) as i32 } else { 0 };
        self.x = component(bits, self.x, coding, 0)?;
        let x = differential(bits);
        self.y = component(bits, self.y, coding, 1)?;
        Some(Self { x, y: differential(bits) })
    }
}

#[inline(always)]
fn component(bits: &mut Bits<'_>, previous: i32, coding: VectorCoding, axis: usize) -> Option<i32> {
    let (full_pel, residual_bits) = (coding.full_pel, coding.residual_bits[axis]);
    let difference = match vlc::MOTION_DIFFERENCES[residual_bits as usize].read(bits) {
        Some(difference) => i32::from(difference as i8),
        None => long_difference(bits, residual_bits)?,
    };
    let unused = 27 - residual_bits - full_pel;
    Some((previous + (difference << full_pel)) << unused >> unused)
}

#[inline(always)]
fn long_difference(bits: &mut Bits<'_>, residual_bits: u32) -> Option<i32> {
    let code = i32::from(vlc::MOTION.read(bits)?);
    let is_negative = bits.flag();
    let magnitude = ((code - 1) << residual_bits) + bits.take(residual_bits) as i32 + 1;
    Some(if is_negative { -magnitude } else { magnitude })
}
