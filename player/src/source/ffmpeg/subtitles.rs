//! Subtitles through libavcodec, as plain text or as bitmaps.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io::Cursor;
use std::sync::Arc;

use acms_scheduler::Span;
use anyhow::{Context as _, Result, ensure};
use ffmpeg_next::codec::{Context, Id};
use ffmpeg_next::format::context::StreamIo;
use ffmpeg_next::packet::Ref;
use ffmpeg_next::{Dictionary, Packet, Rational, Stream, decoder, ffi};

use super::container::span;
use super::open;
use super::parameters::StreamParameters;
use super::sys::slice;
use crate::source::subtitle::{Bitmap, SubtitleCoding, SubtitleEvent, SubtitlePacket};

const MICROSECOND: Rational = Rational(1, 1_000_000);
/// The duration of a subtitle that stays until the next, in case none comes.
const LONGEST: Span = Span::from_millis(30_000);
/// The picture size that DVB subtitles are made for, unless they say otherwise.
const DVB_CANVAS: (usize, usize) = (720, 576);
const LARGEST_SIDE: usize = 8192;

pub struct SubtitleDecoder {
    coding: SubtitleCoding,
    decoder: decoder::Opened,
    id: Id,
}

/// A subtitle packet with the container's time, or `None` if it lacks a timestamp or data.
pub fn packet_of(packet: &Packet, stream: &Stream<'_>, track: usize) -> Option<SubtitlePacket> {
    let [time, duration] = [packet.pts(), Some(packet.duration()).filter(|&it| it > 0)]
        .map(|it| Some(span(it?, stream.time_base())));
    Some(SubtitlePacket { track, time: time?, duration, data: packet.data()?.into() })
}

/// Reads a whole SubRip, ASS or WebVTT file. The error is the cause, without the file's name.
pub fn read_subtitles(text: &str) -> Result<Vec<SubtitleEvent>> {
    const UNKNOWN: &str = "it holds no subtitles in SubRip, ASS or WebVTT";
    super::init::prepare()?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_start();
    // libavformat's probe for SubRip wants the first line to be a number.
    let format =
        open::format_of(text.as_bytes()).filter(|name| ["ass", "webvtt"].contains(&name.as_str()));
    let io = StreamIo::from_read_seek(Cursor::new(text.to_owned()))?;
    let mut input = open::open_stream(io, format.as_deref().or(Some("srt")), Dictionary::new())
        .ok()
        .context(UNKNOWN)?;
    let track = input.stream(0).map(|stream| StreamParameters::new(&stream)).context(UNKNOWN)?;
    let (mut decoder, mut events) =
        (SubtitleDecoder::open(&SubtitleCoding::Library(track.into()))?, Vec::new());
    for (stream, packet) in input.packets() {
        events.extend(
            packet_of(&packet, &stream, 0).and_then(|packet| decoder.decode(&packet, (1, 1))),
        );
    }
    ensure!(!events.is_empty(), UNKNOWN);
    Ok(events)
}

/// The words of one of ASS's events, as every decoder of text gives them, without styles and drawings.
fn plain(event: &str) -> String {
    let (mut text, mut is_drawing) = (String::new(), false);
    let mut rest = event.splitn(9, ',').nth(8).unwrap_or_default();
    while let Some(first) = rest.chars().next() {
        if let Some((tags, after)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
            let scales = tags.split("\\p").skip(1).filter_map(|it| it.chars().next()?.to_digit(10));
            (is_drawing, rest) = (scales.last().map_or(is_drawing, |scale| scale > 0), after);
            continue;
        }
        let (character, length) = match rest.as_bytes() {
            [b'\\', b'N' | b'n', ..] => ('\n', 2),
            [b'\\', b'h', ..] => (' ', 2),
            [b'\\', escaped @ (b'{' | b'}' | b'\\'), ..] => (char::from(*escaped), 2),
            _ => (first, first.len_utf8()),
        };
        text.extend(
            (!is_drawing && (character == '\n' || !character.is_control())).then_some(character),
        );
        rest = &rest[length..];
    }
    text.lines().map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
}

/// # Safety
/// The rectangle is a decoder's, and is a bitmap.
unsafe fn bitmap(rect: &ffi::AVSubtitleRect, canvas: (usize, usize)) -> Option<Bitmap> {
    let [left, top, width, height, stride, count] =
        [rect.x, rect.y, rect.w, rect.h, rect.linesize[0], rect.nb_colors]
            .map(|it| usize::try_from(it).unwrap_or(0));
    let canvas = (canvas.0.max(left + width), canvas.1.max(top + height));
    (width * height > 0 && stride >= width && canvas.0.max(canvas.1) <= LARGEST_SIDE)
        .then_some(())?;
    // SAFETY: a bitmap has so many rows of indices, and so many colours.
    let (indices, palette) =
        unsafe { (slice(rect.data[0], stride * height), slice(rect.data[1].cast::<u32>(), count)) };
    let indices = indices.chunks(stride).flat_map(|row| &row[..width]);
    let colours: Vec<_> =
        indices.map(|&index| palette.get(usize::from(index)).copied().unwrap_or(0)).collect();
    (!colours.is_empty()).then_some(Bitmap {
        corner: (left, top),
        size: (width, height),
        canvas,
        colours,
    })
}

impl SubtitleDecoder {
    pub fn open(coding: &SubtitleCoding) -> Result<Self> {
        super::init::prepare()?;
        let (context, id) = match coding {
            SubtitleCoding::Dvd => (Context::new(), Id::DVD_SUBTITLE),
            SubtitleCoding::Dvb => (Context::new(), Id::DVB_SUBTITLE),
            SubtitleCoding::Captions => (Context::new(), Id::EIA_608),
            SubtitleCoding::Library(track) => {
                (Context::from_parameters(track.get())?, track.get().id())
            }
        };
        let (mut decoder, mut options) = (context.decoder(), Dictionary::new());
        decoder.set_packet_time_base(MICROSECOND);
        // Otherwise a caption would come only once it is over.
        options.set("real_time", "1");
        // Otherwise the decoder takes the field that it meets first, and the second may have only a program's
        // details.
        options.set("data_field", "first");
        Ok(Self {
            coding: coding.clone(),
            decoder: decoder.open_as_with(decoder::find(id), options)?,
            id,
        })
    }

    pub fn is_for(&self, coding: &SubtitleCoding) -> bool {
        match (&self.coding, coding) {
            (SubtitleCoding::Library(own), SubtitleCoding::Library(other)) => {
                Arc::ptr_eq(own, other)
            }
            (own, other) => std::mem::discriminant(own) == std::mem::discriminant(other),
        }
    }

    /// Decodes a subtitle for pictures of this size. A damaged packet gives nothing.
    pub fn decode(
        &mut self,
        coded: &SubtitlePacket,
        size: (usize, usize),
    ) -> Option<SubtitleEvent> {
        let mut packet = Packet::copy(&coded.data);
        packet.set_pts(Some(coded.time.as_nanos() / 1000));
        let (mut text, mut bitmaps, mut is_there) = (Vec::new(), Vec::new(), 0);
        // SAFETY: zeros are an empty subtitle. The call fills it in, and it is read before it is freed.
        let (delay, end) = unsafe {
            let mut subtitle: ffi::AVSubtitle = std::mem::zeroed();
            ffi::avcodec_decode_subtitle2(
                self.decoder.as_mut_ptr(),
                &mut subtitle,
                &mut is_there,
                packet.as_ptr().cast_mut(),
            );
            let canvas = match open::found_by(&self.decoder).0 {
                (width @ 1.., height @ 1..) => (width as usize, height as usize),
                _ if self.id == Id::DVB_SUBTITLE => DVB_CANVAS,
                _ => size,
            };
            for rect in slice(subtitle.rects, subtitle.num_rects as usize)
                .iter()
                .filter_map(|it| it.as_ref())
            {
                match rect.ass.is_null() {
                    false => text.push(plain(&CStr::from_ptr(rect.ass).to_string_lossy())),
                    true => bitmaps.extend(bitmap(rect, canvas).map(Arc::new)),
                }
            }
            let times = (subtitle.start_display_time, subtitle.end_display_time);
            ffi::avsubtitle_free(&mut subtitle);
            times
        };
        // Captions give all of the screen each time that it changes.
        text.drain(..if self.id == Id::EIA_608 { text.len().saturating_sub(1) } else { 0 });
        let [delay, end] = [delay, end].map(|millis| Span::from_millis(millis.into()));
        let stated =
            Some(end).filter(|&end| end > delay && end < LONGEST * 100.0).or(coded.duration);
        (is_there != 0).then(|| SubtitleEvent {
            start: coded.time + delay,
            end: coded.time + stated.unwrap_or(LONGEST),
            replaces: text.is_empty() || stated.is_none(),
            text: text.join("\n"),
            bitmaps,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn styles_and_drawings_are_left_out() {
        let event = r"0,0,Default,,0,0,0,,{\pos(1,2)\i1}One, {\p1}m 0 0 l 9 9{\p0}two\N\h\{é\} {";
        assert_eq!(plain(event), "One, two\n{é} {");
    }

    #[test]
    fn a_file_gives_the_same_however_it_is_saved() {
        let clean = "1\n00:00:01,000 --> 00:00:02,500\n<i>Łódź</i>\nb\n\n2\n00:01:00,000 --> 00:01:01,000\nc\n";
        let read = |text: &str| {
            let events = read_subtitles(text).unwrap().into_iter();
            Vec::from_iter(events.map(|it| {
                (it.start.as_millis_f64() as i64, it.end.as_millis_f64() as i64, it.text)
            }))
        };
        let vtt = format!("WEBVTT\n\n{}", clean.replace(',', "."));
        for text in [
            clean,
            &clean.replace('\n', "\r\n"),
            &clean.replace('\n', "\r"),
            &format!("A film\n\n{clean}"),
            &clean.replace(',', "."),
            &vtt,
        ] {
            assert_eq!(
                read(text),
                [(1000, 2500, "Łódź\nb".into()), (60_000, 61_000, "c".into())],
                "{text}"
            );
        }
        assert!(read_subtitles("Only words.").is_err());
    }
}
