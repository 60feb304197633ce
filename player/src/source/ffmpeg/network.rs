//! libavformat's protocols.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::io::{self, Read, Seek, SeekFrom};
use std::ptr::{NonNull, null, null_mut};
use std::sync::{Arc, Once};

use ffmpeg_next::format::context::Input;
use ffmpeg_next::{Dictionary, Error, error, ffi, format};

use crate::source::watchdog::Watchdog;

/// For one read, in microseconds.
const TIMEOUT: &str = "30000000";

/// A URL, and when to give up on it.
#[derive(Clone)]
pub struct Address {
    url: CString,
    scheme: String,
    pub watchdog: Arc<Watchdog>,
}

/// A stream of bytes from a URL.
pub struct Connection {
    io: NonNull<ffi::AVIOContext>,
    address: Address,
}

// SAFETY: the context has no tie to the thread that made it.
unsafe impl Send for Connection {}

/// What a URL may lead to. No file is among it.
fn protocols(scheme: &str) -> &'static str {
    match scheme {
        "http" | "https" => "http,https,httpproxy,tls,tcp,crypto",
        "rtsp" => "tcp,udp,rtp",
        _ => "tcp,udp,rtp,srt",
    }
}

fn add_options(options: &mut Dictionary<'_>, scheme: &str) {
    options.set("protocol_whitelist", protocols(scheme));
    options.set("tls_verify", "1");
    if let Some(file) = std::env::var("SSL_CERT_FILE").ok().filter(|file| !file.is_empty()) {
        options.set("ca_file", &file);
    }
    options.set("rw_timeout", TIMEOUT);
    options.set("rtsp_flags", "prefer_tcp");
    // UDP's own thread would escape the scheduler, so the socket's buffer has to do.
    options.set("fifo_size", "0");
    if ["udp", "rtp", "rtsp"].contains(&scheme) {
        options.set("buffer_size", "4194304");
    }
}

unsafe extern "C" fn has_expired(watchdog: *mut c_void) -> c_int {
    // SAFETY: whatever holds this callback also holds its `Address`.
    unsafe { &*watchdog.cast::<Watchdog>() }.has_expired().into()
}

/// Opens an HLS stream's lists, keys and segments. FFmpeg would not verify their certificates.
unsafe extern "C" fn open_within(
    context: *mut ffi::AVFormatContext,
    io: *mut *mut ffi::AVIOContext,
    url: *const c_char,
    flags: c_int,
    options: *mut *mut ffi::AVDictionary,
) -> c_int {
    // SAFETY: libavformat passes a live context, and options that are null or its own dictionary.
    unsafe {
        let mut none = null_mut();
        let place = options.as_mut().unwrap_or(&mut none);
        let mut all = Dictionary::own(*place);
        add_options(&mut all, "https");
        *place = all.disown();
        let outcome = ffi::avio_open2(io, url, flags, &(*context).interrupt_callback, place);
        ffi::av_dict_free(&mut none);
        outcome
    }
}

impl Address {
    pub fn new(url: &str, scheme: &str) -> io::Result<Self> {
        static ONCE: Once = Once::new();
        super::init::prepare()?;
        ONCE.call_once(format::network::init);
        let url = CString::new([scheme, &url[scheme.len()..]].concat())
            .map_err(|_| io::Error::other("this is not a URL"))?;
        Ok(Self { url, scheme: scheme.into(), watchdog: Arc::default() })
    }

    fn interruption(&self) -> ffi::AVIOInterruptCB {
        let opaque = Arc::as_ptr(&self.watchdog).cast_mut().cast();
        ffi::AVIOInterruptCB { callback: Some(has_expired), opaque }
    }

    pub fn explain(&self, error: Error) -> io::Error {
        io::Error::other(match error {
            _ if self.watchdog.has_expired() => "it sends nothing".into(),
            Error::HttpUnauthorized => "the user name or password is wrong (401)".into(),
            Error::HttpForbidden => "access is forbidden (403)".into(),
            Error::HttpNotFound => "the server has no such stream (404)".into(),
            Error::Eof => "the sender has closed the connection".into(),
            Error::Other { errno: error::EIO } if self.scheme == "https" => {
                "no secure connection: the host is unknown, or its certificate is not trusted"
                    .into()
            }
            Error::Other { errno: error::EIO } => "the host is unknown, or does not answer".into(),
            _ => error.to_string(),
        })
    }

    fn check(&self, outcome: i64) -> io::Result<u64> {
        u64::try_from(outcome).map_err(|_| self.explain(Error::from(outcome as c_int)))
    }

    pub fn connect(&self) -> io::Result<Connection> {
        let (mut options, mut io) = (Dictionary::new(), null_mut());
        add_options(&mut options, &self.scheme);
        // SAFETY: the arguments outlive the call, which copies the callback.
        let outcome = unsafe {
            let (mut options, flags) = (options.disown(), ffi::AVIO_FLAG_READ);
            let outcome = ffi::avio_open2(
                &mut io,
                self.url.as_ptr(),
                flags,
                &self.interruption(),
                &mut options,
            );
            ffi::av_dict_free(&mut options);
            outcome
        };
        let io = NonNull::new(io).ok_or_else(|| self.explain(outcome.into()))?;
        Ok(Connection { io, address: self.clone() })
    }

    /// For formats that make their own connections. Keep the address for as long as the input.
    pub fn open_input(&self, mut options: Dictionary<'_>) -> io::Result<Input> {
        add_options(&mut options, &self.scheme);
        // SAFETY: a context that fails to open is freed by the call, and one that opens by `Input`.
        unsafe {
            let mut context = ffi::avformat_alloc_context();
            let fields = context.as_mut().ok_or(io::ErrorKind::OutOfMemory)?;
            fields.interrupt_callback = self.interruption();
            if self.scheme.starts_with("http") {
                fields.io_open = Some(open_within);
            }
            let mut options = options.disown();
            let opened =
                ffi::avformat_open_input(&mut context, self.url.as_ptr(), null(), &mut options);
            ffi::av_dict_free(&mut options);
            self.check(opened.into())?;
            let input = Input::wrap(context);
            self.check(ffi::avformat_find_stream_info(context, null_mut()).into())?;
            Ok(input)
        }
    }
}

impl Connection {
    pub fn length(&mut self) -> Option<u64> {
        // SAFETY: the context is open, and ours alone.
        u64::try_from(unsafe { ffi::avio_size(self.io.as_ptr()) }).ok().filter(|&size| size > 0)
    }

    pub fn is_seekable(&self) -> bool {
        // SAFETY: the context is open.
        unsafe { self.io.as_ref() }.seekable & ffi::AVIO_SEEKABLE_NORMAL != 0
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = c_int::try_from(buffer.len()).unwrap_or(c_int::MAX);
        // SAFETY: the context is open and ours alone, and the buffer has so much room.
        match unsafe { ffi::avio_read_partial(self.io.as_ptr(), buffer.as_mut_ptr(), room) } {
            ffi::AVERROR_EOF => Ok(0),
            count => self.address.check(count.into()).map(|count| count as usize),
        }
    }
}

impl Seek for Connection {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let (offset, whence) = match to {
            SeekFrom::Start(offset) => (offset as i64, 0),
            SeekFrom::Current(by) => (by, 1),
            SeekFrom::End(by) => (self.length().unwrap_or(0) as i64 + by, 0),
        };
        // SAFETY: the context is open, and ours alone.
        self.address.check(unsafe { ffi::avio_seek(self.io.as_ptr(), offset, whence) })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: it is ours, and is not used again.
        unsafe { ffi::avio_close(self.io.as_ptr()) };
    }
}
