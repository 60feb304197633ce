//! The channels between one clip's reading and decoding threads, the presenting thread and the recording thread.

use acms_scheduler::{Forecast, Span};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::channel::{FrameReceiver, FrameSender, Publisher, Waker, Watch, frame_queue};
use crate::outputs::video::{Image, Size};
use crate::plan::Focus;
use crate::playback::{Cue, DecodeProgress, Health, ReadProgress};
use crate::source::VideoPacket;
use crate::stats::Record;

/// Packets that wait for the decoding thread, beyond those in its forecast.
pub(super) const PACKETS: usize = 24;
/// Images beyond those decoded ahead: one on screen, one being made, and an early one that waits.
const SPARE_IMAGES: usize = 4;
/// Records that wait to be counted and written.
const RECORDS: usize = 1024;

/// From the reading thread to the decoding thread.
#[expect(clippy::large_enum_variant, reason = "a box would allocate for each picture")]
pub(super) enum Message {
    Packet(VideoPacket),
    /// The playing time at which the clip is over.
    End(Span),
}

/// The presenting thread's end.
pub struct ClipLink {
    pub cue: Publisher<Cue>,
    pub(super) audio_track: Publisher<usize>,
    pub(super) tile: Publisher<Size>,
    pub(super) focus: Publisher<Focus>,
    /// The number of a snapshot that waits for a picture at its own size.
    pub(super) snapshot: Publisher<Option<u32>>,
    pub reading: Watch<ReadProgress>,
    pub health: Watch<Option<Health>>,
    pub(super) decoding: Watch<DecodeProgress>,
    pub(super) frames: FrameReceiver<Image>,
    reader: Waker,
    decoder: Waker,
}

impl ClipLink {
    pub fn wake(&self) {
        self.reader.wake();
        self.decoder.wake();
    }
}

pub struct ReadLink {
    pub(super) cue: Watch<Cue>,
    pub(super) audio_track: Watch<usize>,
    pub(super) progress: Publisher<ReadProgress>,
    /// There is none unless it is live.
    pub(super) health: Publisher<Option<Health>>,
    pub(super) decoding: Watch<DecodeProgress>,
    /// Each with its cue's epoch.
    pub(super) messages: Producer<(u32, Message)>,
    pub(super) used: Consumer<VideoPacket>,
    pub(super) own: Waker,
    pub(super) decoder: Waker,
}

pub struct DecodeLink {
    pub(super) cue: Watch<Cue>,
    pub(super) tile: Watch<Size>,
    pub(super) focus: Watch<Focus>,
    pub(super) snapshot: Watch<Option<u32>>,
    pub(super) reading: Watch<ReadProgress>,
    pub(super) progress: Publisher<DecodeProgress>,
    pub(super) messages: Consumer<(u32, Message)>,
    pub(super) used: Producer<VideoPacket>,
    pub(super) own: Waker,
    pub(super) reader: Waker,
    pub(super) presenter: Waker,
}

/// For a clip that starts with this cue, sound track, tile and focus, and decodes so many pictures `ahead`.
pub fn link_clip(
    cue: Publisher<Cue>,
    (audio_track, audio_tracks): (usize, usize),
    (tile, focus): (Size, Focus),
    ahead: usize,
    presenter: &Waker,
) -> (ClipLink, ReadLink, DecodeLink, FrameSender<Image>) {
    let (reader, decoder) = (Waker::default(), Waker::default());
    let (audio_track, tile) = (Publisher::new(audio_track), Publisher::new(tile));
    let reading = Publisher::new(ReadProgress { audio_tracks, ..ReadProgress::default() });
    let decoding = Publisher::new(DecodeProgress::default());
    let health = Publisher::new(None);
    let (messages_in, messages_out) = RingBuffer::new(PACKETS);
    let (used_in, used_out) = RingBuffer::new(2 * PACKETS + Forecast::CAPACITY);
    let (sender, frames) = frame_queue(ahead + SPARE_IMAGES, decoder.clone(), presenter.clone());
    let clip = ClipLink {
        cue,
        audio_track,
        tile,
        focus: Publisher::new(focus),
        snapshot: Publisher::new(None),
        reading: reading.watch(),
        health: health.watch(),
        decoding: decoding.watch(),
        frames,
        reader: reader.clone(),
        decoder: decoder.clone(),
    };
    let decode = DecodeLink {
        cue: clip.cue.watch(),
        tile: clip.tile.watch(),
        focus: clip.focus.watch(),
        snapshot: clip.snapshot.watch(),
        reading: reading.watch(),
        progress: decoding,
        messages: messages_out,
        used: used_in,
        own: decoder.clone(),
        reader: reader.clone(),
        presenter: presenter.clone(),
    };
    let read = ReadLink {
        cue: clip.cue.watch(),
        audio_track: clip.audio_track.watch(),
        progress: reading,
        health,
        decoding: clip.decoding.clone(),
        messages: messages_in,
        used: used_out,
        own: reader,
        decoder,
    };
    (clip, read, decode, sender)
}

pub struct RecordSender {
    ring: Producer<Record>,
    recorder: Waker,
}

pub fn record_queue(recorder: Waker) -> (RecordSender, Consumer<Record>) {
    let (ring, records) = RingBuffer::new(RECORDS);
    (RecordSender { ring, recorder }, records)
}

impl RecordSender {
    /// Returns false if there is no room.
    pub(super) fn send(&mut self, record: Record) -> bool {
        if [RECORDS / 2, 0].contains(&self.ring.slots()) {
            self.recorder.wake();
        }
        self.ring.push(record).is_ok()
    }
}
