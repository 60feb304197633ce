//! Decoders for a clip whose codec may change, as from one file of a list to the next.

use std::sync::Arc;

use acms_scale::Simd;
use acms_scheduler::ThreadId;

use super::coding::VideoCoding;
#[cfg(feature = "ffmpeg")]
use super::ffmpeg::{LibraryAudio, LibraryVideo};
use super::heap;
use super::mpeg::{MpegAudio, MpegVideo};
use super::packet::{AudioData, AudioPacket, VideoPacket};
use super::traits::{AudioDecoder, Damage, Frame, Samples, Tile, VideoDecoder};

pub struct AnyVideo {
    simd: Simd,
    threads: usize,
    tile: Option<Tile>,
    coding: Arc<VideoCoding>,
    current: Box<dyn VideoDecoder>,
    /// The previous decoder, until it has given its last frames.
    last: Option<Box<dyn VideoDecoder>>,
    earlier_damage: Damage,
}

fn make(coding: &VideoCoding, simd: Simd) -> Box<dyn VideoDecoder> {
    match coding {
        VideoCoding::Mpeg(format, shown) => Box::new(MpegVideo::new(simd, *format, *shown)),
        #[cfg(feature = "ffmpeg")]
        VideoCoding::Library(coding) => Box::new(LibraryVideo::new(coding.clone())),
    }
}

impl AnyVideo {
    pub fn new(coding: Arc<VideoCoding>, simd: Simd) -> Self {
        let (current, earlier_damage) = (make(&coding, simd), Damage::default());
        Self { simd, threads: 1, tile: None, coding, current, last: None, earlier_damage }
    }

    fn follow(&mut self, packet: &VideoPacket) {
        if Arc::ptr_eq(&self.coding, &packet.coding) {
            return;
        }
        self.current.drain();
        (self.earlier_damage, self.coding) = (self.damage(), packet.coding.clone());
        self.last = Some(std::mem::replace(&mut self.current, make(&self.coding, self.simd)));
        self.current.set_threads(self.threads);
        self.current.set_tile(self.tile);
        self.current.reserve();
    }
}

impl VideoDecoder for AnyVideo {
    fn reserve(&mut self) {
        self.current.reserve();
    }

    fn set_tile(&mut self, tile: Option<Tile>) {
        self.tile = tile;
        self.current.set_tile(tile);
    }

    fn has_cheap_form(&self) -> bool {
        self.current.has_cheap_form()
    }

    fn set_cheap(&mut self, is_cheap: bool) {
        self.current.set_cheap(is_cheap);
    }

    fn send(&mut self, packet: &VideoPacket) -> bool {
        self.follow(packet);
        self.current.send(packet)
    }

    fn skip(&mut self, packet: &VideoPacket) {
        self.follow(packet);
        self.current.skip(packet);
    }

    fn receive(&mut self) -> bool {
        if let Some(last) = self.last.take_if(|last| !last.receive()) {
            drop(last);
            heap::trim();
        }
        self.last.is_some() || self.current.receive()
    }

    fn frame(&self) -> Option<Frame<'_>> {
        self.last.as_ref().unwrap_or(&self.current).frame()
    }

    fn drain(&mut self) {
        self.current.drain();
    }

    fn flush(&mut self) {
        self.last = None;
        self.current.flush();
    }

    fn damage(&self) -> Damage {
        let (Damage { pictures, macroblocks, oversize }, earlier) =
            (self.current.damage(), self.earlier_damage);
        Damage {
            pictures: pictures + earlier.pictures,
            macroblocks: macroblocks + earlier.macroblocks,
            oversize: oversize.or(earlier.oversize),
        }
    }

    fn set_threads(&mut self, count: usize) {
        self.threads = count;
        self.current.set_threads(count);
    }

    fn workers(&self) -> &[ThreadId] {
        self.current.workers()
    }

    fn thread_delay(&self) -> usize {
        self.current.thread_delay()
    }
}

#[derive(Default)]
pub struct AnyAudio {
    own: MpegAudio,
    #[cfg(feature = "ffmpeg")]
    library: Option<LibraryAudio>,
}

impl AudioDecoder for AnyAudio {
    fn decode(&mut self, packet: &AudioPacket) -> Samples<'_> {
        match packet.data {
            AudioData::Mpeg(_) => self.own.decode(packet),
            #[cfg(feature = "ffmpeg")]
            AudioData::Library(_) => {
                self.library.get_or_insert_with(LibraryAudio::new).decode(packet)
            }
        }
    }

    fn flush(&mut self) {
        self.own.flush();
        #[cfg(feature = "ffmpeg")]
        self.library.iter_mut().for_each(LibraryAudio::flush);
    }
}
