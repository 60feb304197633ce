//! Ending the process while threads still run.

#![allow(unsafe_code)]

/// Ends it without the C libraries' exit handlers. They would free what a thread still uses that is
/// never joined, because it may be waiting for the network or the sound device. Nothing is flushed.
pub fn exit_at_once(status: u8) -> ! {
    // SAFETY: it has no precondition.
    unsafe { nix::libc::_exit(status.into()) }
}
