//! What other threads may know of a clip.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize};

use acms_play::plan::Kind;
use acms_play::stats::{Outcome, Record};
use acms_scheduler::Span;

use super::Source;
use crate::bell::Bell;
use crate::clock::{FOR_EVER, SharedSpan};
use crate::screen::Size;
use crate::shared::Cue;

/// How many pictures' outcomes are kept for the overlay.
pub const STRIP: usize = 128;

/// How far a clip has come since a cue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Readiness {
    /// It has not yet decoded what is due.
    Behind,
    /// It could start, but its queue is not full.
    Able,
    Full,
    /// It has decoded or dropped its last picture.
    Ended,
}

#[derive(Debug)]
pub struct ClipState {
    pub number: usize,
    pub path: PathBuf,
    pub seekable: bool,
    pub has_video: bool,
    pub period: Span,
    pub decoder: Bell,
    pub feeder: Bell,
    /// The epoch and the readiness.
    readiness: AtomicU64,
    /// The playing time of the end, once that is known.
    pub end: SharedSpan,
    /// The playing time up to which it has been read.
    pub read_to: SharedSpan,
    /// The playing time up to which its sound has been read.
    pub sound_read_to: SharedSpan,
    /// Its decoding thread is waiting for an image to be free.
    pub wants_image: AtomicBool,
    /// Its feeding thread is waiting for a pipe.
    pub reading: AtomicBool,
    /// The time from one loop to the next, once that is known.
    pub pass: OnceLock<Span>,
    pub sound_track: AtomicUsize,
    pub sound_tracks: AtomicUsize,
    /// Width and height.
    tile: AtomicU64,
    pub damaged_pictures: AtomicU64,
    pub concealed_macroblocks: AtomicU64,
    /// Pictures that the recording thread had no room for.
    pub unrecorded: AtomicU64,
    /// In millionths of a CPU.
    load: AtomicU32,
    strip: [AtomicU8; STRIP],
}

impl ClipState {
    pub(super) fn new(number: usize, source: &Source, tile: Size) -> Self {
        let state = Self {
            number,
            path: source.path.clone(),
            seekable: source.seekable,
            has_video: source.reader.video().is_some(),
            period: source.period(),
            decoder: Bell::default(),
            feeder: Bell::default(),
            readiness: AtomicU64::new(0),
            end: SharedSpan::new(FOR_EVER),
            read_to: SharedSpan::default(),
            sound_read_to: SharedSpan::default(),
            unrecorded: AtomicU64::new(0),
            wants_image: AtomicBool::new(false),
            reading: AtomicBool::new(false),
            pass: OnceLock::new(),
            sound_track: AtomicUsize::new(source.sound_track),
            sound_tracks: AtomicUsize::new(source.reader.sound_tracks()),
            tile: AtomicU64::new(0),
            damaged_pictures: AtomicU64::new(0),
            concealed_macroblocks: AtomicU64::new(0),
            load: AtomicU32::new(0),
            strip: [const { AtomicU8::new(u8::MAX) }; STRIP],
        };
        state.set_tile(tile);
        state
    }

    pub fn wake(&self) {
        self.feeder.ring();
        self.decoder.ring();
    }

    pub fn readiness(&self, epoch: u32) -> Readiness {
        let packed = self.readiness.load(SeqCst);
        let levels = [Readiness::Behind, Readiness::Able, Readiness::Full, Readiness::Ended];
        if packed >> 2 == u64::from(epoch) {
            levels[packed as usize & 3]
        } else {
            Readiness::Behind
        }
    }

    /// Returns whether that is news.
    pub fn set_readiness(&self, epoch: u32, readiness: Readiness) -> bool {
        let packed = u64::from(epoch) << 2 | readiness as u64;
        self.readiness.swap(packed, SeqCst) != packed
    }

    pub fn tile(&self) -> Size {
        let packed = self.tile.load(Relaxed);
        ((packed >> 32) as usize, packed as u32 as usize)
    }

    pub fn set_tile(&self, (width, height): Size) {
        self.tile.store((width as u64) << 32 | height as u64, Relaxed);
    }

    /// Where in its file it is at a playing time.
    pub fn position_at(&self, cue: Cue, time: Span) -> Span {
        let position = cue.position_at(time.min(self.end.get()));
        let within = |pass: &Span| Span::from_nanos(position.as_nanos() % pass.as_nanos());
        self.pass.get().map_or(position, within)
    }

    pub(super) fn note(&self, record: &Record, load: f64) {
        self.load.store((load * 1e6) as u32, Relaxed);
        self.strip[record.index as usize % STRIP]
            .store((record.kind as u8) << 2 | record.outcome as u8, Relaxed);
    }

    /// The share of a CPU that decoding every picture would take.
    pub fn load(&self) -> f64 {
        f64::from(self.load.load(Relaxed)) / 1e6
    }

    /// What became of a recent picture.
    pub fn outcome(&self, index: u64) -> Option<(Kind, Outcome)> {
        let packed = usize::from(self.strip[index as usize % STRIP].load(Relaxed));
        Some((*Kind::ALL.get(packed >> 2)?, Outcome::ALL[packed & 3]))
    }
}
