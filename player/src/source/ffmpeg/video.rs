//! Pictures through libavcodec.

use std::collections::VecDeque;
use std::sync::Arc;

use acms_scheduler::ThreadId;
use ffmpeg_next::frame::Video;
use ffmpeg_next::packet::side_data::Type::NewExtraData;
use ffmpeg_next::{Discard, Error, Packet, Rational, decoder, error};

use super::coded::LibraryCoding;
use super::frame::Picture;
use super::nal::{Codec, Framing};
use super::sys;
use super::tracks::Track;
use crate::library_threads::started_by;
use crate::source::format::Presentation;
use crate::source::packet::{PictureInfo, Role, VideoData, VideoPacket};
use crate::source::traits::{Damage, Frame, VideoDecoder};

/// The most parameter sets that are kept from dropped packets.
const MOST_PARAMETER_SETS: usize = 64;
/// More pictures than a decoder can hold back, with all its threads.
const MOST_AWAITED: usize = 64;

/// How many refreshes make an HEVC picture whole. x265's motion vectors reach into what has not been
/// refreshed, so a third of a picture is still wrong after one refresh.
const HEVC_REFRESHES: u8 = 3;

/// A picture whose packet has been sent.
struct Awaited {
    serial: Option<i64>,
    info: PictureInfo,
}

pub struct LibraryVideo {
    track: Arc<Track>,
    presentation: Presentation,
    framing: Option<Framing>,
    decoder: Option<decoder::Opened>,
    /// How many threads the decoder has, how many it is to have, and those that it has started.
    threads: usize,
    wanted_threads: usize,
    workers: Vec<ThreadId>,
    /// The decoder has decoded nothing since it was last flushed.
    is_empty: bool,
    /// The decoder has started from a keyframe that only begins a gradual refresh, and its pictures are not
    /// yet whole.
    is_recovering: bool,
    /// HEVC's decoder does not tell when its pictures are whole, so they are taken to be after this many more
    /// keyframes.
    keys_until_whole: Option<u8>,
    is_ordered: bool,
    /// The parameter sets and extradata of dropped packets, which later packets may need.
    missed_sets: Vec<Vec<u8>>,
    missed_extradata: Option<Vec<u8>>,
    awaited: Vec<Awaited>,
    ready: VecDeque<(Video, PictureInfo)>,
    spare: Vec<Video>,
    picture: Picture,
    current: Option<PictureInfo>,
    damage: Damage,
}

impl LibraryVideo {
    pub fn new(LibraryCoding { track, presentation, framing }: LibraryCoding) -> Self {
        Self {
            track,
            presentation,
            framing,
            decoder: None,
            threads: 0,
            wanted_threads: 1,
            workers: Vec::new(),
            is_empty: true,
            is_recovering: false,
            keys_until_whole: None,
            is_ordered: true,
            missed_sets: Vec::new(),
            missed_extradata: None,
            awaited: Vec::with_capacity(MOST_AWAITED),
            ready: VecDeque::with_capacity(MOST_AWAITED),
            spare: Vec::with_capacity(MOST_AWAITED),
            picture: Picture::new(),
            current: None,
            damage: Damage::default(),
        }
    }

    /// Opens a decoder with the wanted threads. If that fails, the current decoder stays in use.
    fn open(&mut self) {
        self.threads = self.wanted_threads;
        if let (Ok(decoder), workers) = started_by(|| self.track.open_decoder(self.threads)) {
            (self.decoder, self.workers) = (Some(decoder), workers);
        }
    }

    /// Returns false if the packet is damaged.
    fn decode(&mut self, packet: &Packet) -> bool {
        let completed = self.with_missed(packet);
        let packet = completed.as_ref().unwrap_or(packet);
        let send = |decoder: &mut decoder::Opened| decoder.send_packet(packet);
        let mut sent = self.decoder.as_mut().map(send);
        if sent == Some(Err(Error::Other { errno: error::EAGAIN })) {
            self.collect(false);
            sent = self.decoder.as_mut().map(send);
        }
        self.collect(false) && sent == Some(Ok(()))
    }

    /// The packet with the parameter sets and extradata of dropped packets added, if they had any.
    fn with_missed(&mut self, packet: &Packet) -> Option<Packet> {
        if self.missed_sets.is_empty() && self.missed_extradata.is_none() {
            return None;
        }
        let sets = std::mem::take(&mut self.missed_sets).concat();
        let mut whole = Packet::copy(&[&sets[..], packet.data()?].concat());
        whole.set_pts(packet.pts());
        let extradata = new_extradata(packet).or(self.missed_extradata.take());
        extradata.inspect(|extradata| sys::add_extradata(&mut whole, extradata));
        self.missed_extradata = None;
        Some(whole)
    }

    /// Takes the frames that the decoder has ready. Returns false if it reports damage.
    fn collect(&mut self, is_draining: bool) -> bool {
        let mut is_whole = true;
        for _ in 0..MOST_AWAITED {
            let Some(decoder) = &mut self.decoder else { break };
            let mut frame = self.spare.pop().unwrap_or_else(Video::empty);
            let received = decoder.receive_frame(&mut frame);
            let claimed = received.ok().and_then(|()| self.claim(frame.pts()));
            let is_refreshed = |info: PictureInfo| match &mut self.keys_until_whole {
                Some(keys) => {
                    *keys = keys.saturating_sub(u8::from(info.role == Role::Key));
                    *keys == 0
                }
                // A drained frame is never marked.
                None => !is_draining && !frame.is_corrupt(),
            };
            self.is_recovering &= !claimed.is_some_and(is_refreshed);
            match claimed.filter(|_| !self.is_recovering) {
                Some(info) => self.ready.push_back((frame, info)),
                None => self.recycle(frame),
            }
            match received {
                Err(Error::Eof | Error::Other { errno: error::EAGAIN }) => break,
                _ => is_whole &= received.is_ok(),
            }
        }
        is_whole
    }

    /// Takes the awaited picture that a frame belongs to, or `None` if the frame is not wanted.
    fn claim(&mut self, serial: Option<i64>) -> Option<PictureInfo> {
        let at = if self.is_ordered {
            self.awaited.iter().position(|awaited| awaited.serial == serial)?
        } else {
            // Awaited pictures that the decoder cannot be holding any more gave no frame.
            let held = self.track.header.reorder_depth.max(1) + self.threads;
            self.awaited.drain(..self.awaited.len().saturating_sub(held));
            (!self.awaited.is_empty()).then_some(0)?
        };
        Some(self.awaited.remove(at).info)
    }

    fn recycle(&mut self, mut frame: Video) {
        sys::unref(&mut frame);
        self.spare.push(frame);
    }

    fn reset(&mut self) {
        self.decoder.iter_mut().for_each(decoder::Opened::flush);
        self.awaited.clear();
        self.is_empty = true;
    }
}

fn new_extradata(packet: &Packet) -> Option<Vec<u8>> {
    packet.side_data().find(|data| data.kind() == NewExtraData).map(|data| data.data().to_vec())
}

impl VideoDecoder for LibraryVideo {
    fn reserve(&mut self) {
        if self.decoder.is_none() {
            self.open();
        }
    }

    /// H.264 and HEVC have a cheap form, which skips the loop filter.
    fn has_cheap_form(&self) -> bool {
        self.framing.is_some()
    }

    fn set_cheap(&mut self, is_cheap: bool) {
        let skipped = if is_cheap { Discard::All } else { Discard::Default };
        self.decoder.iter_mut().for_each(|decoder| decoder.skip_loop_filter(skipped));
    }

    fn send(&mut self, packet: &VideoPacket) -> bool {
        let (VideoData::Library(coded), info) = (&packet.data, packet.info) else { return false };
        if coded.is_first {
            self.drain();
        }
        if !info.is_decodable {
            self.skip(packet);
            return false;
        }
        let may_reopen = info.role == Role::Key && (self.is_empty || coded.is_closed);
        if may_reopen && self.threads != self.wanted_threads {
            self.drain();
            self.open();
        }
        if self.awaited.len() == MOST_AWAITED {
            self.awaited.remove(0);
        }
        self.awaited.push(Awaited { serial: coded.packet.pts(), info });
        if self.is_empty {
            self.is_recovering = coded.is_gradual;
            let is_hevc = self.framing.is_some_and(|framing| framing.codec() == Codec::Hevc);
            self.keys_until_whole = is_hevc.then_some(HEVC_REFRESHES + 1);
            // With no reference at all FFmpeg may skip this picture, and yet take the refresh for whole.
            if coded.is_gradual && !is_hevc {
                self.decode(&coded.packet);
            }
        }
        if info.role == Role::Key && !coded.is_gradual {
            self.keys_until_whole = self.keys_until_whole.map(|_| 1);
        }
        (self.is_empty, self.is_ordered) = (false, coded.is_ordered);
        self.damage.pictures += u64::from(!self.decode(&coded.packet) && !self.is_recovering);
        coded.is_last.then(|| self.drain());
        true
    }

    fn skip(&mut self, packet: &VideoPacket) {
        let (VideoData::Library(coded), info) = (&packet.data, packet.info) else { return };
        // H.264 keeps count of its references, so a leading one is decoded even if it comes out wrong.
        let is_counted = self.framing.is_some_and(|framing| framing.codec() == Codec::H264);
        let must_be_decoded = is_counted && info.is_leading && info.role == Role::Reference;
        if must_be_decoded && !self.is_empty {
            self.decode(&coded.packet);
            return;
        }
        if let Some(extradata) = new_extradata(&coded.packet) {
            self.missed_extradata = Some(extradata);
            self.missed_sets.clear();
        }
        if let Some(framing) = self.framing.filter(|_| coded.has_parameter_sets) {
            for set in framing.parameter_sets(coded.packet.data().unwrap_or(&[])) {
                self.missed_sets.retain(|missed| *missed != set);
                self.missed_sets.push(set);
            }
            self.missed_sets.drain(..self.missed_sets.len().saturating_sub(MOST_PARAMETER_SETS));
        }
    }

    fn receive(&mut self) -> bool {
        while let Some((frame, info)) = self.ready.pop_front() {
            if !self.track.admits((frame.width() as usize, frame.height() as usize)) {
                self.recycle(frame);
                continue;
            }
            let is_damaged = frame.is_corrupt() || frame.has_decode_errors();
            let last = std::mem::replace(&mut self.picture.decoded, frame);
            self.recycle(last);
            self.current = self.picture.prepare().then_some(info);
            self.damage.pictures += u64::from(is_damaged || self.current.is_none());
            if self.current.is_some() {
                return true;
            }
        }
        false
    }

    fn frame(&self) -> Option<Frame<'_>> {
        let (info, planes) = (self.current?, self.picture.planes()?);
        let Rational(across, down) = self.picture.decoded.aspect_ratio();
        let shape = if across > 0 && down > 0 { (across as u32, down as u32) } else { (1, 1) };
        Some(Frame {
            planes,
            orientation: self.presentation.orientation,
            aspect_ratio: self.presentation.aspect_ratio(planes.size(), shape),
            info,
            is_early: false,
        })
    }

    fn drain(&mut self) {
        if !self.is_empty {
            let _ = self.decoder.as_mut().map(decoder::Opened::send_eof);
            self.collect(true);
            self.reset();
        }
    }

    fn flush(&mut self) {
        self.reset();
        while let Some((frame, _)) = self.ready.pop_front() {
            self.recycle(frame);
        }
        self.current = None;
    }

    fn damage(&self) -> Damage {
        Damage { oversize: self.track.oversize(), ..self.damage }
    }

    fn set_threads(&mut self, count: usize) {
        self.wanted_threads = count;
    }

    fn workers(&self) -> &[ThreadId] {
        &self.workers
    }

    fn thread_delay(&self) -> usize {
        self.workers.len().saturating_sub(1)
    }
}
