//! How far a clip has come. Times are playing times.

use acms_scheduler::Span;

use super::clock::Cue;

/// In reading its input.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct ReadProgress {
    /// Its pictures, or its sound if it has none.
    pub read_to: Span,
    pub audio_read_to: Span,
    /// It is waiting for its input.
    pub is_blocked: bool,
    /// Once its length is known, if it loops.
    pub loops: Option<Loops>,
    pub audio_tracks: usize,
    /// How long a picture usually lasts, if that was not known at the start.
    pub period: Option<Span>,
    pub late_file: Option<LateFile>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Loops {
    /// From one pass to the next.
    pub length: Span,
    /// How many passes follow the first.
    pub repeats: u64,
}

/// A clip that was taken for live has turned out to be a file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LateFile {
    pub is_seekable: bool,
    /// The playing time at which it starts.
    pub start: Span,
}

/// Whether it could play.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Readiness {
    /// It has not yet decoded what is due.
    #[default]
    Behind,
    /// It could start, but its frame queue is not full.
    Able,
    Full,
    /// Its last frame is in the queue.
    Ended,
}

/// In decoding, since the cue of this `epoch`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct DecodeProgress {
    pub epoch: u32,
    pub readiness: Readiness,
    /// Once that is known.
    pub end: Option<Span>,
    /// The share of a CPU that decoding every picture would take.
    pub load: f64,
    /// How long before its deadline a live picture has to arrive.
    pub latency: Span,
}

/// Which picture a frame in the queue is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Label {
    pub epoch: u32,
    /// When it is shown.
    pub time: Span,
    pub index: u64,
    /// Of its clip's list.
    pub entry: usize,
}

/// What tells where in its input a clip is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Place {
    pub(super) cue: Cue,
    pub(super) end: Option<Span>,
    pub(super) loops: Option<Loops>,
}

impl Place {
    pub fn position_at(&self, time: Span) -> Span {
        self.reached(time) - self.start_of_pass(time)
    }

    /// Where this pass through its input began, counting on through loops.
    pub(super) fn start_of_pass(&self, time: Span) -> Span {
        self.loops.map_or(Span::ZERO, |Loops { length, repeats }| {
            let pass = (self.reached(time).as_nanos() / length.as_nanos()).max(0) as u64;
            Span::from_nanos(pass.min(repeats) as i64 * length.as_nanos())
        })
    }

    fn reached(&self, time: Span) -> Span {
        self.cue.position_at(self.end.map_or(time, |end| end.min(time)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_that_outlasts_the_last_pass_starts_no_further_one() {
        let ms = Span::from_millis;
        let loops = Some(Loops { length: ms(1000), repeats: 1 });
        let place = Place { cue: Cue::start(Span::ZERO), end: Some(ms(2030)), loops };
        assert_eq!([1500, 9000].map(|time| place.position_at(ms(time))), [ms(500), ms(1030)]);
    }
}
