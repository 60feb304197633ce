//! Loads FFmpeg's libraries when they are first needed. With all that they load in turn they take
//! tens of milliseconds and over 20 MB, which a clip for our own decoder should not pay.
//!
//! Each function that the binding calls is defined here as a jump through a pointer, so the linker
//! finds no need for the libraries. Should one be missing from the list, the linker takes it from its
//! library as usual: all still works, and only the start is slower.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

use ffmpeg_next::ffi::{LIBAVFORMAT_VERSION_MAJOR, LIBSWSCALE_VERSION_MAJOR};
use nix::libc::{RTLD_LAZY, dlerror, dlopen, dlsym};

extern "C" fn missing() {
    panic!("a function of FFmpeg's was called that has not been loaded");
}

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    () => {
        "jmp qword ptr [rip + {0}]"
    };
}

/// `x16` is set aside for such jumps.
#[cfg(target_arch = "aarch64")]
macro_rules! jump {
    () => {
        "adrp x16, {0}; ldr x16, [x16, :lo12:{0}]; br x16"
    };
}

macro_rules! delay {
    ($($name:ident)*) => {
        $(#[allow(non_snake_case)]
        mod $name {
            use crate::source::ffmpeg::delay_load::{AtomicPtr, c_void, missing};

            pub static TARGET: AtomicPtr<c_void> = AtomicPtr::new(missing as *mut c_void);

            std::arch::global_asm!(
                concat!(".globl ", stringify!($name)),
                concat!(".hidden ", stringify!($name)),
                concat!(stringify!($name), ": ", jump!()),
                sym TARGET,
            );
        })*

        static TARGETS: &[(&str, &AtomicPtr<c_void>)] = &[$((stringify!($name), &$name::TARGET)),*];
    };
}

delay! {
    av_codec_is_decoder av_dict_free av_dict_get av_dict_set av_frame_alloc av_frame_free
    av_frame_get_buffer av_frame_get_plane_buffer av_frame_unref av_free av_freep
    av_get_bytes_per_sample av_get_default_channel_layout av_grow_packet av_init_packet
    av_log_set_callback av_mallocz av_new_packet av_packet_make_writable av_packet_new_side_data
    av_packet_ref av_packet_unref av_parser_close av_parser_init av_parser_parse2
    av_dict_copy avcodec_decode_subtitle2 avsubtitle_free av_find_input_format av_opt_set av_opt_set_defaults2 av_probe_input_format3 avcodec_parameters_from_context
    av_pix_fmt_desc_get av_read_frame av_sample_fmt_is_planar av_seek_frame av_shrink_packet av_strerror
    avcodec_alloc_context3 avcodec_close avcodec_find_decoder avcodec_flush_buffers
    avcodec_free_context avcodec_get_name avcodec_open2 avcodec_parameters_alloc
    avcodec_parameters_copy avcodec_parameters_free avcodec_parameters_to_context
    avcodec_receive_frame avcodec_send_packet avformat_alloc_context avformat_close_input
    avformat_find_stream_info avformat_free_context avformat_index_get_entries_count
    avformat_index_get_entry avformat_network_init avformat_open_input
    avio_alloc_context avio_close avio_context_free avio_flush avio_open2 avio_read_partial
    avio_seek avio_size sws_freeContext sws_getContext sws_scale
}

/// Loads the libraries and fills in the pointers. The error is the dynamic loader's message.
pub fn load() -> Result<(), String> {
    for (library, version) in
        [("avformat", LIBAVFORMAT_VERSION_MAJOR), ("swscale", LIBSWSCALE_VERSION_MAJOR)]
    {
        let file = CString::new(format!("lib{library}.so.{version}"))
            .map_err(|error| error.to_string())?;
        // SAFETY: this is the library, and the version of it, that the binding was made from. It is never
        // closed.
        let handle = unsafe { dlopen(file.as_ptr(), RTLD_LAZY) };
        if handle.is_null() {
            // SAFETY: after a failure, `dlerror` gives this thread's message.
            return Err(unsafe { CStr::from_ptr(dlerror()) }.to_string_lossy().into_owned());
        }
        for (name, target) in TARGETS {
            let name = CString::new(*name).map_err(|error| error.to_string())?;
            // SAFETY: the handle is open. The search takes in the libraries that it has loaded.
            let address = unsafe { dlsym(handle, name.as_ptr()) };
            if !address.is_null() {
                target.store(address, Ordering::Release);
            }
        }
    }
    Ok(())
}
