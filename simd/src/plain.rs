//! What `neon.rs` does, for any other CPU.

use wide::{i16x8, i32x4, u8x16, u16x8};

#[inline(always)]
pub(crate) fn dot(a: i16x8, b: i16x8) -> i32x4 {
    a.dot(b)
}

#[inline(always)]
pub(crate) fn mul_high(a: i16x8, b: i16x8) -> i16x8 {
    a.mul_keep_high(b)
}

/// The weighted sum of each pair of bytes, for weights that are not negative and sums that fit.
#[inline(always)]
pub(crate) fn weighted_pairs(a: u16x8, weights: u16x8) -> u16x8 {
    let low = u16x8::splat(0xff);
    (a & low) * (weights & low) + (a >> 8) * (weights >> 8)
}

#[inline(always)]
pub(crate) fn shuffle(a: u8x16, places: u8x16) -> u8x16 {
    a.shuffle_wrapping(places)
}

#[inline(always)]
pub(crate) fn widen(a: u8x16) -> [u8x16; 2] {
    [a.interleave_low(u8x16::splat(0)), a.interleave_high(u8x16::splat(0))]
}

#[inline(always)]
pub(crate) fn top_bits(a: [u8x16; 2]) -> u32 {
    a[0].to_bitmask() | a[1].to_bitmask() << 16
}
