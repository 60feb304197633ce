//! The level that has 64-byte vectors.

use crate::avx2::Avx2;

/// Proof that the CPU has AVX-512 as of Ice Lake and Zen 4. Earlier CPUs lack its byte permutes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Avx512(pub(crate) Avx2);

impl Avx512 {
    pub(crate) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("avx512vnni");
        Avx2::detect().filter(|_| present).map(Self)
    }

    /// Calls `work`, which must be `#[inline(always)]` to be compiled with the level's instructions.
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,avx512vnni")]
        #[target_feature(enable = "bmi1,bmi2,movbe,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `self` comes only from `detect`, which found these features.
        unsafe { enabled(work) }
    }
}
