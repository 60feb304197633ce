//! The 32-byte vector as two SSE2 registers, which every x86-64 CPU has.

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::Vectors;

#[derive(Clone, Copy)]
pub(crate) struct Sse2;

type Pair = [__m128i; 2];

/// Defines methods that do the same to each half of their arguments.
macro_rules! each_half {
    ($($name:ident $(<$n:ident>)? ($($arg:ident),*) = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name $(<const $n: i32>)? (self, $($arg: Pair),*) -> Pair {
            // SAFETY: SSE2 is part of x86-64.
            let half = |$($arg: __m128i),*| unsafe { $body };
            [half($($arg[0]),*), half($($arg[1]),*)]
        }
    )*};
}

macro_rules! binary {
    ($($name:ident = $intrinsic:ident,)*) => { each_half! { $($name(a, b) = $intrinsic(a, b);)* } };
}

impl Vectors for Sse2 {
    type V = Pair;

    #[inline(always)]
    unsafe fn load_halves(self, low: *const u8, high: *const u8) -> Pair {
        // SAFETY: the caller vouches for the pointers.
        unsafe { [_mm_loadu_si128(low.cast()), _mm_loadu_si128(high.cast())] }
    }

    #[inline(always)]
    unsafe fn store_halves(self, low: *mut u8, high: *mut u8, v: Pair) {
        // SAFETY: as above.
        unsafe {
            _mm_storeu_si128(low.cast(), v[0]);
            _mm_storeu_si128(high.cast(), v[1]);
        }
    }

    #[inline(always)]
    unsafe fn load_widened(self, low: *const u8, high: *const u8) -> Pair {
        // SAFETY: as above.
        [low, high].map(|from| unsafe {
            _mm_unpacklo_epi8(_mm_loadl_epi64(from.cast()), _mm_setzero_si128())
        })
    }

    #[inline(always)]
    fn bytes(self, from: &[u8; 32]) -> Pair {
        // SAFETY: any bits are a valid vector.
        unsafe { transmute::<[u8; 32], Pair>(*from) }
    }

    #[inline(always)]
    fn words(self, from: &[i16; 16]) -> Pair {
        // SAFETY: any bits are a valid vector.
        unsafe { transmute::<[i16; 16], Pair>(*from) }
    }

    #[inline(always)]
    fn to_bytes(self, v: Pair) -> [u8; 32] {
        // SAFETY: any bits are valid bytes.
        unsafe { transmute::<Pair, [u8; 32]>(v) }
    }

    #[inline(always)]
    fn splat16(self, value: i16) -> Pair {
        self.words(&[value; 16])
    }

    #[inline(always)]
    fn splat32(self, value: i32) -> Pair {
        // SAFETY: SSE2 is part of x86-64.
        [unsafe { _mm_set1_epi32(value) }; 2]
    }

    binary! {
        and = _mm_and_si128, andnot = _mm_andnot_si128, or = _mm_or_si128, xor = _mm_xor_si128,
        avg8 = _mm_avg_epu8, sub8 = _mm_sub_epi8, add16 = _mm_add_epi16, subs_u16 = _mm_subs_epu16,
        min16 = _mm_min_epi16, max16 = _mm_max_epi16, mullo16 = _mm_mullo_epi16,
        mulhi16 = _mm_mulhi_epi16, madd16 = _mm_madd_epi16, add32 = _mm_add_epi32,
        sub32 = _mm_sub_epi32, packs32 = _mm_packs_epi32, packus16 = _mm_packus_epi16,
        unpacklo8 = _mm_unpacklo_epi8, unpackhi8 = _mm_unpackhi_epi8, unpackhi64 = _mm_unpackhi_epi64,
        unpacklo16 = _mm_unpacklo_epi16, unpackhi16 = _mm_unpackhi_epi16,
    }

    each_half! {
        abs16(a) = _mm_max_epi16(a, _mm_sub_epi16(_mm_setzero_si128(), a));
        sign16(a, sign) = _mm_mullo_epi16(
            a,
            _mm_max_epi16(_mm_min_epi16(sign, _mm_set1_epi16(1)), _mm_set1_epi16(-1)),
        );
        shl16<N>(a) = _mm_slli_epi16::<N>(a);
        shr16<N>(a) = _mm_srli_epi16::<N>(a);
        sar16<N>(a) = _mm_srai_epi16::<N>(a);
        sar32<N>(a) = _mm_srai_epi32::<N>(a);
        shuffle32<ORDER>(a, b) =
            _mm_castps_si128(_mm_shuffle_ps::<ORDER>(_mm_castsi128_ps(a), _mm_castsi128_ps(b)));
    }

    #[inline(always)]
    fn top_bits(self, a: Pair) -> u32 {
        // SAFETY: SSE2 is part of x86-64.
        unsafe { (_mm_movemask_epi8(a[0]) | _mm_movemask_epi8(a[1]) << 16) as u32 }
    }

    #[inline(always)]
    fn lows(self, a: Pair, b: Pair) -> Pair {
        [a[0], b[0]]
    }

    #[inline(always)]
    fn highs(self, a: Pair, b: Pair) -> Pair {
        [a[1], b[1]]
    }

    #[inline(always)]
    fn swap_halves(self, a: Pair) -> Pair {
        [a[1], a[0]]
    }

    #[inline(always)]
    fn unzip(self, a: Pair) -> Pair {
        // SAFETY: SSE2 is part of x86-64.
        unsafe { [_mm_unpacklo_epi64(a[0], a[1]), _mm_unpackhi_epi64(a[0], a[1])] }
    }

    #[inline(always)]
    fn shuffle_maddubs(self, _: Pair, _: Pair, _: Pair) -> Option<Pair> {
        None
    }
}
