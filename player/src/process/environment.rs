//! Settings for the C libraries that take them only from the environment.

#![allow(unsafe_code)]

use std::path::Path;

/// Where Xlib finds its locales, unless it has been moved.
const X_LOCALES: &str = "/usr/share/X11/locale/locale.dir";

const SETTINGS: &[(&str, &str)] = &[
    // Keys need no input method. minifb crashes if one is absent, and waits for one that hangs.
    ("XMODIFIERS", "@im=none"),
    // The first key of a compose sequence would never arrive.
    ("XCOMPOSEFILE", "/dev/null"),
    // libpulse has no error handler to set, and would repeat itself whenever a device is tried.
    ("PULSE_LOG_SYSLOG", "1"),
];

/// # Safety
///
/// No other thread may have been started.
pub unsafe fn prepare() {
    for (name, value) in SETTINGS {
        // SAFETY: there is no other thread to read the environment.
        unsafe { std::env::set_var(name, value) };
    }
    // Only the C locale is used, so other locales can add nothing but a fault.
    if Path::new(X_LOCALES).exists() {
        // SAFETY: as above.
        unsafe { std::env::remove_var("XLOCALEDIR") };
    }
}
