//! The 32-byte vector as two of the crate `wide`: SSE2 on x86, NEON on 64-bit ARM, and arrays elsewhere.

use bytemuck::cast;
use wide::{i16x8, i32x4, i32x8, u8x16, u16x8, u64x2};

use crate::{Vectors, half};

#[derive(Clone, Copy)]
pub(crate) struct Portable;

type Pair = [u8x16; 2];

/// A view of 16 bytes as little-endian lanes.
trait Lanes {
    fn from_bytes(bytes: u8x16) -> Self;
    fn into_bytes(self) -> u8x16;
}

macro_rules! lanes {
    ($($vector:ty: $lane:ty),*) => {$(
        impl Lanes for $vector {
            #[inline(always)]
            fn from_bytes(bytes: u8x16) -> Self {
                let lanes: Self = cast(bytes);
                #[cfg(target_endian = "big")]
                let lanes = Self::from_array(lanes.to_array().map(<$lane>::from_le));
                lanes
            }

            #[inline(always)]
            fn into_bytes(self) -> u8x16 {
                cast(Self::from_bytes(cast(self)))
            }
        }
    )*};
}

lanes!(u8x16: u8, i16x8: i16, u16x8: u16, i32x4: i32, u64x2: u64);

/// Defines methods that do the same to each half of their arguments, seen as lanes of one type.
macro_rules! each_half {
    ($($name:ident $(<$n:ident>)? ($($arg:ident),*): $lanes:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name $(<const $n: i32>)? (self, $($arg: Pair),*) -> Pair {
            [
                { $(let $arg = <$lanes>::from_bytes($arg[0]);)* Lanes::into_bytes($body) },
                { $(let $arg = <$lanes>::from_bytes($arg[1]);)* Lanes::into_bytes($body) },
            ]
        }
    )*};
}

/// The rounded average of each lane. The compiler knows this loop as one instruction.
#[inline(always)]
fn average(a: u8x16, b: u8x16) -> u8x16 {
    let (mut a, b) = (a.to_array(), b.to_array());
    for lane in 0..16 {
        a[lane] = ((u16::from(a[lane]) + u16::from(b[lane]) + 1) >> 1) as u8;
    }
    u8x16::from_array(a)
}

#[inline(always)]
fn shuffle32<const ORDER: i32>(a: i32x4, b: i32x4) -> i32x4 {
    let (a, b, order) = (a.to_array(), b.to_array(), ORDER as usize);
    i32x4::from_array([a[order % 4], a[order / 4 % 4], b[order / 16 % 4], b[order / 64 % 4]])
}

impl Vectors for Portable {
    type V = Pair;

    #[inline(always)]
    unsafe fn load_halves(self, low: *const u8, high: *const u8) -> Pair {
        // SAFETY: the caller vouches for the pointers.
        unsafe { [low.cast::<u8x16>().read_unaligned(), high.cast::<u8x16>().read_unaligned()] }
    }

    #[inline(always)]
    unsafe fn store_halves(self, low: *mut u8, high: *mut u8, v: Pair) {
        // SAFETY: as above.
        unsafe {
            low.cast::<u8x16>().write_unaligned(v[0]);
            high.cast::<u8x16>().write_unaligned(v[1]);
        }
    }

    #[inline(always)]
    fn widened(self, from: &[u8; 16]) -> Pair {
        half::widen(u8x16::from_array(*from))
    }

    #[inline(always)]
    fn bytes(self, from: &[u8; 32]) -> Pair {
        cast(*from)
    }

    #[inline(always)]
    fn words(self, from: &[i16; 16]) -> Pair {
        let [low, high]: [i16x8; 2] = cast(*from);
        [low.into_bytes(), high.into_bytes()]
    }

    #[inline(always)]
    fn to_bytes(self, v: Pair) -> [u8; 32] {
        cast(v)
    }

    #[inline(always)]
    fn splat16(self, value: i16) -> Pair {
        [i16x8::splat(value).into_bytes(); 2]
    }

    #[inline(always)]
    fn splat32(self, value: i32) -> Pair {
        [i32x4::splat(value).into_bytes(); 2]
    }

    each_half! {
        and(a, b): u8x16 = a & b;
        andnot(a, b): u8x16 = !a & b;
        or(a, b): u8x16 = a | b;
        xor(a, b): u8x16 = a ^ b;
        avg8(a, b): u8x16 = average(a, b);
        sub8(a, b): u8x16 = a - b;
        min_u8(a, b): u8x16 = a.min(b);
        max_u8(a, b): u8x16 = a.max(b);
        add16(a, b): i16x8 = a + b;
        subs_u16(a, b): u16x8 = a.saturating_sub(b);
        min16(a, b): i16x8 = a.min(b);
        max16(a, b): i16x8 = a.max(b);
        mullo16(a, b): i16x8 = a * b;
        mulhi16(a, b): i16x8 = half::mul_high(a, b);
        madd16(a, b): i16x8 = half::dot(a, b);
        maddubs(a, b): u16x8 = half::weighted_pairs(a, b);
        add32(a, b): i32x4 = a + b;
        sub32(a, b): i32x4 = a - b;
        packs32(a, b): i32x4 = i16x8::from_i32x8_saturate(cast::<_, i32x8>([a, b]));
        packus16(a, b): i16x8 = u8x16::narrow_i16x8(a, b);
        unpacklo8(a, b): u8x16 = a.interleave_low(b);
        unpackhi8(a, b): u8x16 = a.interleave_high(b);
        unpacklo16(a, b): u16x8 = a.interleave_low(b);
        unpackhi16(a, b): u16x8 = a.interleave_high(b);
        unpacklo64(a, b): u64x2 = a.interleave_low(b);
        unpackhi64(a, b): u64x2 = a.interleave_high(b);
        shuffle8(a, places): u8x16 = half::shuffle(a, places);
        abs16(a): i16x8 = a.abs();
        sign16(a, sign): i16x8 = a * sign.min(i16x8::splat(1)).max(i16x8::splat(-1));
        shl16<N>(a): u16x8 = a << N;
        shr16<N>(a): u16x8 = a >> N;
        sar16<N>(a): i16x8 = a >> N;
        sar32<N>(a): i32x4 = a >> N;
        shuffle32<ORDER>(a, b): i32x4 = shuffle32::<ORDER>(a, b);
    }

    #[inline(always)]
    fn top_bits(self, a: Pair) -> u32 {
        half::top_bits(a)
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
        let (low, high): (u64x2, u64x2) = (cast(a[0]), cast(a[1]));
        [cast(low.interleave_low(high)), cast(low.interleave_high(high))]
    }
}
