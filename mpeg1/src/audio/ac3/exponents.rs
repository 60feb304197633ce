//! Exponents (7.1): differences, three to a group, each for one, two or four bins.

use crate::bits::Bits;

const LARGEST: u8 = 24;

/// Fills `exponents`, going on from `previous`. `strategy` is 1, 2 or 3, for D15, D25 or D45.
pub(super) fn read(
    bits: &mut Bits<'_>,
    strategy: u32,
    mut previous: u8,
    exponents: &mut [u8],
) -> Option<()> {
    let width = 1 << (strategy - 1);
    for group in exponents.chunks_mut(3 * width) {
        let code = Some(bits.read(7) as u8).filter(|&code| code < 125)?;
        for (bins, step) in group.chunks_mut(width).zip([code / 25, code / 5 % 5, code % 5]) {
            previous = (previous + step).checked_sub(2).filter(|&next| next <= LARGEST)?;
            bins.fill(previous);
        }
    }
    Some(())
}
