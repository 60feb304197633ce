//! The levels of vector instructions that kernels are compiled for. It serves the other crates of
//! `acms-play`: only [`Simd`]'s constructors and names are stable.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg_attr(
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"),
    path = "neon.rs"
)]
#[cfg_attr(
    not(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")),
    path = "plain.rs"
)]
mod half;
mod portable;
mod vectors;

#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
pub use avx512::Avx512;
#[doc(hidden)]
pub use vectors::Vectors;

/// A set of kernels that this CPU can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Portable,
    /// What the portable vectors are on x86-64.
    #[cfg(target_arch = "x86_64")]
    Sse2,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Simd {
    /// The kernels for any CPU, in whatever vectors the build targets.
    pub const PORTABLE: Self = Self(Level::Portable);

    /// Every set that this CPU can run, the slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            Some(Level::Sse2),
            #[cfg(target_arch = "x86_64")]
            avx2::Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Level::Avx512),
        ];
        levels.into_iter().flatten().map(Self)
    }

    /// The fastest set that this CPU can run.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::PORTABLE)
    }

    /// `portable`, `sse2`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Sse2 => "sse2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }

    /// Proof of AVX-512, if this set has it, for work that has kernels of its own for 64-byte vectors.
    #[cfg(target_arch = "x86_64")]
    #[doc(hidden)]
    pub fn avx512(self) -> Option<Avx512> {
        if let Level::Avx512(cpu) = self.0 { Some(cpu) } else { None }
    }

    /// Does `work` with this set's 32-byte vectors.
    #[doc(hidden)]
    pub fn run<W: Work>(self, work: W) -> W::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(cpu) | Level::Avx512(Avx512(cpu)) => cpu.run(work),
            _ => run_portably(work),
        }
    }
}

#[inline(never)]
fn run_portably<W: Work>(work: W) -> W::Output {
    work.run(portable::Portable)
}

/// Asks for the cache line of byte `at`, which need not be in `bytes`. It goes to the second level,
/// since a row of macroblocks is larger than the first.
#[doc(hidden)]
#[inline(always)]
pub fn prefetch(bytes: &[u8], at: usize) {
    let _address = bytes.as_ptr().wrapping_add(at);
    // SAFETY: a prefetch reads nothing, and cannot fault.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_address.cast());
    }
}

/// Hides a value from the compiler, which must then have it in a register here.
#[doc(hidden)]
#[inline(always)]
pub fn opaque(mut value: usize) -> usize {
    // SAFETY: there are no instructions.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags))
    };
    value
}

/// Something that is compiled once for each level. `run` must be `#[inline(always)]`, as
/// must all between it and the vectors, or it is compiled without the level's instructions.
#[doc(hidden)]
pub trait Work {
    type Output;
    fn run<V: Vectors>(self, vectors: V) -> Self::Output;
}
