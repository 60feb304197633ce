//! The 32-byte vector as one AVX2 register.

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::{Vectors, Work};

/// Proof that the CPU has AVX2, and the bit instructions that came with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("movbe")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    pub fn run<W: Work>(self, work: W) -> W::Output {
        #[target_feature(enable = "avx2,bmi1,bmi2,movbe,popcnt")]
        fn enabled<W: Work>(cpu: Avx2, work: W) -> W::Output {
            work.run(cpu)
        }
        // SAFETY: `self` comes only from `detect`, which found these features.
        unsafe { enabled(self, work) }
    }
}

/// Hides that two operands are the same. Otherwise the compiler moves halves with `vpermq`, which
/// takes twice as long on Zen 2 and 3.
#[inline]
#[target_feature(enable = "avx")]
fn opaque_vector(mut v: __m256i) -> __m256i {
    // SAFETY: there are no instructions.
    unsafe {
        std::arch::asm!("/* {} */", inout(ymm_reg) v, options(pure, nomem, nostack, preserves_flags))
    };
    v
}

/// `vpmulhw` in assembly. Given the intrinsic and a factor that is the same throughout a loop, the compiler
/// multiplies in 32 bits.
#[inline]
#[target_feature(enable = "avx2")]
fn high_products(a: __m256i, b: __m256i) -> __m256i {
    let products;
    // SAFETY: the instruction is AVX2's, and touches only these registers.
    unsafe {
        std::arch::asm!(
            "vpmulhw {}, {}, {}", lateout(ymm_reg) products, in(ymm_reg) a, in(ymm_reg) b,
            options(pure, nomem, nostack, preserves_flags),
        )
    };
    products
}

/// Defines methods whose bodies need AVX2 and nothing else.
macro_rules! with_avx2 {
    ($($name:ident $(<$n:ident>)? ($($arg:ident: $type:ty),*) -> $out:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name $(<const $n: i32>)? (self, $($arg: $type),*) -> $out {
            // SAFETY: `self` proves AVX2, and any bits are a valid vector or array of integers.
            unsafe { $body }
        }
    )*};
}

macro_rules! binary {
    ($($name:ident = $intrinsic:ident,)*) => {
        with_avx2! { $($name(a: __m256i, b: __m256i) -> __m256i = $intrinsic(a, b);)* }
    };
}

impl Vectors for Avx2 {
    type V = __m256i;

    #[inline(always)]
    unsafe fn load_halves(self, low: *const u8, high: *const u8) -> __m256i {
        // SAFETY: `self` proves AVX2, and the caller vouches for the pointers.
        unsafe { _mm256_loadu2_m128i(high.cast(), low.cast()) }
    }

    #[inline(always)]
    unsafe fn store_halves(self, low: *mut u8, high: *mut u8, v: __m256i) {
        // SAFETY: as above.
        unsafe { _mm256_storeu2_m128i(high.cast(), low.cast(), v) }
    }

    binary! {
        and = _mm256_and_si256, andnot = _mm256_andnot_si256, or = _mm256_or_si256,
        xor = _mm256_xor_si256, avg8 = _mm256_avg_epu8, sub8 = _mm256_sub_epi8,
        min_u8 = _mm256_min_epu8, max_u8 = _mm256_max_epu8,
        add16 = _mm256_add_epi16, subs_u16 = _mm256_subs_epu16, min16 = _mm256_min_epi16,
        max16 = _mm256_max_epi16, mullo16 = _mm256_mullo_epi16, mulhi16 = high_products,
        madd16 = _mm256_madd_epi16, add32 = _mm256_add_epi32, sub32 = _mm256_sub_epi32,
        packs32 = _mm256_packs_epi32, packus16 = _mm256_packus_epi16, sign16 = _mm256_sign_epi16,
        unpacklo8 = _mm256_unpacklo_epi8, unpackhi8 = _mm256_unpackhi_epi8,
        unpacklo64 = _mm256_unpacklo_epi64, unpackhi64 = _mm256_unpackhi_epi64,
        shuffle8 = _mm256_shuffle_epi8, maddubs = _mm256_maddubs_epi16,
        unpacklo16 = _mm256_unpacklo_epi16, unpackhi16 = _mm256_unpackhi_epi16,
    }

    with_avx2! {
        bytes(from: &[u8; 32]) -> __m256i = transmute::<[u8; 32], __m256i>(*from);
        words(from: &[i16; 16]) -> __m256i = transmute::<[i16; 16], __m256i>(*from);
        to_bytes(v: __m256i) -> [u8; 32] = transmute::<__m256i, [u8; 32]>(v);
        widened(from: &[u8; 16]) -> __m256i =
            _mm256_cvtepu8_epi16(transmute::<[u8; 16], __m128i>(*from));
        splat16(value: i16) -> __m256i = _mm256_set1_epi16(value);
        splat32(value: i32) -> __m256i = _mm256_set1_epi32(value);
        abs16(a: __m256i) -> __m256i = _mm256_abs_epi16(a);
        shl16<N>(a: __m256i) -> __m256i = _mm256_slli_epi16::<N>(a);
        shr16<N>(a: __m256i) -> __m256i = _mm256_srli_epi16::<N>(a);
        sar16<N>(a: __m256i) -> __m256i = _mm256_srai_epi16::<N>(a);
        sar32<N>(a: __m256i) -> __m256i = _mm256_srai_epi32::<N>(a);
        shuffle32<ORDER>(a: __m256i, b: __m256i) -> __m256i = _mm256_castps_si256(
            _mm256_shuffle_ps::<ORDER>(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)),
        );
        top_bits(a: __m256i) -> u32 = _mm256_movemask_epi8(a) as u32;
        lows(a: __m256i, b: __m256i) -> __m256i = _mm256_permute2x128_si256::<0x20>(a, opaque_vector(b));
        highs(a: __m256i, b: __m256i) -> __m256i = _mm256_permute2x128_si256::<0x31>(a, opaque_vector(b));
        swap_halves(a: __m256i) -> __m256i = _mm256_permute2x128_si256::<0x21>(a, opaque_vector(a));
        unzip(a: __m256i) -> __m256i = _mm256_permute4x64_epi64::<0b11_01_10_00>(a);
    }
}
