//! The block layer (2.4.2.8): codes to quantised coefficients.

use super::codes::COEFFICIENT_ESCAPE;
use super::vlc::{
    self, BURSTS, Burst, Bursts, Coefficient, FIRST, LATER, LEAVE, LONG_BITS, LONG_COEFFICIENTS,
};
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

/// Reads an intra block's other coefficients. Returns how many positions of the scan are in use.
///
/// `bits` must hold three bursts.
#[inline(always)]
pub(super) fn intra_coefficients<const MPEG2: bool>(
    bits: &mut Bits<'_>,
    block: &mut Block,
    (bursts, scan): (&Bursts, &Scan),
) -> Option<u8> {
    let mut scanned = 1;
    loop {
        let length = 'bursts: loop {
            for _ in 0..3 {
                let burst = bursts.read(bits, LATER);
                scanned = store_burst(block, scan, scanned, burst);
                if scanned > 64 {
                    break 'bursts burst.length;
                }
            }
            bits.refill();
        };
        scanned = left_at(scanned)?;
        if length != 0 {
            return Some(scanned);
        }
        scanned = store_rare::<MPEG2>(bits, block, scan, scanned)?;
    }
}

/// Reads the blocks of a non-intra macroblock that are in `pattern`, which is not empty. One loop reads
/// them all, because a CPU cannot foresee where each ends. `ends` gets what [`left_at`] takes for each.
#[inline(always)]
pub(super) fn non_intra_coefficients<const MPEG2: bool>(
    bits: &mut Bits<'_>,
    blocks: &mut [Block; 8],
    scan: &Scan,
    pattern: u8,
    ends: &mut [u8; 8],
) -> Option<()> {
    let (mut unread, mut scanned, mut mask) = (u32::from(pattern), 0, FIRST);
    let first_of = |unread: u32| unread.trailing_zeros() as usize % 8;
    loop {
        'bursts: loop {
            bits.refill();
            for _ in 0..5 {
                let (burst, number) = (BURSTS.read(bits, mask), first_of(unread));
                scanned = store_burst(&mut blocks[number], scan, scanned, burst);
                (ends[number], mask) = (scanned, burst.next.into());
                // All ones at the end of a block.
                let has_ended = (mask >> 16) as i32;
                unread &= unread.wrapping_add_signed(has_ended);
                if unread == 0 {
                    return Some(());
                }
                scanned &= !has_ended as u8;
                if scanned > 64 {
                    break 'bursts;
                }
            }
        }
        scanned =
            store_rare::<MPEG2>(bits, &mut blocks[first_of(unread)], scan, left_at(scanned)?)?;
    }
}

/// How many positions were in use when a burst left the block, unless that was past the last.
#[inline(always)]
pub(super) fn left_at(scanned: u8) -> Option<u8> {
    Some(scanned.wrapping_sub(LEAVE)).filter(|&scanned| scanned <= 64)
}

#[inline(always)]
fn store_burst(block: &mut Block, scan: &Scan, mut scanned: u8, burst: &Burst) -> u8 {
    scanned += burst.steps[0];
    block.store(scan, scanned, burst.levels[0].into());
    scanned += burst.steps[1];
    block.store(scan, scanned, burst.levels[1].into());
    scanned + burst.steps[2]
}

/// Leaves `bits` full.
#[inline(always)]
fn store_rare<const MPEG2: bool>(
    bits: &mut Bits<'_>,
    block: &mut Block,
    scan: &Scan,
    scanned: u8,
) -> Option<u8> {
    bits.refill();
    let coefficient = rare_coefficient::<MPEG2>(bits)?;
    let scanned = Some(scanned + coefficient.step).filter(|&scanned| scanned <= 64)?;
    block.store(scan, scanned, coefficient.level);
    bits.refill();
    Some(scanned)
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
