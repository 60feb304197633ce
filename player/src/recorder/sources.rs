//! The tiles and pipelines that have made themselves known to the recording thread.

use std::sync::mpsc::{Receiver, Sender};

use rtrb::Consumer;

use super::link::Registration;
use crate::channel::Watch;
use crate::stats::{Record, Stats};
use crate::wall::Report;

/// The most pictures by which display order can differ from decoding order.
const MOST_REORDERED: u64 = 16;

struct Ring {
    records: Consumer<Record>,
    number: u64,
    /// Added to the ring's indices: each pipeline counts from zero, and a tile's indices are not to repeat.
    offset: u64,
}

pub(super) struct Sources {
    registrations: Receiver<Registration>,
    rings: Vec<Ring>,
    rings_so_far: u64,
    /// Each tile's report.
    pub reports: Vec<Watch<Report>>,
    pub queries: Vec<Sender<Stats>>,
    /// By tile: the ring of its last record, and its highest index.
    latest: Vec<Option<(u64, u64)>>,
}

impl Sources {
    pub fn new(registrations: Receiver<Registration>) -> Self {
        let (rings, rings_so_far, reports, queries, latest) = Default::default();
        Self { registrations, rings, rings_so_far, reports, queries, latest }
    }

    /// Moves all waiting records to `records`. The ring of a pipeline that has ended is let go.
    pub fn collect(&mut self, stats: &mut Stats, records: &mut Vec<Record>) {
        for registration in self.registrations.try_iter() {
            match registration {
                Registration::Records(records) => {
                    self.rings_so_far += 1;
                    self.rings.push(Ring { records, number: self.rings_so_far, offset: 0 });
                }
                Registration::Query(query) => self.queries.push(query),
                Registration::Title(tile, title) => stats.clips[tile.0].title = title,
                Registration::Tiles(tiles) => {
                    for (clip, report) in tiles {
                        stats.clips.push(clip);
                        self.reports.push(report);
                        self.latest.push(None);
                    }
                }
            }
        }
        self.rings.retain_mut(|ring| {
            let goes_on = !ring.records.is_abandoned();
            while let Ok(mut record) = ring.records.pop() {
                let (last, highest) = self.latest[record.clip].get_or_insert((ring.number, 0));
                if std::mem::replace(last, ring.number) != ring.number {
                    ring.offset = (*highest + 1 + MOST_REORDERED).wrapping_sub(record.index);
                }
                record.index = record.index.wrapping_add(ring.offset);
                *highest = record.index.max(*highest);
                records.push(record);
            }
            goes_on
        });
    }
}
