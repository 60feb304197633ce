//! Seeking without an index: by bisection where timestamps run unbroken from start to end, and
//! otherwise by scanning on from the nearest place already passed.

use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use crate::container::{Packet, Step, StreamKind};
use crate::error::Result;
use crate::reader::Progress;
use crate::timeline::{Anchor, Landmark, Timeline, Track, VIDEO_TOLERANCE};
use crate::video::Sequence;
use crate::{Item, PictureType, Reader, Timestamp};

/// How far a multiplex may carry sound ahead of the picture that goes with it.
const INTERLEAVE: Timestamp = Timestamp::from_millis(1200);
/// Sound before the target that refills Layer III's reservoir and the filter bank.
const SOUND_RUN_UP: Timestamp = Timestamp::from_millis(200);
const MOST_BOOKMARKS: usize = 512;
/// At how many places in the file the timestamps are checked before they are trusted.
const SURVEY_POINTS: u64 = 32;
/// Bisection stops at this many bytes.
const NEAR_ENOUGH: u64 = 64 << 10;
/// How far a timestamp is looked for.
const STAMP_SEARCH: u64 = 4 << 20;

/// A place from which reading can go on with the right times.
#[derive(Clone)]
struct Bookmark {
    offset: u64,
    landmark: Landmark,
    anchor: Option<Anchor>,
    sequence: Option<Arc<Sequence>>,
}

impl Bookmark {
    fn at(item: &Item, timeline: &Timeline) -> Self {
        let (offset, index, track, sequence) = match item {
            Item::Picture(p) => (p.offset, p.index, Track::Video, Some(p.sequence.clone())),
            Item::Sound(sound) => (sound.offset, 0, Track::Sound, None),
        };
        let landmark = Landmark { time: item.time(), index };
        Self { offset, landmark, anchor: timeline.anchor(track), sequence }
    }
}

/// The places passed so far, thinned to a fixed number.
#[derive(Default)]
pub(crate) struct Bookmarks {
    /// The picture or sound at time zero.
    first: Option<Bookmark>,
    passed: Vec<Bookmark>,
    thinnings: u32,
    /// Offsets and times across the file, once surveyed. Empty if they cannot be trusted.
    survey: Option<Vec<(u64, Timestamp)>>,
}

impl Bookmarks {
    pub fn begin(&mut self, progress: &Progress, zero: Timestamp) {
        let at_zero = || progress.ready.iter().filter(|item| item.time() == zero);
        let first = at_zero().find(|item| matches!(item, Item::Picture(_))).or(at_zero().next());
        self.first = first.map(|item| Bookmark::at(item, &progress.timeline));
    }

    pub fn note(&mut self, item: &Item, timeline: &Timeline, has_video: bool) {
        // Without a timestamp here, the next one might be from beyond a join.
        let is_counted = timeline.anchor(Track::Video).is_none();
        let starts_at = match item {
            Item::Picture(picture) if !(picture.is_stamped || is_counted) => return,
            Item::Picture(picture) if is_key(picture.kind()) => picture.run.time,
            Item::Sound(sound) if !has_video => sound.time,
            _ => return,
        };
        let gap = Timestamp::from_millis(1000 << self.thinnings);
        let Some(last) = self.passed.last().or(self.first.as_ref()) else { return };
        if starts_at < last.landmark.time + gap {
            return;
        }
        // An elementary stream is counted on from the start of the run, not from its I picture.
        let mut bookmark = Bookmark::at(item, timeline);
        if let Item::Picture(picture) = item {
            bookmark.landmark = picture.run;
        }
        self.passed.push(bookmark);
        if self.passed.len() == MOST_BOOKMARKS {
            self.passed = self.passed.drain(..).step_by(2).collect();
            self.thinnings += 1;
        }
    }

    fn passed_before(&self, time: Timestamp) -> Option<&Bookmark> {
        self.passed[..self.passed.partition_point(|mark| mark.landmark.time <= time)].last()
    }
}

fn is_key(kind: PictureType) -> bool {
    matches!(kind, PictureType::I | PictureType::D)
}

/// What a seek wants of what is read after it.
#[derive(Clone, Copy)]
pub(crate) struct SeekTarget {
    key_picture: Option<Timestamp>,
    sound: Timestamp,
}

impl SeekTarget {
    pub fn wants(&self, item: &Item) -> bool {
        match item {
            Item::Picture(picture) => {
                self.key_picture.is_none_or(|key| picture.time + VIDEO_TOLERANCE.times(2) >= key)
            }
            Item::Sound(sound) => sound.time >= self.sound,
        }
    }
}

impl<R: Read + Seek> Reader<R> {
    /// Goes to the last I picture from which the picture at `target` can be decoded, and to a
    /// little before the sound at `target`. The caller leaves out what comes before `target`.
    pub fn seek(&mut self, target: Timestamp) -> Result<()> {
        let (mut margin, mut key_picture) = (INTERLEAVE, None);
        while key_picture.is_none() {
            let from_beginning = self.go_before(target - margin)?;
            let mut lead_time = target - margin;
            while lead_time <= target
                && let Some(item) = self.read()?
            {
                match &item {
                    Item::Picture(picture) => {
                        lead_time = picture.decode_time;
                        if is_key(picture.kind()) && picture.time <= target {
                            key_picture = Some(picture.time);
                        }
                    }
                    Item::Sound(sound) if self.video().is_none() => lead_time = sound.time,
                    Item::Sound(_) => {}
                }
                self.recycle(item);
            }
            if from_beginning || self.video().is_none() {
                break;
            }
            if key_picture.is_none() {
                margin = margin.times(4);
            }
        }
        // The scan may have left a nearer bookmark. One that the key picture cannot be read from
        // is no use, so it must lie well before it.
        let from =
            key_picture.map_or(target - margin, |key| (key - INTERLEAVE).min(target - margin));
        self.go_before(from)?;
        self.progress.landing = Some(SeekTarget { key_picture, sound: target - SOUND_RUN_UP });
        Ok(())
    }

    /// Goes back to the very start.
    pub fn rewind(&mut self) -> Result<()> {
        self.go_to(None)
    }

    /// When the last picture or sound ends. Where timestamps do not tell, this scans the whole file.
    /// It leaves the reader at the end.
    pub fn duration(&mut self) -> Result<Timestamp> {
        const NEVER: Timestamp = Timestamp::from_nanos(i64::MAX / 2);
        self.survey()?;
        let last = self.bookmarks.survey.iter().flatten().last().map(|&(_, time)| time - self.zero);
        self.go_before(last.map_or(NEVER, |time| time - INTERLEAVE))?;
        match self.read_to_end()? {
            // No timestamp follows that place, so nothing read from there had a time.
            Timestamp::ZERO => self.rewind().and_then(|()| self.read_to_end()),
            end => Ok(end),
        }
    }

    fn read_to_end(&mut self) -> Result<Timestamp> {
        let mut end = Timestamp::ZERO;
        while let Some(item) = self.read()? {
            end = end.max(item.end());
            self.recycle(item);
        }
        Ok(end)
    }

    /// Moves to some place before `time`. Returns true if that is the beginning.
    fn go_before(&mut self, time: Timestamp) -> Result<bool> {
        let time = time + self.zero;
        let passed = self.bookmarks.passed_before(time).cloned();
        let near = passed.as_ref().map_or(self.zero, |mark| mark.landmark.time)
            + INTERLEAVE.times(4)
            > time;
        let bookmark = if near { passed } else { self.bisect(time, passed)? };
        self.go_to(bookmark.as_ref())?;
        Ok(bookmark.is_none())
    }

    fn go_to(&mut self, bookmark: Option<&Bookmark>) -> Result<()> {
        let offset = bookmark.map_or(self.demuxer.beginning, |mark| mark.offset);
        self.demuxer.seek(SeekFrom::Start(offset))?;
        self.subtitles.restart();
        self.scanner.restart(bookmark.and_then(|mark| mark.sequence.clone()));
        let timeline = bookmark.map(|mark| Timeline::resume(mark.anchor, mark.landmark));
        self.progress = Progress {
            timeline: timeline.unwrap_or_default(),
            last_find: offset,
            ..Progress::default()
        };
        Ok(())
    }

    /// A bookmark shortly before `time`, if timestamps can find one that is better than `passed`.
    fn bisect(&mut self, time: Timestamp, passed: Option<Bookmark>) -> Result<Option<Bookmark>> {
        self.survey()?;
        let survey = self.bookmarks.survey.as_deref().unwrap_or_default();
        let after = survey.partition_point(|&(_, at)| at <= time);
        let Some(&(mut low, _)) = survey[..after].last() else { return Ok(passed) };
        let mut high = survey.get(after).map_or(low, |&(offset, _)| offset);
        while high - low > NEAR_ENOUGH {
            let middle = low.midpoint(high);
            if self.time_at(middle)?.is_some_and(|at| at <= time) {
                low = middle
            } else {
                high = middle
            }
        }
        let base = passed.clone().or(self.bookmarks.first.clone()).filter(|base| base.offset < low);
        Ok(base.map(|base| Bookmark { offset: low, ..base }).or(passed))
    }

    /// Samples timestamps across the file. They are trusted if they rise, and without a leap.
    fn survey(&mut self) -> Result<()> {
        if self.bookmarks.survey.is_some() {
            return Ok(());
        }
        let mut points = Vec::new();
        let beginning = self.demuxer.beginning;
        let length = self.demuxer.seek(SeekFrom::End(0))?.saturating_sub(beginning + NEAR_ENOUGH);
        if self.container().is_multiplex() && length > SURVEY_POINTS * NEAR_ENOUGH {
            for offset in (0..=SURVEY_POINTS).map(|n| beginning + length / SURVEY_POINTS * n) {
                points.extend(self.time_at(offset)?.map(|time| (offset, time)));
            }
        }
        let mut steps: Vec<_> = points.windows(2).map(|pair| pair[1].1 - pair[0].1).collect();
        steps.sort();
        let steady = steps.len() as u64 > SURVEY_POINTS / 2
            && steps[0] > Timestamp::ZERO
            && steps[steps.len() - 1] < steps[steps.len() / 2].times(4) + INTERLEAVE;
        self.bookmarks.survey = Some(if steady { points } else { Vec::new() });
        Ok(())
    }

    /// The time of the first timestamp after `offset`, by the clock that the file starts with.
    fn time_at(&mut self, offset: u64) -> Result<Option<Timestamp>> {
        let Some(anchor) = self.bookmarks.first.as_ref().and_then(|mark| mark.anchor) else {
            return Ok(None);
        };
        let lead = match self.video() {
            Some(_) => (true, self.video_stream),
            None => (false, self.sound_streams.get(self.sound_track).copied()),
        };
        let is_lead = |packet: &Packet<'_>| match packet.kind {
            StreamKind::Video | StreamKind::Sound(_) => {
                (packet.kind == StreamKind::Video, Some(packet.stream)) == lead
            }
            _ => false,
        };
        self.demuxer.seek(SeekFrom::Start(offset))?;
        while self.demuxer.offset() < offset + STAMP_SEARCH {
            match self.demuxer.step()? {
                Step::Packet(packet) if is_lead(&packet) && packet.stamp.is_some() => {
                    return Ok(packet.stamp.map(|stamp| anchor.time_of(stamp)));
                }
                Step::End => break,
                _ => {}
            }
        }
        Ok(None)
    }
}
