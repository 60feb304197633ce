//! Gives pictures their display order and times.
//!
//! A *run* is a reference picture and the B pictures that follow it in the stream. They are shown
//! before it, so its time is known once the run is whole. `temporal_reference` would say sooner,
//! but encoders and editors get it wrong.

use super::header::PictureType;
use super::picture::CodedPicture;
use crate::container::Stamp;
use crate::error::Result;
use crate::limits;
use crate::timeline::{Timeline, Track};

#[derive(Default)]
pub(crate) struct Order {
    run: Vec<(CodedPicture, Option<Stamp>)>,
    bytes: usize,
    /// The next display index. Unknown after a seek, until a picture has a time.
    next_index: Option<u64>,
}

impl Order {
    /// Adds a picture. If it starts a new run, the last run goes to `out` in coded order.
    pub fn push(
        &mut self,
        (picture, stamp): (CodedPicture, Option<Stamp>),
        timeline: &mut Timeline,
        out: impl FnMut(CodedPicture),
    ) -> Result<()> {
        // After a seek into a run, its reference picture has been missed. Counting on from its B
        // pictures would put all later ones a period early.
        if self.run.is_empty() && picture.kind() == PictureType::B && timeline.is_resumed() {
            return Ok(());
        }
        let joins = picture.kind() == PictureType::B
            && self.run.first().is_some_and(|(first, _)| first.kind() != PictureType::B);
        if !joins {
            self.flush(timeline, out);
        }
        self.bytes += picture.data.capacity() + size_of::<CodedPicture>();
        self.run.push((picture, stamp));
        limits::check(self.bytes, limits::BUFFERED_BYTES, "a run of B pictures")
    }

    /// Ends the run. One that cannot be placed on the timeline, just after a seek, is left out.
    pub fn flush(&mut self, timeline: &mut Timeline, mut out: impl FnMut(CodedPicture)) {
        let Some((first, _)) = self.run.first() else { return };
        let (period, count) = (first.format().period(), self.run.len());
        let slot = |coded: usize| (coded + count - 1) % count;
        let stamped =
            self.run.iter().enumerate().find_map(|(coded, (_, stamp))| {
                Some(((*stamp)?, period.times(slot(coded) as i64)))
            });
        self.bytes = 0;
        let Some((start, spacing)) = timeline.place(Track::Video, stamped, period, count) else {
            self.run.clear();
            return;
        };
        let index = self.next_index.unwrap_or_else(|| timeline.index_at(start, period));
        self.next_index = Some(index + count as u64);
        for (coded, (mut picture, _)) in self.run.drain(..).enumerate() {
            picture.index = index + slot(coded) as u64;
            picture.time = start + spacing.times(slot(coded) as i64);
            picture.decode_time = start + spacing.times(coded as i64 - 1);
            picture.ends_run = coded + 1 == count;
            out(picture);
        }
    }
}
