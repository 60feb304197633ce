//! What the sound libraries would write to standard error. ALSA has a dozen lines about each device
//! that is not there, and we say it in one.

use std::cell::RefCell;
use std::ffi::{c_char, c_void};
use std::rc::Rc;
use std::sync::Once;

use acms_cli::text::printable;
use anyhow::anyhow;
use nix::libc;

/// ALSA's messages on this thread, from when this was made until another is.
pub(super) struct Messages(Option<Rc<RefCell<alsa::Output>>>);

impl Messages {
    /// Starts capturing ALSA's messages. They stay off standard error even once the result is dropped.
    pub fn capture() -> Self {
        Self(alsa::Output::local_error_handler().ok())
    }

    /// Adds ALSA's reason to a `summary`, if it gave one. The first `count` messages hold the cause,
    /// and the rest only pass it up.
    pub fn explain(&self, summary: impl std::fmt::Display, count: usize) -> anyhow::Error {
        let text = self.0.as_ref().map(|text| text.borrow().to_string()).unwrap_or_default();
        // Each message starts with the name of a function.
        let messages = text.lines().filter_map(|line| Some(line.split_once(": ")?.1.trim()));
        match messages.take(count).collect::<Vec<_>>().join("; ") {
            reason if reason.is_empty() => anyhow!("{summary}"),
            reason => anyhow!("{summary} ({})", printable(&reason)),
        }
    }
}

/// Silences libjack, which ALSA's `jack` plugin loads. It writes five lines whenever it finds no server.
#[allow(unsafe_code)]
pub(super) fn silence_jack() {
    type Handler = extern "C" fn(*const c_char);
    extern "C" fn ignore(_: *const c_char) {}
    static ONCE: Once = Once::new();
    // SAFETY: the names end in NUL, and the function has this type in <jack/jack.h>. The library is
    // never unloaded, so the plugin finds it with the handler set.
    ONCE.call_once(|| unsafe {
        let jack = libc::dlopen(c"libjack.so.0".as_ptr(), libc::RTLD_LAZY);
        if jack.is_null() {
            return;
        }
        let set = libc::dlsym(jack, c"jack_set_error_function".as_ptr());
        if let Some(set) = std::mem::transmute::<*mut c_void, Option<extern "C" fn(Handler)>>(set) {
            set(ignore);
        }
    });
}
