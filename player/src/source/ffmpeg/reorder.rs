//! Works out when each picture is shown and when it must be decoded, by doing as its decoder will:
//! that holds a number of pictures back, and lets the earliest go as each further one arrives.

use std::collections::VecDeque;

use acms_scheduler::Span;

use super::syntax::{Order, Syntax};
use crate::source::packet::{PictureInfo, Role};
use crate::source::references::References;

/// The greatest reorder depth that H.264 and HEVC allow.
const DEEPEST: usize = 16;
/// A picture that this many others have overtaken has a wrong timestamp.
const LONGEST_WAIT: usize = 64;
/// A timestamp that is within this share of a period of its place keeps to the stated rate.
const RATE_TOLERANCE: f64 = 0.25;

/// What a packet says of its picture. Times are the container's.
#[derive(Clone, Copy)]
pub struct Stamped {
    pub syntax: Syntax,
    pub bytes: usize,
    pub pts: Option<Span>,
    pub dts: Option<Span>,
    pub duration: Option<Span>,
    /// An edit list leaves the picture out.
    pub is_cut: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Held,
    /// The picture is held, but its timestamp has told its time and its index.
    Predicted,
    /// The picture has a time, and lasts until the next picture's.
    Showing,
    Timed,
}

struct Entry<T> {
    stamped: Stamped,
    stage: Stage,
    has_deadline: bool,
    info: PictureInfo,
    /// The coded picture, or `None` once it has been given out.
    payload: Option<T>,
}

impl<T> Entry<T> {
    fn is_held(&self) -> bool {
        matches!(self.stage, Stage::Held | Stage::Predicted)
    }
}

pub struct Reorder<T> {
    /// The stream is live, so no picture waits for the next to tell how long it lasts. At a steady rate, none
    /// waits for those that are shown before it either.
    pub is_live: bool,
    depth: usize,
    period: Span,
    /// Some timestamps have come out of order, so they are not just those of decoding.
    trusts_stamps: bool,
    /// Pictures have come out of order, and their timestamps have not.
    doubts_stamps: bool,
    last_pts: Option<Span>,
    last_order: Option<Order>,
    shown_order: Option<Order>,
    /// The pending pictures, in coded order.
    entries: VecDeque<Entry<T>>,
    /// The time and the likely duration of the last picture shown.
    last_shown: Option<(Span, Span)>,
    /// In a feed, the step between the times of the last two pictures shown.
    last_step: Option<Span>,
    last_deadline: Option<Span>,
    next_index: Option<u64>,
    /// The time of picture 0, which after a seek tells the index.
    origin: Span,
    /// The state of the references, after the pictures that have been given out.
    references: References,
}

impl<T> Reorder<T> {
    pub fn new(depth: usize, period: Span) -> Self {
        Self {
            is_live: false,
            depth: depth.min(DEEPEST),
            period,
            trusts_stamps: false,
            doubts_stamps: false,
            last_pts: None,
            last_order: None,
            shown_order: None,
            entries: VecDeque::new(),
            last_shown: None,
            last_step: None,
            last_deadline: None,
            next_index: Some(0),
            origin: Span::ZERO,
            references: References::MISSING,
        }
    }

    /// Starts again: at the input's beginning, or else somewhere after its `origin`.
    pub fn restart(&mut self, origin: Option<Span>) {
        *self = Self {
            trusts_stamps: self.trusts_stamps,
            next_index: origin.is_none().then_some(0),
            origin: origin.unwrap_or_default(),
            ..Self::new(self.depth, self.period)
        };
    }

    /// Whether timestamps alone tell the display order.
    pub fn knows_order(&self) -> bool {
        self.depth == 0 || self.trusts_stamps
    }

    pub fn push(&mut self, stamped: Stamped, payload: T) {
        let Stamped { syntax, bytes, pts, dts, is_cut, .. } = stamped;
        let info = PictureInfo {
            role: syntax.role,
            bytes,
            index: 0,
            time: pts.or(dts).unwrap_or_default(),
            duration: self.period,
            deadline: Span::ZERO,
            is_decodable: true,
            is_leading: false,
            ends_reordering: !self.is_live,
            is_hidden: is_cut,
            ..PictureInfo::default()
        };
        if let Some(last) = self.entries.back_mut() {
            last.info.ends_reordering = syntax.role != Role::Disposable;
        }
        let stage = if is_cut { Stage::Timed } else { Stage::Held };
        let payload = Some(payload);
        self.entries.push_back(Entry { stamped, stage, has_deadline: false, info, payload });
        if is_cut {
            // Nothing but cut pictures may follow for long, and they need only come in order.
            if self.held().next().is_none() {
                self.set_deadlines(self.last_deadline.unwrap_or(info.time - self.period));
            }
            return;
        }
        self.trusts_stamps |= pts.zip(self.last_pts).is_some_and(|(pts, last)| pts < last);
        let overtakes = syntax.order.zip(self.last_order).is_some_and(|(order, last)| order < last);
        self.doubts_stamps |= overtakes && !self.trusts_stamps;
        (self.last_pts, self.last_order) = (pts, syntax.order);
        let is_overtaken = |(pts, (shown, _)): (Span, (Span, Span))| {
            (shown - self.period * DEEPEST as f64..shown).contains(&pts)
        };
        // A sender's clock that steps back reorders nothing. A deeper queue would be lag for good.
        let orders = syntax.order.zip(self.shown_order);
        let may_be_reordered =
            orders.map_or(syntax.role == Role::Disposable, |(order, shown)| order < shown);
        if may_be_reordered && pts.zip(self.last_shown).is_some_and(is_overtaken) {
            self.depth = (self.depth + 1).min(DEEPEST);
        }
        if self.held().count() > self.depth {
            self.show_next(dts);
        }
        let has_right_stamps =
            self.trusts_stamps || (syntax.order.is_some() && !self.doubts_stamps);
        if self.is_live && has_right_stamps {
            self.predict();
        }
    }

    /// Gives a time and an index to each held picture whose stamp keeps to the stated rate.
    fn predict(&mut self) {
        let periods = |time: Span| {
            let exact = time.ratio(self.period);
            let count = exact.round() as usize;
            let is_on_rate = (exact - count as f64).abs() < RATE_TOLERANCE;
            Some(count).filter(|count| is_on_rate && (1..LONGEST_WAIT).contains(count))
        };
        let steady = self.last_shown.filter(|&(_, duration)| periods(duration) == Some(1));
        // It takes two pictures to measure a duration.
        let next_index = self.next_index.filter(|&count| count >= 2);
        let Some(((shown, _), next_index)) = steady.zip(next_index) else { return };
        let mut key = None;
        for Entry { stamped, stage, info, .. } in &mut self.entries {
            if info.role == Role::Key {
                key = stamped.pts;
            }
            let ahead = stamped.pts.and_then(|pts| Some((pts, periods(pts - shown)?)));
            if let Some((time, count)) = ahead.filter(|_| *stage == Stage::Held) {
                (*stage, info.time) = (Stage::Predicted, time);
                info.index = next_index + count as u64 - 1;
                info.is_leading = Some(time) < key && stamped.syntax.is_open;
            }
        }
    }

    /// No picture will come that is shown before `time`.
    pub fn settle(&mut self, time: Span) {
        while self.earliest().is_some_and(|at| self.entries[at].info.time < time) {
            self.show_next(None);
        }
        for entry in &mut self.entries {
            if entry.stage == Stage::Showing && entry.info.time < time {
                entry.stage = Stage::Timed;
            }
        }
    }

    /// The next picture in coded order, once all is known of it.
    pub fn pop(&mut self) -> Option<(PictureInfo, T)> {
        let is_over = |entry: &mut Entry<T>| entry.payload.is_none() && !entry.is_held();
        while self.entries.pop_front_if(is_over).is_some() {}
        let next = self.entries.iter_mut().find(|entry| entry.payload.is_some())?;
        let is_known = matches!(next.stage, Stage::Predicted | Stage::Timed) && next.has_deadline;
        let (mut info, payload) = (next.info, next.payload.take_if(|_| is_known)?);
        info.is_decodable = self.references.admit(info.role, info.is_leading);
        Some((info, payload))
    }

    fn held(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&at| self.entries[at].is_held())
    }

    /// The held picture that is to be shown first.
    fn earliest(&self) -> Option<usize> {
        let is_before = |a: &Stamped, b: &Stamped| {
            let by_stamp = a.pts.zip(b.pts).map(|(a, b)| a < b);
            let by_syntax = a.syntax.order.zip(b.syntax.order).map(|(a, b)| a < b);
            if self.trusts_stamps { by_stamp.or(by_syntax) } else { by_syntax.or(by_stamp) }
        };
        self.held().reduce(|best, at| {
            let is_earlier = is_before(&self.entries[at].stamped, &self.entries[best].stamped);
            if is_earlier == Some(true) { at } else { best }
        })
    }

    /// Gives the next picture in display order its time. `dts` is that of the packet that pushes it out.
    fn show_next(&mut self, dts: Option<Span>) {
        let stuck = self.held().next().filter(|at| self.entries.len() - at > LONGEST_WAIT);
        let Some(at) = stuck.or(self.earliest()) else { return };
        // Stamps that were written in coded order go to the pictures in display order.
        let stamp_of = |at: &usize| self.entries[*at].stamped.pts;
        let least = self.held().filter(|at| stamp_of(at).is_some()).min_by_key(stamp_of);
        let mut pts = stamp_of(&at).filter(|_| stuck.is_none());
        if let Some(least) = least.filter(|_| pts.is_some()) {
            pts = std::mem::replace(&mut self.entries[least].stamped.pts, pts);
        }
        let time = match (pts.or(dts), self.last_shown) {
            (Some(time), Some((last, _))) if time > last => time,
            // A stamp that is out of place must not push all later ones back.
            (Some(_), Some((last, _))) => last + self.period * 0.25,
            (None, Some((last, duration))) => last + duration,
            (time, None) => time.unwrap_or_default(),
        };
        for entry in self.entries.iter_mut().filter(|entry| entry.stage == Stage::Showing) {
            (entry.stage, entry.info.duration) = (Stage::Timed, time - entry.info.time);
        }
        let key = self.entries.range(..=at).rfind(|entry| entry.info.role == Role::Key);
        let precedes_key = key.is_some_and(Entry::is_held);
        let index =
            self.next_index.unwrap_or((time - self.origin).ratio(self.period).round() as u64);
        let Entry { stamped, stage, info, .. } = &mut self.entries[at];
        // A prediction has counted the pictures that were lost.
        let index = index.max(info.index);
        let step = self.last_shown.map(|(last, _)| time - last).filter(|_| self.is_live);
        // A step of many pictures is more likely a loss than the rate, unless it is the first or like the
        // last.
        let longest =
            self.last_step.zip(self.last_shown).map(|(step, (_, last))| step.max(last * 2.0));
        // A time that has been made up says nothing of the rate.
        self.last_step = if pts.or(dts) == Some(time) { step } else { self.last_step };
        let step = step.map(|step| step.min(longest.unwrap_or(step)));
        let duration = step.or(stamped.duration).unwrap_or(self.period);
        let shown = if self.is_live { Stage::Timed } else { Stage::Showing };
        info.is_leading = precedes_key && info.role != Role::Key && stamped.syntax.is_open;
        (*stage, info.index, info.time, info.duration) = (shown, index, time, duration);
        self.shown_order = stamped.syntax.order;
        (self.last_shown, self.next_index) = (Some((time, duration)), Some(index + 1));
        self.set_deadlines(time);
    }

    /// The last packet is due at `time`, and those before it that have no deadline a period apart.
    fn set_deadlines(&mut self, time: Span) {
        let (mut due, floor) = (time, self.last_deadline);
        for entry in self.entries.iter_mut().rev().take_while(|entry| !entry.has_deadline) {
            entry.info.deadline = floor.map_or(due, |floor| floor.max(due));
            (entry.has_deadline, due) = (true, due - self.period);
            self.last_deadline = self.last_deadline.max(Some(entry.info.deadline));
        }
    }

    /// Notes that no more packets will come, and times the pictures that are held.
    pub fn finish(&mut self) {
        while self.held().next().is_some() {
            self.show_next(None);
        }
        self.set_deadlines(self.last_deadline.unwrap_or_default());
        self.entries.iter_mut().for_each(|entry| entry.stage = Stage::Timed);
        self.entries.back_mut().into_iter().for_each(|last| last.info.ends_reordering = true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: Span = Span::from_millis(40);
    /// Two GOPs of a B pyramid, the second open: each picture's role and place in display order.
    const CODED: [(Role, i32); 9] = [
        (Role::Key, 0),
        (Role::Reference, 4),
        (Role::Reference, 2),
        (Role::Disposable, 1),
        (Role::Disposable, 3),
        (Role::Key, 8),
        (Role::Reference, 6),
        (Role::Disposable, 5),
        (Role::Disposable, 7),
    ];

    fn stamped((role, place): (Role, i32), periods: Option<f64>) -> Stamped {
        let syntax = Syntax { order: Some((0, place)), ..Syntax::of(role) };
        let pts = periods.map(|periods| PERIOD * periods);
        Stamped { syntax, bytes: 1, pts, dts: None, duration: None, is_cut: false }
    }

    fn timed(from: usize, stamp: fn(usize, i32) -> Option<f64>) -> Vec<PictureInfo> {
        let mut reorder = Reorder::new(2, PERIOD);
        for (at, &picture) in CODED.iter().enumerate().skip(from) {
            reorder.push(stamped(picture, stamp(at, picture.1)), ());
        }
        reorder.finish();
        std::iter::from_fn(|| reorder.pop()).map(|(info, ())| info).collect()
    }

    /// Feeds `CODED` ten times. Returns each picture with its place in display order, and how many pictures
    /// it waited for.
    fn fed(is_live: bool, stamp: fn(usize, i32) -> f64) -> Vec<(PictureInfo, i32, usize)> {
        let (mut reorder, mut given) = (Reorder { is_live, ..Reorder::new(2, PERIOD) }, Vec::new());
        let feed = (0..10).flat_map(|n| CODED.map(|(role, place)| (role, place + 9 * n)));
        for (at, picture) in feed.enumerate() {
            reorder.push(stamped(picture, Some(stamp(at, picture.1))), (picture.1, at));
            let ready = std::iter::from_fn(|| reorder.pop());
            given.extend(ready.map(|(info, (place, came))| (info, place, at - came)));
            assert!(reorder.entries.len() <= CODED.len());
        }
        assert!(given.len() > 80);
        given
    }

    #[test]
    fn a_feeds_pictures_are_given_out_as_they_come_with_the_times_that_a_files_have() {
        let [file, feed] = [false, true].map(|is_live| fed(is_live, |_, place| f64::from(place)));
        let told = |info: PictureInfo| PictureInfo { ends_reordering: false, ..info };
        for (file, feed) in file.iter().zip(&feed) {
            assert_eq!(told(file.0), told(feed.0));
        }
        assert!(feed[4..].iter().all(|&(_, _, waited)| waited == 0));
        // An early frame must not go out ahead of disposable pictures that have yet to come.
        assert!(
            feed.windows(2)
                .all(|pair| !pair[0].0.ends_reordering || pair[1].0.role != Role::Disposable)
        );
    }

    #[test]
    fn a_feed_whose_stamps_are_in_coded_order_or_at_another_rate_keeps_its_order() {
        for stamp in [
            |at, _| at as f64,
            |_, place| f64::from(place) * 2.0,
            |_, place| f64::from(place) * 0.5,
            |_, place| f64::from(place) * 1.03,
        ] {
            let mut feed = fed(true, stamp);
            feed.sort_by_key(|&(_, place, _)| place);
            assert!(feed.is_sorted_by(|a, b| a.0.time < b.0.time));
            assert!(feed.iter().all(|&(info, place, _)| info.index == place as u64));
        }
    }

    #[test]
    fn times_are_the_same_from_right_stamps_from_stamps_in_coded_order_and_from_none() {
        for stamp in [|_, place| Some(f64::from(place)), |at, _| Some(at as f64), |_, _| None] {
            for (at, (info, (_, place))) in timed(0, stamp).iter().zip(CODED).enumerate() {
                let wanted = (place as u64, PERIOD * f64::from(place), PERIOD * (at as f64 - 2.0));
                assert_eq!((info.index, info.time, info.deadline), wanted);
                assert_eq!((info.duration, info.is_leading), (PERIOD, at > 5));
            }
        }
    }

    #[test]
    fn from_mid_stream_nothing_is_decodable_before_a_key_nor_its_leading_pictures() {
        let infos = timed(3, |_, place| Some(f64::from(place)));
        let decodable: Vec<_> = infos.iter().map(|info| info.is_decodable).collect();
        assert_eq!(decodable, [false, false, true, false, false, false]);
    }

    #[test]
    fn a_feed_whose_clock_steps_back_holds_no_picture_back() {
        let mut reorder = Reorder { is_live: true, ..Reorder::new(0, PERIOD) };
        for place in 0..50 {
            let periods = f64::from(place) - if place < 20 { 0.0 } else { 5.0 };
            let role = if place == 0 { Role::Key } else { Role::Reference };
            reorder.push(stamped((role, place), Some(periods)), place);
            assert_eq!(reorder.pop().map(|(_, given)| given), Some(place));
        }
    }

    #[test]
    fn a_picture_lasts_until_the_next() {
        let infos = timed(0, |_, place| Some(f64::from(place * place)));
        assert_eq!([1, 2, 3].map(|at| infos[at].duration), [9.0, 5.0, 3.0].map(|n| PERIOD * n));
    }
}
