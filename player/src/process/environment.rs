//! Settings for the C libraries that take them only from the environment.

#![allow(unsafe_code)]

/// # Safety
///
/// No other thread may have been started.
pub unsafe fn prepare() {
    // libpulse has no error handler to set, and would repeat itself whenever a device is tried.
    // SAFETY: there is no other thread to read the environment.
    unsafe { std::env::set_var("PULSE_LOG_SYSLOG", "1") };
}
