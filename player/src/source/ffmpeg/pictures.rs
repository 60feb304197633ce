//! From a video stream's packets to pictures with roles and times, for our own decoder if they are
//! its kind, and else for libavcodec's.

use std::cell::OnceCell;
use std::sync::Arc;

use acms_mpeg1::{Error, PictureParser, limits};
use acms_scheduler::Span;
use anyhow::{Result, ensure};
use ffmpeg_next::codec::Id;
use ffmpeg_next::{Packet, ffi};

use super::coded::{CodedVideo, LibraryCoding};
use super::reorder::{Reorder, Stamped};
use super::syntax::SyntaxReader;
use super::sys::has_flag;
use super::tracks::Track;
use crate::source::coding::VideoCoding;
use crate::source::format::{Presentation, VideoFormat};
use crate::source::packet::{Role, VideoData, VideoPacket};

/// A packet's timestamps, in the container's time.
#[derive(Clone, Copy)]
pub struct Stamps {
    pub pts: Option<Span>,
    pub dts: Option<Span>,
    pub duration: Option<Span>,
}

pub struct Pictures {
    pub track: Arc<Track>,
    pub format: VideoFormat,
    presentation: Presentation,
    syntax: SyntaxReader,
    /// The MPEG parser, while the pictures are for our own decoder.
    parser: Option<PictureParser>,
    first_format: Option<acms_mpeg1::VideoFormat>,
    first_field: Option<(Stamped, Packet)>,
    pub reorder: Reorder<VideoData>,
    coding: OnceCell<Arc<VideoCoding>>,
    serial: i64,
    is_first: bool,
}

impl Pictures {
    pub fn new(track: Arc<Track>, format: VideoFormat, presentation: Presentation) -> Self {
        let (parameters, header) = (track.parameters(), &track.header);
        let is_ours = matches!(parameters.id(), Id::MPEG1VIDEO | Id::MPEG2VIDEO);
        Self {
            format,
            presentation,
            parser: is_ours.then(|| PictureParser::new(&header.extradata)),
            first_format: None,
            syntax: SyntaxReader::new(parameters, &header.extradata),
            first_field: None,
            reorder: Reorder::new(header.reorder_depth.max(is_ours.into()), format.period),
            coding: OnceCell::new(),
            serial: 0,
            is_first: true,
            track,
        }
    }

    /// Marks the pictures as a feed's.
    pub fn set_live(&mut self) {
        (self.reorder.is_live, self.syntax.is_live) = (true, true);
    }

    /// Starts again after a seek, as [`Reorder::restart`] does.
    pub fn restart(&mut self, origin: Option<Span>) {
        self.reorder.restart(origin);
        self.parser.iter_mut().for_each(PictureParser::restart);
        (self.first_field, self.is_first) = (None, true);
    }

    /// Whether a packet is plainly of another codec than its track's.
    pub fn is_foreign(&self, packet: &Packet) -> bool {
        let data = packet.data().unwrap_or(&[]);
        self.syntax.framing().is_some_and(|framing| framing.has_foreign_header(data))
    }

    pub fn push(
        &mut self,
        mut packet: Packet,
        Stamps { pts, dts, duration }: Stamps,
    ) -> Result<()> {
        let (what, limit) = ("a coded picture", limits::PICTURE_BYTES);
        ensure!(packet.size() <= limit, Error::OverLimit { what, limit });
        if let Some(data) =
            self.syntax.framing().and_then(|framing| framing.unnested(packet.data()?))
        {
            replace_from(&mut packet, 0, &data);
        }
        let (syntax, is_cut) =
            (self.syntax.read(&packet), has_flag(&packet, ffi::AV_PKT_FLAG_DISCARD));
        let stamped = Stamped { syntax, bytes: packet.size(), pts, dts, duration, is_cut };
        match self.first_field.take() {
            Some(first) if are_pair(&first.0, &stamped) => {
                let (stamped, packet) = join_fields(first, (stamped, packet));
                return self.add(stamped, packet);
            }
            Some((stamped, packet)) => self.add(stamped, packet)?,
            None => {}
        }
        if syntax.is_field {
            self.first_field = Some((stamped, packet));
            return Ok(());
        }
        self.add(stamped, packet)
    }

    fn add(&mut self, mut stamped: Stamped, mut packet: Packet) -> Result<()> {
        if let Some(parser) = &mut self.parser {
            match parser.parse(packet.data().unwrap_or(&[])) {
                Err(Error::Unsupported(_)) if self.first_format.is_none() => self.parser = None,
                pictures => {
                    for picture in pictures? {
                        self.first_format.get_or_insert(*picture.format());
                        stamped.syntax.role = picture.kind().into();
                        self.reorder.push(stamped, VideoData::Mpeg(picture));
                        (stamped.pts, stamped.dts) = (None, None);
                    }
                    return Ok(());
                }
            }
        }
        self.serial += 1;
        packet.set_pts(Some(self.serial));
        packet.set_dts(None);
        let coded = CodedVideo {
            packet,
            is_first: std::mem::take(&mut self.is_first),
            is_last: false,
            is_closed: !stamped.syntax.is_open || self.track.header.reorder_depth == 0,
            is_gradual: stamped.syntax.is_gradual,
            is_ordered: stamped.syntax.order.is_some() || self.reorder.knows_order(),
            has_parameter_sets: stamped.syntax.has_parameter_sets,
        };
        self.reorder.push(stamped, VideoData::Library(coded));
        Ok(())
    }

    /// Notes that no more packets will come, and releases the pictures that are held.
    pub fn finish(&mut self) -> Result<()> {
        let lone =
            self.first_field.take().map_or(Ok(()), |(stamped, packet)| self.add(stamped, packet));
        self.reorder.finish();
        lone
    }

    pub fn pop(&mut self) -> Option<VideoPacket> {
        let (mut info, data) = self.reorder.pop()?;
        if let VideoData::Mpeg(picture) = &data {
            info.is_decodable &= picture.is_decodable();
        }
        Some(VideoPacket { info, data, coding: self.coding() })
    }

    pub fn recycle(&mut self, packet: VideoPacket) {
        if let (VideoData::Mpeg(picture), Some(parser)) = (packet.data, &mut self.parser) {
            parser.recycle(picture);
        }
    }

    /// The stream's coding, which its first picture settles.
    pub fn coding(&self) -> Arc<VideoCoding> {
        let make = || match self.parser {
            Some(_) => VideoCoding::Mpeg(self.first_format, self.presentation),
            None => VideoCoding::Library(LibraryCoding {
                track: self.track.clone(),
                presentation: self.presentation,
                framing: self.syntax.framing(),
            }),
        };
        self.coding.get_or_init(|| Arc::new(make())).clone()
    }
}

/// Puts `data` in place of a packet's bytes from `start` on.
fn replace_from(packet: &mut Packet, start: usize, data: &[u8]) {
    packet.shrink(start);
    packet.grow(data.len());
    let room = packet.data_mut().and_then(|all| all.get_mut(start..)).unwrap_or_default();
    room.iter_mut().zip(data).for_each(|(to, from)| *to = *from);
}

/// Whether two packets in a row are the fields of one frame. Those differ in order by one at most.
fn are_pair(first: &Stamped, second: &Stamped) -> bool {
    let orders = first.syntax.order.zip(second.syntax.order);
    second.syntax.is_field && orders.is_some_and(|(a, b)| a.0 == b.0 && a.1.abs_diff(b.1) <= 1)
}

/// Joins two fields into one packet, so that they are dropped or kept together.
fn join_fields(first: (Stamped, Packet), second: (Stamped, Packet)) -> (Stamped, Packet) {
    let ((mut stamped, mut packet), (other, more)) = (first, second);
    let end = packet.size();
    replace_from(&mut packet, end, more.data().unwrap_or(&[]));
    if other.syntax.role != Role::Disposable {
        stamped.syntax.role = stamped.syntax.role.min(Role::Reference);
    }
    stamped.syntax.has_parameter_sets |= other.syntax.has_parameter_sets;
    (stamped.bytes, stamped.duration) =
        (packet.size(), stamped.duration.zip(other.duration).map(|(a, b)| a + b));
    (stamped, packet)
}
