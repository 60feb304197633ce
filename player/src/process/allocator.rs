//! Settings for the C library's allocator.

#![allow(unsafe_code)]

/// Has every large block mapped by itself, so that freeing it gives it back to the system. glibc would
/// raise that size to the largest block freed so far. Each decoder that is replaced, as when a feed
/// comes back, would then leave its frames as holes in the heap, and a wall would grow with its age.
pub fn map_large_blocks() {
    #[cfg(target_env = "gnu")]
    {
        use nix::libc::{M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, mallopt};
        const LARGE_BLOCK: i32 = 128 << 10;
        /// A heap keeps so much free, lest it shrink and grow with each packet.
        const SPARE_HEAP: i32 = 1 << 20;
        // SAFETY: they only set parameters.
        unsafe {
            mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK);
            mallopt(M_TRIM_THRESHOLD, SPARE_HEAP);
        }
    }
}
