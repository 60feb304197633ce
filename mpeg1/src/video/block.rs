//! The block layer (2.4.2.8): codes to quantised coefficients.
//!
//! Where speculative store bypass is disabled, as on many virtual machines, a load waits for the
//! addresses of all the stores before it. A coefficient's address comes late, so each burst is looked
//! up before the last one's coefficients are stored.

use super::burst::{BURSTS, Burst, Bursts, FIRST, LATER, LEAVE};
use super::codes::COEFFICIENT_ESCAPE;
use super::vlc::{self, Coefficient, LONG_BITS, LONG_COEFFICIENTS};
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
        let mut next = bursts.peek(bits, LATER);
        let length = 'bursts: loop {
            for is_last in [false, false, true] {
                let burst = next;
                bits.skip(burst.length());
                if is_last {
                    bits.refill();
                }
                next = bursts.peek(bits, LATER);
                scanned = store_burst(block, scan, scanned, burst);
                if scanned > 64 {
                    break 'bursts burst.length();
                }
            }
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
    bits.refill();
    loop {
        let mut next = BURSTS.peek(bits, mask);
        'bursts: loop {
            for is_last in [false, false, false, false, true] {
                let (burst, number) = (next, first_of(unread));
                bits.skip(burst.length());
                if is_last {
                    bits.refill();
                }
                next = BURSTS.peek(bits, burst.next());
                scanned = store_burst(&mut blocks[number], scan, scanned, burst);
                ends[number] = scanned;
                let has_ended = burst.end_mask();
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
        mask = LATER;
    }
}

/// How many positions were in use when a burst left the block, unless that was past the last.
#[inline(always)]
pub(super) fn left_at(scanned: u8) -> Option<u8> {
    Some(scanned.wrapping_sub(LEAVE)).filter(|&scanned| scanned <= 64)
}

#[inline(always)]
fn store_burst(block: &mut Block, scan: &Scan, scanned: u8, burst: Burst) -> u8 {
    let ([first, second, end], levels) = (burst.steps(), burst.levels());
    // Both loads come before either store.
    let slots = [scan[usize::from(scanned + first)], scan[usize::from(scanned + second)]];
    block.store(slots[0], levels[0]);
    block.store(slots[1], levels[1]);
    scanned + end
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
    bits.refill();
    block.store(scan[usize::from(scanned)], coefficient.level);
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
