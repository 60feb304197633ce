//! Where each pass through a file falls in playing time. Without `--loop` there is only one.

use acms_mpeg1::Item;
use acms_scheduler::Span;
use anyhow::Result;

use super::{Source, span};
use crate::shared::Cue;

/// A loop starts again as its last picture ends, unless its sound lasts this much longer.
const SOUND_OVERHANG: Span = Span::from_millis(250);

/// How far into a file pictures and sound reach.
#[derive(Clone, Copy, Default)]
struct Reach {
    video: Span,
    sound: Span,
    pictures: u64,
}

impl Reach {
    fn extend(&mut self, item: &Item, source: &Source) {
        if let Item::Picture(picture) = item {
            self.video = self.video.max(source.stretched(item.end()));
            self.pictures = self.pictures.max(picture.index() + 1);
        } else if source.is_heard {
            self.sound = self.sound.max(span(item.end()));
        }
    }

    /// From one pass to the next.
    fn length(&self) -> Span {
        if self.sound > self.video + SOUND_OVERHANG || self.pictures == 0 {
            self.sound
        } else {
            self.video
        }
    }
}

#[derive(Default)]
pub(super) struct Passes {
    repeats: bool,
    /// The playing time at which this pass starts.
    pub start: Span,
    /// The display index of its first picture.
    pub first_index: u64,
    /// Of what has been read in it.
    reach: Reach,
    /// Of a whole pass, once that has been measured.
    whole: Option<Reach>,
    last_was_empty: bool,
}

impl Passes {
    pub fn new(repeats: bool) -> Self {
        Self { repeats, ..Self::default() }
    }

    /// From one loop to the next, once that is known.
    pub fn length(&self) -> Option<Span> {
        self.whole.map(|whole| whole.length()).filter(|&length| self.repeats && length > Span::ZERO)
    }

    /// Goes to the pass that holds a cue's target, and returns where in the file that is.
    pub fn follow(&mut self, cue: Cue, source: &mut Source) -> Result<Span> {
        *self =
            Self { start: cue.time_of(Span::ZERO), whole: self.whole, ..Self::new(self.repeats) };
        if self.repeats && cue.target > Span::ZERO {
            let whole = self.measure(source)?;
            self.advance(whole, cue.target.as_nanos() / whole.length().as_nanos().max(1));
        }
        Ok(cue.at - self.start)
    }

    /// Counts what has been read.
    pub fn note(&mut self, item: &Item, source: &Source) {
        self.reach.extend(item, source);
    }

    /// At the end of the file, goes on to the next pass. Returns whether there is one.
    pub fn next(&mut self, source: &mut Source) -> Result<bool> {
        let is_empty = self.reach.length() == Span::ZERO;
        if !self.repeats {
            // After a seek past all of its sound, nothing has told where it ends.
            if is_empty && source.seekable {
                self.reach = self.measure(source)?;
            }
            return Ok(false);
        }
        // One pass may be empty, after a seek to its very end. Two mean that the file has been emptied.
        let has_gone = std::mem::replace(&mut self.last_was_empty, is_empty) && is_empty;
        let whole = *self.whole.get_or_insert(self.reach);
        if has_gone || whole.length() == Span::ZERO {
            return Ok(false);
        }
        self.advance(whole, 1);
        source.seek(Span::ZERO).map(|()| true)
    }

    /// The playing time at which what has been read is over.
    pub fn end(&self) -> Span {
        self.start + self.reach.video.max(self.reach.sound)
    }

    fn advance(&mut self, whole: Reach, passes: i64) {
        self.start += Span::from_nanos(passes * whole.length().as_nanos());
        self.first_index += passes as u64 * whole.pictures;
        self.reach = Reach::default();
    }

    fn measure(&mut self, source: &mut Source) -> Result<Reach> {
        if let Some(whole) = self.whole {
            return Ok(whole);
        }
        let (end, mut reach) = (source.duration()?, Reach::default());
        source.seek(end - SOUND_OVERHANG * 2.0)?;
        while let Some(item) = source.read()? {
            reach.extend(&item, source);
        }
        Ok(*self.whole.insert(reach))
    }
}
