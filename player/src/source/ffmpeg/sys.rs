//! What the binding has no safe call for.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::ptr::{NonNull, null_mut};

use ffmpeg_next::format::context::Input;
use ffmpeg_next::software::scaling;
use ffmpeg_next::{ChannelLayout, Rational, Stream, StreamMut, codec, ffi, frame};

/// # Safety
/// `start` is null, or good for `count` items while the slice lives.
pub unsafe fn slice<'a, T>(start: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller vouches for it.
    if start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(start, count) } }
}

/// What a container says of a stream.
pub struct Header {
    pub size: (usize, usize),
    /// A pixel's aspect ratio, or zero if it is not given.
    pub pixel_shape: Rational,
    pub container_pixel_shape: Rational,
    pub is_interlaced: bool,
    /// How many pictures its decoder holds back.
    pub reorder_depth: usize,
    pub sample_rate: u32,
    pub channels: usize,
    pub channel_mask: u64,
    pub extradata: Vec<u8>,
}

pub fn header(stream: &Stream<'_>) -> Header {
    use ffi::AVFieldOrder::{AV_FIELD_PROGRESSIVE, AV_FIELD_UNKNOWN};
    let count = |value: c_int| usize::try_from(value).unwrap_or(0);
    // SAFETY: a stream and its parameters live as long as the context that `stream` borrows. The
    // layout's mask is read only when its order says that it has one.
    unsafe {
        let (stream, codec) = (&*stream.as_ptr(), &*(*stream.as_ptr()).codecpar);
        let has_mask = codec.ch_layout.order == ffi::AVChannelOrder::AV_CHANNEL_ORDER_NATIVE;
        Header {
            size: (count(codec.width), count(codec.height)),
            pixel_shape: codec.sample_aspect_ratio.into(),
            container_pixel_shape: stream.sample_aspect_ratio.into(),
            is_interlaced: ![AV_FIELD_UNKNOWN, AV_FIELD_PROGRESSIVE].contains(&codec.field_order),
            reorder_depth: count(codec.video_delay),
            sample_rate: count(codec.sample_rate) as u32,
            channels: count(codec.ch_layout.nb_channels),
            channel_mask: if has_mask { codec.ch_layout.u.mask } else { 0 },
            extradata: slice(codec.extradata, count(codec.extradata_size)).to_vec(),
        }
    }
}

/// Each program's number, and its streams in the order of its table.
pub fn programs(input: &Input) -> Vec<(u16, Vec<usize>)> {
    // SAFETY: the arrays have the lengths that stand beside them, and live as long as `input`.
    unsafe {
        let context = &*input.as_ptr();
        let programs = slice(context.programs, context.nb_programs as usize).iter();
        let streams = |program: &ffi::AVProgram| {
            let indices = slice(program.stream_index, program.nb_stream_indexes as usize);
            indices.iter().map(|&index| index as usize).collect()
        };
        programs.map(|&program| ((*program).id as u16, streams(&*program))).collect()
    }
}

/// The name that the tables have given a program so far.
pub fn program_name(input: &Input, number: u16) -> Option<String> {
    // SAFETY: as for `programs`. The dictionary is only read, while `input` is borrowed.
    unsafe {
        let context = &*input.as_ptr();
        let programs = slice(context.programs, context.nb_programs as usize);
        let program = programs.iter().find(|&&program| (*program).id as u16 == number)?;
        ffmpeg_next::DictionaryRef::wrap((**program).metadata).get("service_name").map(String::from)
    }
}

/// The `AVFMT_` flags of the container's kind.
pub fn format_flags(input: &Input) -> c_int {
    // SAFETY: an open input has a format, which is static.
    unsafe { (*(*input.as_ptr()).iformat).flags }
}

/// Has the demuxer discard a stream's packets from now on.
pub fn discard(input: &mut Input, stream: usize) {
    if let Some(mut stream) = input.stream_mut(stream) {
        // SAFETY: the stream is borrowed mutably.
        unsafe { (*stream.as_mut_ptr()).discard = ffi::AVDiscard::AVDISCARD_ALL }
    }
}

/// The entries that a container has for a stream, in its order.
pub fn index<'a>(stream: &'a mut StreamMut<'_>) -> &'a mut [ffi::AVIndexEntry] {
    // SAFETY: the entries are one array on the heap, which only a call on the input moves or reads. The
    // stream borrows that mutably.
    unsafe {
        let count = ffi::avformat_index_get_entries_count(stream.as_ptr()) as usize;
        let first = ffi::avformat_index_get_entry(stream.as_mut_ptr(), 0).cast_mut();
        if first.is_null() { &mut [] } else { std::slice::from_raw_parts_mut(first, count) }
    }
}

pub fn set_duration(stream: &mut StreamMut<'_>, duration: i64) {
    // SAFETY: the stream is borrowed mutably.
    unsafe { (*stream.as_mut_ptr()).duration = duration }
}

/// Goes to the key picture at or before a stream's timestamp. Returns whether it could.
pub fn seek_back(input: &mut Input, stream: usize, stamp: i64) -> bool {
    // SAFETY: the input is open and borrowed mutably, and the call checks the stream's index.
    stream < input.nb_streams() as usize
        && unsafe {
            ffi::av_seek_frame(
                input.as_mut_ptr(),
                stream as c_int,
                stamp,
                ffi::AVSEEK_FLAG_BACKWARD,
            )
        } >= 0
}

pub fn seek_to_byte(input: &mut Input, offset: i64) -> bool {
    // SAFETY: the input is open and borrowed mutably.
    unsafe { ffi::av_seek_frame(input.as_mut_ptr(), -1, offset, ffi::AVSEEK_FLAG_BYTE) >= 0 }
}

/// A plane from its first sample to the end of its buffer, and its stride, if its rows run down.
pub fn video_plane(frame: &frame::Video, plane: usize) -> Option<(&[u8], usize)> {
    // SAFETY: the buffer holds the plane, and the frame keeps it alive. Nothing writes to the buffer
    // of a frame that a decoder has given out.
    unsafe {
        let raw = frame.as_ptr().cast_mut();
        let buffer = ffi::av_frame_get_plane_buffer(raw, plane as c_int).as_ref()?;
        let (start, stride) = (*(*raw).data.get(plane)?, *(*raw).linesize.get(plane)?);
        let length = (buffer.data.addr() + buffer.size).checked_sub(start.addr())?;
        Some((slice(start, length), usize::try_from(stride).ok()?))
    }
}

/// One channel's samples as bytes, or all channels' if they are interleaved.
pub fn audio_plane(frame: &frame::Audio, plane: usize) -> &[u8] {
    let channels = usize::from(frame.channels());
    let (planes, interleaved) = if frame.is_planar() { (channels, 1) } else { (1, channels) };
    // SAFETY: a decoded frame has so many planes, each with so many samples.
    unsafe {
        let start = slice((*frame.as_ptr()).extended_data, planes).get(plane);
        let length = frame.samples() * interleaved * frame.format().bytes();
        start.map_or(&[], |&start| slice(start, length))
    }
}

/// The speakers that FFmpeg takes so many channels to be for.
pub fn default_channel_mask(channels: usize) -> u64 {
    ChannelLayout::default(channels as i32).bits()
}

/// libswscale's context, which the binding keeps to one thread.
pub struct Converter(pub scaling::Context);

// SAFETY: the context has no tie to the thread that made it.
unsafe impl Send for Converter {}

/// What libavcodec's parser reads from the first slice of a packet.
#[derive(Default)]
pub struct Parsed {
    pub is_key: bool,
    pub is_intra: bool,
    pub is_field: bool,
    pub picture_order_count: i32,
}

/// libavcodec's parser, set up for whole packets.
pub struct Parser {
    parser: NonNull<ffi::AVCodecParserContext>,
    codec: codec::Context,
}

// SAFETY: the parser has no tie to the thread that made it.
unsafe impl Send for Parser {}

impl Parser {
    pub fn new(parameters: codec::Parameters) -> Option<Self> {
        let codec = codec::Context::from_parameters(parameters).ok()?;
        // SAFETY: the context is whole, and the parser is ours alone once it is made.
        unsafe {
            let mut parser = NonNull::new(ffi::av_parser_init((*codec.as_ptr()).codec_id as _))?;
            parser.as_mut().flags |= ffi::PARSER_FLAG_COMPLETE_FRAMES;
            Some(Self { parser, codec })
        }
    }

    pub fn parse(&mut self, packet: &ffmpeg_next::Packet) -> Parsed {
        use ffi::AVPictureStructure::{
            AV_PICTURE_STRUCTURE_BOTTOM_FIELD, AV_PICTURE_STRUCTURE_TOP_FIELD,
        };
        let Some(data) = packet.data() else { return Parsed::default() };
        let (mut out, mut out_size, none) = (null_mut(), 0, ffi::AV_NOPTS_VALUE);
        // SAFETY: a packet's data has the padding that a parser needs, and is only read.
        let parser = unsafe {
            let (parser, codec) = (self.parser.as_ptr(), self.codec.as_mut_ptr());
            let (start, size) = (data.as_ptr(), data.len() as c_int);
            ffi::av_parser_parse2(
                parser,
                codec,
                &mut out,
                &mut out_size,
                start,
                size,
                none,
                none,
                0,
            );
            self.parser.as_ref()
        };
        Parsed {
            is_key: parser.key_frame == 1,
            is_intra: parser.pict_type == ffi::AVPictureType::AV_PICTURE_TYPE_I as c_int,
            is_field: [AV_PICTURE_STRUCTURE_TOP_FIELD, AV_PICTURE_STRUCTURE_BOTTOM_FIELD]
                .contains(&parser.picture_structure),
            picture_order_count: parser.output_picture_number,
        }
    }
}

impl Drop for Parser {
    fn drop(&mut self) {
        // SAFETY: the parser is ours, and is not used again.
        unsafe { ffi::av_parser_close(self.parser.as_ptr()) }
    }
}

/// Gives a packet new codec data, as a container does when that changes.
pub fn add_extradata(packet: &mut ffmpeg_next::Packet, extradata: &[u8]) {
    use ffmpeg_next::packet::Mut;
    let kind = ffi::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA;
    // SAFETY: the call gives room for so many bytes, or null.
    unsafe {
        let room = ffi::av_packet_new_side_data(packet.as_mut_ptr(), kind, extradata.len());
        if !room.is_null() {
            room.copy_from_nonoverlapping(extradata.as_ptr(), extradata.len());
        }
    }
}

/// Gives a frame's buffers back to its decoder.
pub fn unref(frame: &mut frame::Video) {
    // SAFETY: the frame is borrowed mutably, and stays valid, without data.
    unsafe { ffi::av_frame_unref(frame.as_mut_ptr()) }
}

/// Whether a packet has one of the `AV_PKT_FLAG_` flags, of which the binding lacks some.
pub fn has_flag(packet: &ffmpeg_next::Packet, flag: c_int) -> bool {
    use ffmpeg_next::packet::Ref;
    // SAFETY: the pointer is to the packet, which is borrowed.
    unsafe { (*packet.as_ptr()).flags & flag != 0 }
}
