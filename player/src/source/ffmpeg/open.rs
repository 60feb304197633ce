//! Opening a container in steps. The binding's own call goes on to read for seconds.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::ptr::{null, null_mut};

use ffmpeg_next::format::context::{Input, StreamIo};
use ffmpeg_next::{Dictionary, Error, Rational, decoder, ffi};

/// A probe that scores no more than this is a guess.
const DOUBTFUL: i32 = 25;

/// The format that starts with these bytes, if libavformat is sure of one.
pub fn format_of(head: &[u8]) -> Option<String> {
    super::init::prepare().ok()?;
    let (mut padded, mut score) = ([head, &[0; ffi::AVPROBE_PADDING_SIZE as usize]].concat(), 0);
    let (buf, buf_size) = (padded.as_mut_ptr(), head.len().try_into().ok()?);
    let data = ffi::AVProbeData { filename: c"".as_ptr(), buf, buf_size, mime_type: null() };
    // SAFETY: the bytes have the padding that a probe needs, and a format's name is static.
    let names =
        unsafe { CStr::from_ptr(ffi::av_probe_input_format3(&data, 1, &mut score).as_ref()?.name) };
    names.to_str().ok()?.split(',').next().filter(|_| score > DOUBTFUL).map(String::from)
}

/// Opens a container, and reads only its header.
pub fn open_stream(
    mut io: StreamIo,
    format: Option<&str>,
    options: Dictionary<'_>,
) -> Result<Input, Error> {
    let format = format.and_then(|name| CString::new(name).ok());
    // SAFETY: a context that fails to open is freed by the call, which leaves its bytes alone. One that
    // opens is freed by `Input`, before them.
    unsafe {
        let mut context = ffi::avformat_alloc_context();
        let fields = context.as_mut().ok_or(Error::Other { errno: nix::libc::ENOMEM })?;
        (fields.pb, fields.flags) = (io.as_mut_ptr(), fields.flags | ffi::AVFMT_FLAG_CUSTOM_IO);
        let format = format.map_or(null(), |name| ffi::av_find_input_format(name.as_ptr()));
        let mut options = options.disown();
        let opened = ffi::avformat_open_input(&mut context, null(), format, &mut options);
        ffi::av_dict_free(&mut options);
        if opened < 0 { Err(opened.into()) } else { Ok(Input::wrap_with_custom_io(context, io)) }
    }
}

/// Whether streams may appear that the container's header has not named.
pub fn may_gain_streams(input: &Input) -> bool {
    // SAFETY: the input is open.
    unsafe { (*input.as_ptr()).ctx_flags & ffi::AVFMTCTX_NOHEADER != 0 }
}

/// Has libavformat describe the streams, once. Unless it `may_read`, it takes them as they are.
pub fn find_stream_info(input: &mut Input, may_read: bool) -> Result<(), Error> {
    // SAFETY: the input is open and borrowed mutably.
    unsafe {
        let context = input.as_mut_ptr();
        let size = (*context).probesize;
        (*context).probesize = if may_read { size } else { 0 };
        let found = ffi::avformat_find_stream_info(context, null_mut());
        (*context).probesize = size;
        if found < 0 && may_read { Err(found.into()) } else { Ok(()) }
    }
}

/// Gives a stream what a decoder has found in it.
pub fn describe(input: &mut Input, stream: usize, decoder: &decoder::Opened) {
    if let Some(mut stream) = input.stream_mut(stream) {
        // SAFETY: the stream is borrowed mutably, and the decoder is only read.
        unsafe {
            ffi::avcodec_parameters_from_context((*stream.as_mut_ptr()).codecpar, decoder.as_ptr())
        };
    }
}

/// Gives a video stream this rate, extradata and interlacing, where it lacks them.
pub fn complete(
    input: &mut Input,
    stream: usize,
    rate: Rational,
    extradata: &[u8],
    is_interlaced: bool,
) {
    let Some(mut stream) = input.stream_mut(stream) else { return };
    // SAFETY: the stream is borrowed mutably. Its parameters free the data, which has their padding.
    unsafe {
        let (stream, padding) =
            (&mut *stream.as_mut_ptr(), ffi::AV_INPUT_BUFFER_PADDING_SIZE as usize);
        let codec = &mut *stream.codecpar;
        if stream.avg_frame_rate.num <= 0 {
            stream.avg_frame_rate = rate.into();
        }
        stream.r_frame_rate = stream.avg_frame_rate;
        if is_interlaced {
            codec.field_order = ffi::AVFieldOrder::AV_FIELD_TT;
        }
        if codec.extradata.is_null() && !extradata.is_empty() {
            codec.extradata = ffi::av_mallocz(extradata.len() + padding).cast();
            if !codec.extradata.is_null() {
                codec.extradata.copy_from_nonoverlapping(extradata.as_ptr(), extradata.len());
                codec.extradata_size = extradata.len() as i32;
            }
        }
    }
}

/// The size of the pictures that a decoder has met so far, and their rate if their headers give one.
pub fn found_by(decoder: &decoder::Opened) -> ((i32, i32), Rational) {
    // SAFETY: the decoder is open.
    let context = unsafe { &*decoder.as_ptr() };
    ((context.width, context.height), context.framerate.into())
}
