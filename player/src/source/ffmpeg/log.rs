//! What libavformat tells only in its log. Its error codes do not part an unknown host from a circle
//! of redirects or a bad certificate. The log's lines hold passwords, so none is ever shown.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};

use ffmpeg_next::ffi;
use nix::libc::{RTLD_LAZY, RTLD_NOLOAD, dlopen, dlsym};

/// What has been logged in one call of libavformat's.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clues {
    pub is_host_unknown: bool,
    pub lacks_port: bool,
    pub is_certificate_bad: bool,
    pub has_answered: bool,
    pub redirects: usize,
    /// The last answer was a redirect.
    pub is_redirected: bool,
    /// The last challenge was for a digest other than MD5, which libavformat cannot make.
    pub wants_other_digest: bool,
    pub has_other_transport: bool,
    pub is_refused_by_rtmp: bool,
    /// The status of the last answer, if it was an error.
    pub error_status: Option<u16>,
    /// How many of DASH's segments could not be had.
    pub missed_segments: usize,
}

thread_local! {
    /// The clues of this thread's current call. There are none outside [`observe`].
    static CLUES: Cell<Option<Clues>> = const { Cell::new(None) };
}

/// A `va_list` that is an argument. Every ABI of Linux passes it as one pointer.
type Arguments = *mut c_void;
type Callback = unsafe extern "C" fn(*mut c_void, c_int, *const c_char, Arguments);

unsafe extern "C" {
    fn vsnprintf(text: *mut c_char, size: usize, format: *const c_char, all: Arguments) -> c_int;
}

/// Makes a call, and collects what it logs on this thread. A call within it counts for itself alone.
pub fn observe<T>(call: impl FnOnce() -> T) -> (T, Clues) {
    let outer = CLUES.replace(Some(Clues::default()));
    (call(), CLUES.replace(outer).unwrap_or_default())
}

/// The clues logged so far in the call that this thread is in.
pub fn clues_so_far() -> Clues {
    CLUES.get().unwrap_or_default()
}

/// Keeps FFmpeg's log, and libsrt's own, from standard error.
pub fn take_over() {
    // SAFETY: the two types of callback differ only in how they spell a `va_list`.
    unsafe {
        #[allow(clippy::missing_transmute_annotations)] // The binding's type differs by target.
        ffi::av_log_set_callback(Some(std::mem::transmute(take_line as Callback)));
    }
    let Ok(library) = CString::new(format!("libavformat.so.{}", ffi::LIBAVFORMAT_VERSION_MAJOR))
    else {
        return;
    };
    // SAFETY: the library is only looked up, with those that it has loaded. In every libsrt the
    // function takes one level of syslog's, and nothing is logged at level 0.
    unsafe {
        let set_level =
            dlsym(dlopen(library.as_ptr(), RTLD_LAZY | RTLD_NOLOAD), c"srt_setloglevel".as_ptr());
        if !set_level.is_null() {
            std::mem::transmute::<*mut c_void, unsafe extern "C" fn(c_int)>(set_level)(0);
        }
    }
}

unsafe extern "C" fn take_line(_: *mut c_void, _: c_int, format: *const c_char, all: Arguments) {
    let Some(mut clues) = CLUES.get() else { return };
    let mut line = [0u8; 512];
    // SAFETY: FFmpeg passes a format with its arguments, and the call keeps to the buffer's size.
    unsafe { vsnprintf(line.as_mut_ptr().cast(), line.len(), format, all) };
    if let Ok(line) = CStr::from_bytes_until_nul(&line) {
        clues.read(&line.to_string_lossy().to_ascii_lowercase());
        CLUES.set(Some(clues));
    }
}

impl Clues {
    fn read(&mut self, line: &str) {
        let starts = |starts: &[&str]| starts.iter().any(|start| line.starts_with(start));
        self.is_host_unknown |= starts(&["failed to resolve hostname", "getaddrinfo("]);
        self.lacks_port |= starts(&["port missing"]);
        self.has_other_transport |= starts(&["nonmatching transport"]);
        self.is_refused_by_rtmp |= starts(&["server error"]);
        self.has_answered |= starts(&["handshaking"]);
        self.missed_segments += usize::from(starts(&["failed to open fragment"]));
        self.is_certificate_bad |= starts(&[
            "peer certificate failed",
            "unable to verify peer",
            "the certificate's owner",
        ]);
        // RTSP logs each line of an answer in the one way, and HTTP in the other.
        let Some(answer) = line.strip_prefix("line='").or(line.strip_prefix("header='")) else {
            return;
        };
        if answer.starts_with("rtsp/") || answer.starts_with("http/") {
            self.has_answered = true;
            let status = answer
                .split(' ')
                .nth(1)
                .and_then(|code| code.trim_end_matches(['\'', '\n']).parse().ok());
            self.is_redirected = matches!(status, Some(300..400));
            self.error_status = status.filter(|&status| status >= 400);
            self.redirects += usize::from(self.is_redirected);
        } else if answer.starts_with("www-authenticate") && answer.contains("digest") {
            self.wants_other_digest = answer.replace('"', "").contains("algorithm=sha");
        }
    }
}
