//! libavformat's protocols.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::io::{self, Read, Seek, SeekFrom};
use std::ptr::{NonNull, null, null_mut};
use std::sync::Arc;

use ffmpeg_next::format::context::Input;
use ffmpeg_next::{Dictionary, Error, ffi};

use super::address::Address;
use super::causes;
use super::log;

/// A stream of bytes from a URL.
pub struct Connection {
    io: NonNull<ffi::AVIOContext>,
    address: Arc<Address>,
}

// SAFETY: the context has no tie to the thread that made it.
unsafe impl Send for Connection {}

unsafe extern "C" fn must_give_up(address: *mut c_void) -> c_int {
    // SAFETY: whatever holds this callback also holds its `Address`.
    let has_expired = unsafe { &*address.cast::<Address>() }.watchdog.has_expired();
    (has_expired || causes::is_futile(log::clues_so_far())).into()
}

fn interruption(address: &Arc<Address>) -> ffi::AVIOInterruptCB {
    let opaque = Arc::as_ptr(address).cast_mut().cast();
    ffi::AVIOInterruptCB { callback: Some(must_give_up), opaque }
}

/// Opens an HLS stream's lists, keys and segments. FFmpeg would try a login that is refused again with each
/// segment.
unsafe extern "C" fn open_within(
    context: *mut ffi::AVFormatContext,
    io: *mut *mut ffi::AVIOContext,
    url: *const c_char,
    flags: c_int,
    options: *mut *mut ffi::AVDictionary,
) -> c_int {
    // SAFETY: libavformat passes a live context, whose callback is `interruption`'s, and options that
    // are null or its own dictionary.
    unsafe {
        let callback = &(*context).interrupt_callback;
        let address = &*callback.opaque.cast::<Address>();
        if !address.may_request() {
            return Error::HttpUnauthorized.into();
        }
        let mut none = null_mut();
        let place = options.as_mut().unwrap_or(&mut none);
        let mut all = Dictionary::own(*place);
        address.add_options(&mut all);
        *place = all.disown();
        let (outcome, _) = log::observe(|| ffi::avio_open2(io, url, flags, callback, place));
        ffi::av_dict_free(&mut none);
        let error = Error::from(outcome);
        if causes::is_refusal(&address.url(), error) {
            address.note_failure(error, causes::of_reading(error));
        }
        outcome
    }
}

fn check(address: &Address, outcome: i64) -> io::Result<u64> {
    u64::try_from(outcome).map_err(|_| address.explain(Error::from(outcome as c_int)))
}

/// Opens a format that makes its own connections. Keep the address for as long as the input.
pub fn open_input(address: &Arc<Address>, options: Dictionary<'_>) -> io::Result<Input> {
    let open = |mut options: Dictionary<'_>| {
        let mut context = null_mut();
        // SAFETY: a context that fails to open is freed by the call, and one that opens by `Input`.
        address.attempt(|| unsafe {
            context = ffi::avformat_alloc_context();
            let Some(fields) = context.as_mut() else { return -nix::libc::ENOMEM };
            fields.interrupt_callback = interruption(address);
            if address.url().scheme.starts_with("http") {
                fields.io_open = Some(open_within);
            }
            let (url, mut options) =
                (address.c_text.as_ptr(), std::mem::take(&mut options).disown());
            let opened = ffi::avformat_open_input(&mut context, url, null(), &mut options);
            ffi::av_dict_free(&mut options);
            opened
        })?;
        // SAFETY: the context is open, and ours alone.
        Ok::<_, io::Error>(unsafe { Input::wrap(context) })
    };
    let mut options = options;
    address.add_options(&mut options);
    match open(options.clone()) {
        Err(error)
            if error.kind() == io::ErrorKind::Unsupported && address.url().scheme == "rtsp" =>
        {
            options.set("rtsp_transport", "udp");
            open(options)
        }
        opened => opened,
    }
}

impl Connection {
    /// Connects to a URL, to read from `offset` bytes into its file.
    pub fn open(address: Arc<Address>, offset: u64) -> io::Result<Self> {
        let (mut options, mut io) = (Dictionary::new(), null_mut());
        options.set("offset", &offset.to_string());
        address.add_options(&mut options);
        // SAFETY: the arguments outlive the call, which copies the callback.
        address.attempt(|| unsafe {
            let (url, mut options) = (address.c_text.as_ptr(), options.disown());
            let callback = interruption(&address);
            let opened =
                ffi::avio_open2(&mut io, url, ffi::AVIO_FLAG_READ, &callback, &mut options);
            ffi::av_dict_free(&mut options);
            opened
        })?;
        let mut io = NonNull::new(io).ok_or(io::ErrorKind::NotConnected)?;
        // SAFETY: the context is open and ours alone, and has read nothing. It knows of no offset.
        unsafe { io.as_mut().pos = offset as i64 };
        Ok(Self { io, address })
    }

    pub fn move_to(&mut self, offset: u64) -> io::Result<u64> {
        // SAFETY: the context is open, and ours alone.
        let seek = || unsafe { ffi::avio_seek(self.io.as_ptr(), offset as i64, 0) };
        check(&self.address, self.address.call(seek).0)
    }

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
            count => check(&self.address, count.into())
                .inspect(|_| self.address.watchdog.note_data())
                .map(|count| count as usize),
        }
    }
}

/// A feed cannot seek.
impl Seek for Connection {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: the context is ours, and is not used again.
        unsafe { ffi::avio_close(self.io.as_ptr()) };
    }
}
