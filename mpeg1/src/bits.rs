//! The hot bit reader: a 64-bit cache, refilled without a branch.

#![allow(unsafe_code)]

/// Zero bytes that follow coded data, so that a refill can always load a whole word.
pub(crate) const PADDING: usize = 8;

/// Reads bits from the most significant down. Past the end of the data it reads zeros, which are
/// no valid code in any table.
#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    /// At least `PADDING` long.
    padded: &'a [u8],
    /// The next byte to load. Never past `padded.len() - PADDING`.
    next: usize,
    cache: u64,
    /// How many of the top bits of `cache` are accounted for.
    count: u32,
}

impl<'a> Bits<'a> {
    /// Starts at byte `at` of data that ends in `PADDING` zeros.
    #[inline(always)]
    pub fn new(padded: &'a [u8], at: usize) -> Self {
        assert!(padded.len() >= PADDING);
        let mut bits = Self { padded, next: at.min(padded.len() - PADDING), cache: 0, count: 0 };
        bits.refill();
        bits
    }

    /// Makes 56 bits available. Callers take no more than that before the next refill.
    #[inline(always)]
    pub fn refill(&mut self) {
        // SAFETY: `next + PADDING <= padded.len()`, as `new` and the `min` below ensure.
        let word = unsafe { self.padded.as_ptr().add(self.next).cast::<u64>().read_unaligned() };
        self.cache |= u64::from_be(word) >> self.count;
        self.next =
            (self.next + ((self.count ^ 63) >> 3) as usize).min(self.padded.len() - PADDING);
        self.count |= 56;
    }

    /// The next `n` bits, from 1 to 32.
    #[inline(always)]
    pub fn peek(&self, n: u32) -> u32 {
        (self.cache >> (64 - n)) as u32
    }

    #[inline(always)]
    pub fn skip(&mut self, n: u32) {
        self.cache <<= n;
        self.count -= n;
    }

    /// Takes `n` bits, from 0 to 32.
    #[inline(always)]
    pub fn take(&mut self, n: u32) -> u32 {
        let value = ((self.cache >> 32) << n >> 32) as u32;
        self.skip(n);
        value
    }

    #[inline(always)]
    pub fn flag(&mut self) -> bool {
        self.take(1) != 0
    }

    /// Refills, then takes `n` bits: for headers, where speed does not matter.
    #[inline(always)]
    pub fn read(&mut self, n: u32) -> u32 {
        self.refill();
        self.take(n)
    }

    /// The same as `peek`, with the first of the bits as a sign.
    #[inline(always)]
    pub fn peek_signed(&self, n: u32) -> isize {
        (self.cache as i64 >> (64 - n)) as isize
    }

    /// A byte offset at or shortly before the next bit.
    #[inline(always)]
    pub fn byte_position(&self) -> usize {
        self.next.saturating_sub(self.count.div_ceil(8) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_across_refills_and_then_zeros() {
        let mut data: Vec<u8> = (1..=20).collect();
        data.extend([0; PADDING]);
        let mut bits = Bits::new(&data, 0);
        assert_eq!(bits.read(4), 0);
        for byte in 1..20 {
            assert_eq!(bits.read(8), ((byte << 4) | ((byte + 1) >> 4)) & 0xff);
        }
        assert_eq!(bits.read(4), 4);
        assert!((0..100).all(|_| bits.read(32) == 0));
    }
}
