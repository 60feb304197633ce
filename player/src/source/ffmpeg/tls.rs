//! Has libavformat verify every server's certificate.
//!
//! It verifies none unless an option says so, and its RTSP and DASH demuxers pass no such option on. But
//! each connection gets its defaults from `av_opt_set_defaults`, and the loader gives a program's own
//! definition of that to all its libraries. So the one here changes the default.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, CString, c_void};
use std::os::unix::ffi::OsStringExt;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ffmpeg_next::ffi;

static HAS_BEEN_CALLED: AtomicBool = AtomicBool::new(false);
/// The file of certificate authorities that `SSL_CERT_FILE` names, in place of the system's.
static AUTHORITIES: LazyLock<Option<CString>> = LazyLock::new(|| {
    let file = std::env::var_os("SSL_CERT_FILE").filter(|file| !file.is_empty())?;
    CString::new(file.into_vec()).ok()
});

thread_local! {
    static TRUSTS_ANY: Cell<bool> = const { Cell::new(false) };
}

/// Makes a call, whose connections take any certificate if it `trusts_any`.
pub fn with_trust<T>(trusts_any: bool, call: impl FnOnce() -> T) -> T {
    let outer = TRUSTS_ANY.replace(trusts_any);
    (call(), TRUSTS_ANY.set(outer)).0
}

/// Whether the libraries do call our definition.
pub fn is_in_force() -> bool {
    // A program's optimiser would leave out what only a library calls.
    std::hint::black_box(av_opt_set_defaults as unsafe extern "C" fn(_));
    // SAFETY: the context is freed at once.
    unsafe { ffi::avformat_free_context(ffi::avformat_alloc_context()) };
    HAS_BEEN_CALLED.load(Relaxed)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn av_opt_set_defaults(object: *mut c_void) {
    HAS_BEEN_CALLED.store(true, Relaxed);
    // SAFETY: the caller vouches that the object starts with its class. The first call is all that the
    // library's own definition does.
    unsafe {
        ffi::av_opt_set_defaults2(object, 0, 0);
        let class = (*object.cast::<*const ffi::AVClass>()).as_ref();
        if class.is_some_and(|class| CStr::from_ptr(class.class_name) == c"tls")
            && !TRUSTS_ANY.get()
        {
            ffi::av_opt_set(object, c"tls_verify".as_ptr(), c"1".as_ptr(), 0);
            AUTHORITIES.iter().for_each(|file| {
                _ = ffi::av_opt_set(object, c"ca_file".as_ptr(), file.as_ptr(), 0)
            });
        }
    }
}
