//! The levels of vector instructions that kernels are compiled for. It serves the other crates of
//! `acms-play`: only [`Simd`]'s constructors and names are stable.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod sse2;
#[cfg(target_arch = "x86_64")]
mod vectors;

#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
pub use vectors::Vectors;

/// A set of kernels that this CPU can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Sse2,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
}

impl Simd {
    /// Plain Rust, for any CPU.
    pub const PORTABLE: Self = Self(Level::Portable);

    /// Every set that this CPU can run, the slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            Some(Level::Sse2),
            #[cfg(target_arch = "x86_64")]
            avx2::Avx2::detect().map(Level::Avx2),
        ];
        levels.into_iter().flatten().map(Self)
    }

    /// The fastest set that this CPU can run.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::PORTABLE)
    }

    /// `portable`, `sse2` or `avx2`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Sse2 => "sse2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
        }
    }

    /// Does `work` with this set.
    #[doc(hidden)]
    pub fn run<W: Work>(self, work: W) -> W::Output {
        match self.0 {
            Level::Portable => work.portably(),
            #[cfg(target_arch = "x86_64")]
            Level::Sse2 => work.with_vectors(sse2::Sse2),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(cpu) => cpu.run(work),
        }
    }
}

/// Something that is compiled once for each level. `with_vectors` must be `#[inline(always)]`, as
/// must all between it and the vectors, or it is compiled without the level's instructions.
#[doc(hidden)]
pub trait Work {
    type Output;
    fn portably(self) -> Self::Output;
    #[cfg(target_arch = "x86_64")]
    fn with_vectors<V: Vectors>(self, vectors: V) -> Self::Output;
}
