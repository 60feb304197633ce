//! Gives pictures their display order and times.
//!
//! A *run* is a reference picture and the B pictures that follow it in the stream. They are shown
//! before it, so its time is known once the run is whole. `temporal_reference` would say sooner,
//! but encoders and editors get it wrong. A live stream cannot wait, and is timed [`Early`] if it can be.

use std::collections::VecDeque;

use super::cadence::{Cadence, Mark, Outline};
use super::early::Early;
use super::header::PictureType;
use super::picture::CodedPicture;
use crate::container::Stamp;
use crate::error::Result;
use crate::timeline::{Landmark, Timeline, VIDEO_TOLERANCE};
use crate::{Timestamp, limits};

/// The standard has a timestamp every 0.7 s. One that is needed is awaited for so long, or so far.
const LONGEST_WAIT: Timestamp = Timestamp::from_millis(1500);
const FURTHEST_WAIT: usize = 8 << 20;

/// In display order, with each picture's timestamp.
type Run = Vec<(CodedPicture, Option<Stamp>)>;

#[derive(Default)]
pub(crate) struct Order {
    /// In coded order, while it grows.
    open: Run,
    /// Whole runs that wait for a later timestamp.
    waiting: VecDeque<(Run, Outline)>,
    bytes: usize,
    cadence: Cadence,
    /// The next display index. Unknown after a seek, until a picture has a time.
    next_index: Option<u64>,
    /// Only in a live stream.
    early: Option<Early>,
}

fn outline(run: &Run) -> Outline {
    let (mut length, mut marks) = (Timestamp::ZERO, None);
    let (mut is_misordered, mut is_uneven) = (false, false);
    for (picture, stamp) in run {
        if let &Some(stamp) = stamp {
            let mark = Mark { stamp, offset: length, is_misordered: false };
            let (_, last) = marks.get_or_insert((mark, mark));
            let (step, nominal) = (stamp.since(last.stamp), length - last.offset);
            is_misordered |= nominal > Timestamp::ZERO && step <= Timestamp::ZERO;
            is_uneven |= (step - nominal).abs() > VIDEO_TOLERANCE;
            *last = mark;
        }
        length += picture.duration;
    }
    let period = run.first().map_or(length, |(picture, _)| picture.format().period());
    let mark = marks.map(|(first, _)| Mark { is_misordered, ..first });
    Outline { mark, length, period, is_uneven }
}

impl Order {
    pub fn new(is_live: bool) -> Self {
        Self { early: is_live.then(Early::default), ..Self::default() }
    }

    /// Packets are missing.
    pub fn note_loss(&mut self) {
        self.early.iter_mut().for_each(Early::note_loss);
    }

    /// Adds a picture. Runs whose times are then known go to `out` in coded order.
    pub fn push(
        &mut self,
        mut found: (CodedPicture, Option<Stamp>),
        timeline: &mut Timeline,
        mut out: impl FnMut(CodedPicture),
    ) -> Result<()> {
        let is_b = found.0.kind() == PictureType::B;
        // After a seek into a run, its reference picture has been missed. Counting on from its B
        // pictures would put all later ones a period early.
        if self.open.is_empty() && is_b && timeline.is_resumed() {
            return Ok(());
        }
        if let Some(early) = self.early.as_mut().filter(|early| is_b && early.has_run()) {
            if early.time_b(&mut found) {
                out(found.0);
            }
            return Ok(());
        }
        let joins =
            is_b && self.open.first().is_some_and(|(first, _)| first.kind() != PictureType::B);
        if !joins {
            self.close_run();
            self.release(timeline, false, &mut out);
        }
        if !is_b && self.time_early(&mut found, timeline) {
            out(found.0);
            return Ok(());
        }
        self.bytes += found.0.memory();
        self.open.push(found);
        limits::check(self.bytes, limits::BUFFERED_BYTES, "a run of B pictures")
    }

    /// Gives out all that it holds. What cannot be placed, just after a seek, is left out.
    pub fn flush(&mut self, timeline: &mut Timeline, mut out: impl FnMut(CodedPicture)) {
        self.close_run();
        self.release(timeline, true, &mut out);
    }

    /// Times a reference at once if it can be, and counts its whole run.
    fn time_early(
        &mut self,
        found: &mut (CodedPicture, Option<Stamp>),
        timeline: &mut Timeline,
    ) -> bool {
        let start = self.cadence.last.zip(self.next_index).filter(|_| self.waiting.is_empty());
        let start =
            start.map(|((time, duration), index)| Landmark { time: time + duration, index });
        let is_timed =
            self.early.as_mut().is_some_and(|early| early.time_reference(found, start, timeline));
        if is_timed {
            let CodedPicture { time, duration, index, .. } = found.0;
            (self.cadence.last, self.next_index) = (Some((time, duration)), Some(index + 1));
            timeline.advance_video(time + duration);
        }
        is_timed
    }

    fn close_run(&mut self) {
        if !self.open.is_empty() {
            self.open.rotate_left(1);
            let outline = outline(&self.open);
            self.waiting.push_back((std::mem::take(&mut self.open), outline));
        }
    }

    fn release(
        &mut self,
        timeline: &mut Timeline,
        is_last: bool,
        out: &mut impl FnMut(CodedPicture),
    ) {
        while let Some(&(_, outline)) = self.waiting.front() {
            let (mut length, mut next) = (outline.length, None);
            for (_, later) in self.waiting.iter().skip(1) {
                next =
                    next.or(later.mark.map(|mark| Mark { offset: length + mark.offset, ..mark }));
                length += later.length;
            }
            let may_wait = !is_last && length < LONGEST_WAIT && self.bytes < FURTHEST_WAIT;
            if next.is_none() && may_wait && self.cadence.needs_next(timeline, &outline) {
                return;
            }
            let Some((mut run, _)) = self.waiting.pop_front() else { return };
            self.bytes -= run.iter().map(|(picture, _)| picture.memory()).sum::<usize>();
            if let Some(start) = self.cadence.place(timeline, &outline, next) {
                self.time(&mut run, &outline, start, timeline);
                run.rotate_right(1);
                run.into_iter().for_each(|(picture, _)| out(picture));
            }
        }
    }

    /// Gives each picture of a run its index and times.
    fn time(
        &mut self,
        run: &mut Run,
        outline: &Outline,
        start: Timestamp,
        timeline: &mut Timeline,
    ) {
        let index = self.next_index.unwrap_or_else(|| timeline.index_at(start, outline.period));
        self.next_index = Some(index + run.len() as u64);
        let end = start + self.cadence.stretched(outline.length);
        timeline.advance_video(end);
        let mark = outline
            .mark
            .filter(|mark| mark.offset == Timestamp::ZERO && self.cadence.follows_stamps(outline));
        let by_stamp = |stamp: Stamp| mark.map(|mark| start + stamp.since(mark.stamp));
        let mut times: Vec<_> =
            run.iter().map(|(_, stamp)| stamp.and_then(by_stamp)).chain([Some(end)]).collect();
        if times[0] != Some(start) || !times.is_sorted_by(|a, b| a.is_some() && a < b) {
            let mut offset = Timestamp::ZERO;
            for (time, (picture, _)) in times.iter_mut().zip(&*run) {
                *time = Some(start + self.cadence.stretched(offset));
                offset += picture.duration;
            }
        }
        let (count, mut times) = (run.len(), times.into_iter().flatten().skip(1));
        let (mut time, before) = (start, self.cadence.last);
        for (slot, ((picture, stamp), next)) in run.iter_mut().zip(&mut times).enumerate() {
            (picture.index, picture.time, picture.duration) =
                (index + slot as u64, time, next - time);
            (picture.decode_time, picture.run) = (time, Landmark { time: start, index });
            picture.is_stamped = stamp.is_some();
            picture.ends_run = slot + 2 == count || count == 1;
            self.cadence.last = Some((time, next - time));
            time = next;
        }
        // The reference is due as the picture before its run goes up.
        let first = run[0].0.duration;
        let due = before.map_or(start - first, |(time, duration)| time.max(start - duration));
        run[count - 1].0.decode_time = due.min(start);
        if let Some(early) = &mut self.early {
            let is_on_rate = run.iter().all(|(picture, _)| picture.duration == outline.period);
            early.learn(count, is_on_rate && self.cadence.is_steady(outline));
        }
    }
}
