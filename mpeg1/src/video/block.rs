//! The block layer (2.4.2.8): codes to quantised coefficients.

use super::codes::COEFFICIENT_ESCAPE;
use super::vlc::{self, BURST_BITS, Bursts, Coefficient, LEAVE, LONG_BITS, LONG_COEFFICIENTS};
use crate::bits::Bits;
use crate::dsp::{Block, Scan};

/// Reads the difference between an intra block's DC coefficient and its predictor.
#[inline(always)]
pub(super) fn dc_differential<const MPEG2: bool>(bits: &mut Bits<'_>, chroma: bool) -> Option<i32> {
    let table = usize::from(chroma);
    let size = u32::from(if MPEG2 {
        vlc::LONG_DC_SIZE[table].read(bits)
    } else {
        vlc::DC_SIZE[table].read(bits)
    }?);
    let negative = bits.peek(1) as i32 - 1;
    Some(bits.take(size) as i32 - (negative & ((1 << size) - 1)))
}

/// Reads coefficients up to the end of the block, the first `scanned` positions being done.
/// Returns how many positions of the scan are then in use.
///
/// `bits` must hold three bursts.
#[inline(always)]
pub(super) fn coefficients<const MPEG2: bool>(
    bits: &mut Bits<'_>,
    block: &mut Block,
    (bursts, scan): (&Bursts, &Scan),
    mut scanned: u8,
) -> Option<u8> {
    loop {
        let length = 'bursts: loop {
            for _ in 0..3 {
                let burst = &bursts[bits.peek(BURST_BITS) as usize];
                bits.skip(burst.length.into());
                scanned += burst.steps[0];
                block.store(scan, scanned, burst.levels[0]);
                scanned += burst.steps[1];
                block.store(scan, scanned, burst.levels[1]);
                scanned += burst.steps[2];
                if scanned > 64 {
                    break 'bursts burst.length;
                }
            }
            bits.refill();
        };
        scanned = scanned.wrapping_sub(LEAVE);
        if scanned > 64 {
            return None;
        }
        if length != 0 {
            return Some(scanned);
        }
        bits.refill();
        let coefficient = rare_coefficient::<MPEG2>(bits)?;
        scanned += coefficient.step;
        if scanned > 64 {
            return None;
        }
        block.store(scan, scanned, coefficient.level);
        bits.refill();
    }
}

/// An escape (table B.5g), or a code too long for a burst.
#[inline(always)]
fn rare_coefficient<const MPEG2: bool>(bits: &mut Bits<'_>) -> Option<Coefficient> {
    if let Some(&long) = LONG_COEFFICIENTS.get(bits.peek(LONG_BITS) as usize) {
        bits.skip(long.length.into());
        return (long.length != 0).then_some(long);
    }
    bits.skip(COEFFICIENT_ESCAPE.1.into());
    let step = bits.take(6) as u8 + 1;
    let level = match bits.take(8) as i8 {
        high if MPEG2 => i16::from(high) << 4 | bits.take(4) as i16,
        0 => bits.take(8) as i16,
        -128 => bits.take(8) as i16 - 256,
        short => short.into(),
    };
    Some(Coefficient { level: 2 * level, step, length: 0 })
}
