//! glibc's heap, as FFmpeg's libraries use it.

#![allow(unsafe_code)]

/// Returns free memory to the system. glibc keeps what a decoder has freed, as holes that frames of another
/// size do not fill, so a wall would grow as its feeds come back. Having it map large blocks by themselves
/// would cost a fifth of the pictures under overload, since libavcodec allocates its tables anew after each
/// cut.
pub fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call has no precondition.
    unsafe {
        nix::libc::malloc_trim(0);
    }
}

/// Turns glibc's fast bins off. libavformat frees small blocks and asks for large ones by turns, and each
/// time glibc would first merge the small ones that it has set aside.
#[cfg(feature = "ffmpeg")]
pub fn tune() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call has no precondition.
    unsafe {
        nix::libc::mallopt(nix::libc::M_MXFAST, 0);
    }
}
