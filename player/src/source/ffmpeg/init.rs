//! Getting FFmpeg's libraries ready.

use std::io;
use std::sync::OnceLock;

use ffmpeg_next::error;

/// Loads and sets up the libraries, once. Call it before any function of FFmpeg's.
pub fn prepare() -> io::Result<()> {
    static OUTCOME: OnceLock<Result<(), String>> = OnceLock::new();
    let outcome = OUTCOME.get_or_init(|| {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        super::delay_load::load()?;
        super::log::take_over();
        crate::source::heap::tune();
        // Without this, the binding's errors have no text.
        error::register_all();
        Ok(())
    });
    outcome.clone().map_err(|cause| {
        io::Error::other(format!("it needs FFmpeg's libraries; install them ({cause})"))
    })
}
