//! A 32-byte vector: one AVX2 register, or two portable ones of 16 bytes.

/// Operations on 32 bytes, as two 16-byte halves. A value of the type proves that the CPU has them.
/// Each does what the x86 instruction of like name does to each half.
#[allow(missing_docs)]
pub trait Vectors: Copy {
    type V: Copy;

    /// # Safety
    /// Both pointers must be good for reading 16 bytes.
    unsafe fn load_halves(self, low: *const u8, high: *const u8) -> Self::V;
    /// # Safety
    /// Both pointers must be good for writing 16 bytes.
    unsafe fn store_halves(self, low: *mut u8, high: *mut u8, v: Self::V);
    /// Widens each byte to 16 bits.
    fn widened(self, from: &[u8; 16]) -> Self::V;
    fn bytes(self, from: &[u8; 32]) -> Self::V;
    fn words(self, from: &[i16; 16]) -> Self::V;
    fn to_bytes(self, v: Self::V) -> [u8; 32];
    fn splat16(self, value: i16) -> Self::V;
    fn splat32(self, value: i32) -> Self::V;

    fn and(self, a: Self::V, b: Self::V) -> Self::V;
    /// `!a & b`.
    fn andnot(self, a: Self::V, b: Self::V) -> Self::V;
    fn or(self, a: Self::V, b: Self::V) -> Self::V;
    fn xor(self, a: Self::V, b: Self::V) -> Self::V;
    fn avg8(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub8(self, a: Self::V, b: Self::V) -> Self::V;
    fn min_u8(self, a: Self::V, b: Self::V) -> Self::V;
    fn max_u8(self, a: Self::V, b: Self::V) -> Self::V;
    fn add16(self, a: Self::V, b: Self::V) -> Self::V;
    fn subs_u16(self, a: Self::V, b: Self::V) -> Self::V;
    fn min16(self, a: Self::V, b: Self::V) -> Self::V;
    fn max16(self, a: Self::V, b: Self::V) -> Self::V;
    fn mullo16(self, a: Self::V, b: Self::V) -> Self::V;
    /// The high half of each product. Not for two lanes of -32768.
    fn mulhi16(self, a: Self::V, b: Self::V) -> Self::V;
    fn madd16(self, a: Self::V, b: Self::V) -> Self::V;
    /// The weighted sum of each pair of bytes. Only for weights `b` of 0 to 127, and sums that fit.
    fn maddubs(self, a: Self::V, b: Self::V) -> Self::V;
    fn add32(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub32(self, a: Self::V, b: Self::V) -> Self::V;
    fn packs32(self, a: Self::V, b: Self::V) -> Self::V;
    fn packus16(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpacklo8(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi8(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpacklo64(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi64(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpacklo16(self, a: Self::V, b: Self::V) -> Self::V;
    fn unpackhi16(self, a: Self::V, b: Self::V) -> Self::V;
    /// Picks bytes of `a` within each half. Only for `places` of 0 to 15.
    fn shuffle8(self, a: Self::V, places: Self::V) -> Self::V;
    fn abs16(self, a: Self::V) -> Self::V;
    fn sign16(self, a: Self::V, sign: Self::V) -> Self::V;
    fn shl16<const N: i32>(self, a: Self::V) -> Self::V;
    fn shr16<const N: i32>(self, a: Self::V) -> Self::V;
    fn sar16<const N: i32>(self, a: Self::V) -> Self::V;
    fn sar32<const N: i32>(self, a: Self::V) -> Self::V;
    fn shuffle32<const ORDER: i32>(self, a: Self::V, b: Self::V) -> Self::V;

    /// The top bit of each byte.
    fn top_bits(self, a: Self::V) -> u32;
    /// The low halves of `a` and `b`.
    fn lows(self, a: Self::V, b: Self::V) -> Self::V;
    /// The high halves of `a` and `b`.
    fn highs(self, a: Self::V, b: Self::V) -> Self::V;
    fn swap_halves(self, a: Self::V) -> Self::V;
    /// Swaps the middle two quarters, which puts the result of a pack in order.
    fn unzip(self, a: Self::V) -> Self::V;
}
