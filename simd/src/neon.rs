//! The operations of which `wide` makes long code for NEON, which every 64-bit ARM has.

use std::arch::aarch64::*;

use bytemuck::cast;
use wide::{i16x8, i32x4, u8x16, u16x8};

/// Defines functions whose bodies use NEON on values alone.
macro_rules! neon {
    ($($(#[$doc:meta])* fn $name:ident($($arg:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub(crate) fn $name($($arg: $type),*) -> $output {
            // SAFETY: the module is compiled only with NEON, and nothing here touches memory.
            unsafe { $body }
        }
    )*};
}

neon! {
    /// The dot product of each pair of lanes. The even and the odd lanes are multiplied apart: constants are
    /// parted at no cost, and the products need no pairwise sum.
    fn dot(a: i16x8, b: i16x8) -> i32x4 {
        let [(a_even, a_odd), (b_even, b_odd)] = [cast::<_, int32x4_t>(a), cast(b)]
            .map(|pairs| (vmovn_s32(pairs), vshrn_n_s32::<16>(pairs)));
        cast(vmlal_s16(vmull_s16(a_even, b_even), a_odd, b_odd))
    }

    fn mul_high(a: i16x8, b: i16x8) -> i16x8 {
        cast(vshrq_n_s16::<1>(vqdmulhq_s16(cast(a), cast(b))))
    }

    fn weighted_pairs(a: u16x8, weights: u16x8) -> u16x8 {
        let (a, weights) = (cast(a), cast(weights));
        cast(vpaddq_u16(vmull_u8(vget_low_u8(a), vget_low_u8(weights)), vmull_high_u8(a, weights)))
    }

    fn shuffle(a: u8x16, places: u8x16) -> u8x16 {
        cast(vqtbl1q_u8(cast(a), cast(places)))
    }

    fn widen(a: u8x16) -> [u8x16; 2] {
        [cast(vmovl_u8(vget_low_u8(cast(a)))), cast(vmovl_high_u8(cast(a)))]
    }

    fn top_bits(a: [u8x16; 2]) -> u32 {
        let places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        let [low, high] = a.map(|half| vandq_u8(vcltzq_s8(cast(half)), places));
        let pairs = vpaddq_u8(low, high);
        let fours = vpaddq_u8(pairs, pairs);
        vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
    }
}
