//! How tiles and pipelines make themselves known to the recording thread, as they come.

use std::sync::mpsc::{Receiver, Sender, channel};

use acms_scheduler::Span;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::channel::{Waker, Watch};
use crate::plan::Turn;
use crate::source::PictureInfo;
use crate::stats::{ClipStats, Decoded, History, Record, Stats};
use crate::stop::Stop;
use crate::wall::{Report, TileId};

/// The most records of one pipeline that can wait to be counted and written.
const RECORDS: usize = 1024;
const QUERY_TIMEOUT: Span = Span::from_millis(2000);

pub enum Registration {
    /// New tiles, in the order of their ids.
    Tiles(Vec<(ClipStats, Watch<Report>)>),
    Title(TileId, String),
    Records(Consumer<Record>),
    /// Someone waits for the figures so far.
    Query(Sender<Stats>),
}

#[derive(Clone)]
pub struct RecorderLink {
    registrations: Sender<Registration>,
    /// Wakes the recording thread when records pile up.
    pub(super) waker: Waker,
}

impl RecorderLink {
    pub fn new() -> (Self, Receiver<Registration>) {
        let (registrations, received) = channel();
        (Self { registrations, waker: Waker::default() }, received)
    }

    /// Tiles are to be added in the order of their ids, before any of their pipelines starts. No figures
    /// have only some of those that are added together.
    pub fn add_tiles(&self, tiles: Vec<(ClipStats, Watch<Report>)>) {
        (!tiles.is_empty()).then(|| self.registrations.send(Registration::Tiles(tiles)));
    }

    pub fn set_title(&self, tile: TileId, title: String) {
        let _ = self.registrations.send(Registration::Title(tile, title));
    }

    /// The figures so far, unless the recording thread is held up.
    pub fn stats(&self) -> Option<Stats> {
        let (sender, stats) = channel();
        self.registrations.send(Registration::Query(sender)).ok()?;
        self.waker.wake();
        stats.recv_timeout(QUERY_TIMEOUT.to_duration()).ok()
    }

    /// Makes a new pipeline's sender. With `waits`, it loses no record even if that holds the pipeline up.
    pub fn sender(&self, tile: TileId, history: History, waits: bool) -> RecordSender {
        let (ring, records) = RingBuffer::new(RECORDS);
        let _ = self.registrations.send(Registration::Records(records));
        RecordSender { tile, ring, history, recorder: self.waker.clone(), waits, lost: 0 }
    }
}

/// Where the outcomes of a pipeline's pictures go.
pub struct RecordSender {
    tile: TileId,
    ring: Producer<Record>,
    history: History,
    recorder: Waker,
    waits: bool,
    lost: u64,
}

impl RecordSender {
    pub fn send(&mut self, info: &PictureInfo, turn: &Turn, done: Option<Decoded>, stop: &Stop) {
        let record = Record::new(self.tile.0, info.index, turn, done);
        self.history.add(&record);
        loop {
            if [RECORDS / 2, 0].contains(&self.ring.slots()) {
                self.recorder.wake();
            }
            if self.ring.push(record).is_ok() || stop.is_requested() {
                return;
            } else if !self.waits {
                // A stopped terminal or a blocked trace must not stop the pictures.
                self.lost += 1;
                return;
            }
            Waker::sleep(Span::from_millis(1));
        }
    }

    /// How many records there has been no room for.
    pub fn lost(&self) -> u64 {
        self.lost
    }
}
