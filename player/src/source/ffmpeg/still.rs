//! A JPEG, PNG or WebP file, as a clip of one picture that stands for a while.

use std::io::{Cursor, Read};
use std::sync::Arc;

use acms_mpeg1::Error;
use acms_mpeg1::limits::PICTURE_BYTES;
use acms_scale::Orientation;
use acms_scheduler::Span;
use anyhow::{Context, Result, ensure};

use super::container::Origin;
use super::demuxer::open_turned;
use crate::source::bytes::Bytes;
use crate::source::coding::VideoCoding;
use crate::source::format::{Program, Selection, Streams};
use crate::source::packet::{Packet, VideoData, VideoPacket};
use crate::source::traits::Demuxer;

const USUAL_TIME: Span = Span::from_millis(5000);
/// A photograph may have a preview, a depth map and a gain map after it. With more, it is a film.
const MOST_IMAGES: usize = 6;

struct Still {
    container: String,
    streams: Streams,
    picture: VideoPacket,
    length: Span,
    /// The time from which the picture is given next, or `None` once it has been given.
    position: Option<Span>,
}

fn format_of(bytes: Bytes) -> Option<&'static str> {
    let mut head = Vec::new();
    bytes.take(12).read_to_end(&mut head).ok()?;
    match head[..] {
        [0xff, 0xd8, 0xff, ..] => Some("jpeg_pipe"),
        [0x89, b'P', b'N', b'G', ..] => Some("png_pipe"),
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P'] => Some("webp_pipe"),
        _ => None,
    }
}

pub fn is_still(bytes: Bytes) -> bool {
    format_of(bytes).is_some()
}

/// The orientation in a file's EXIF data. Each of EXIF's numbers has a matrix that puts a picture upright.
fn orientation(file: &[u8]) -> Option<Orientation> {
    const MATRICES: [[i32; 4]; 8] = [
        [1, 0, 0, 1],
        [-1, 0, 0, 1],
        [-1, 0, 0, -1],
        [1, 0, 0, -1],
        [0, 1, 1, 0],
        [0, 1, -1, 0],
        [0, -1, -1, 0],
        [0, -1, 1, 0],
    ];
    let read =
        exif::Reader::new().continue_on_error(true).read_from_container(&mut Cursor::new(file));
    let exif = read.or_else(|error| error.distill_partial_result(drop)).ok()?;
    let number = exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)?;
    MATRICES.get(number.checked_sub(1)? as usize).copied().map(Orientation::from_matrix)
}

/// Opens a still. The error is the cause, without the input's name.
pub fn open_still(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>> {
    let (format, mut file) = (format_of(bytes.replay()).map(String::from), Vec::new());
    bytes.take(PICTURE_BYTES as u64 + 1).read_to_end(&mut file)?;
    ensure!(
        file.len() <= PICTURE_BYTES,
        Error::OverLimit { what: "a still", limit: PICTURE_BYTES }
    );
    let orientation = orientation(&file).unwrap_or_default();
    let source = Origin::Bytes(Bytes::new(Cursor::new(file), true), format);
    let mut film =
        open_turned(source, orientation, name, Selection { is_live: false, ..selection })?;
    let mut pictures = film.peek_video(MOST_IMAGES + 1).into_iter();
    if pictures.len() > MOST_IMAGES {
        return Ok(film);
    }
    let mut picture = pictures.next().context("it holds no picture")?;
    if let VideoData::Library(coded) = &mut picture.data {
        coded.is_last = true;
    }
    let (container, streams) =
        (format!("{} still", film.streams().video.map_or("", |it| it.codec)), film.streams());
    let length = selection.image_time.unwrap_or(USUAL_TIME);
    Ok(Box::new(Still { container, streams, picture, length, position: Some(Span::ZERO) }))
}

impl Demuxer for Still {
    fn container(&self) -> String {
        self.container.clone()
    }

    fn streams(&self) -> Streams {
        self.streams
    }

    fn programs(&self) -> Vec<Program> {
        Vec::new()
    }

    fn audio_language(&self, _: usize) -> Option<String> {
        None
    }

    fn read(&mut self) -> Result<Option<Packet>> {
        Ok(self.position.take().map(|time| {
            let mut picture = self.picture.clone();
            let info = &mut picture.info;
            (info.time, info.deadline, info.duration) = (time, time, self.length - time);
            Packet::Video(picture)
        }))
    }

    /// Gives no pictures: a trial would take the still's cost for that of each period.
    fn peek_video(&mut self, _: usize) -> Vec<VideoPacket> {
        Vec::new()
    }

    fn recycle(&mut self, _: VideoPacket) {}

    fn seek(&mut self, time: Span) -> Result<()> {
        let period = self.streams.video.map_or(Span::ZERO, |video| video.period);
        self.position = Some(time.min(self.length - period).max(Span::ZERO));
        Ok(())
    }

    fn duration(&mut self) -> Result<Span> {
        Ok(self.length)
    }

    fn select_audio_track(&mut self, _: usize) {}

    fn video_coding(&self) -> Arc<VideoCoding> {
        self.picture.coding.clone()
    }
}
