//! Playing time, which all clips share. It stands still in a pause or a seek, and never jumps.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};

use acms_scheduler::{Span, Time};

/// Later than anything plays, yet safe to add to.
pub const FOR_EVER: Span = Span::from_nanos(i64::MAX / 4);

/// As `[H:]MM:SS`.
pub fn clock_time(time: Span) -> String {
    match time.as_secs_f64().max(0.0) as u64 {
        seconds @ 3600.. => {
            format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        seconds => format!("{:02}:{:02}", seconds / 60, seconds % 60),
    }
}

/// A span that threads share.
#[derive(Debug, Default)]
pub struct SharedSpan(AtomicI64);

impl SharedSpan {
    pub fn new(span: Span) -> Self {
        Self(span.as_nanos().into())
    }

    pub fn get(&self) -> Span {
        Span::from_nanos(self.0.load(SeqCst))
    }

    pub fn set(&self, span: Span) {
        self.0.store(span.as_nanos(), SeqCst);
    }

    fn add(&self, span: Span) {
        self.0.fetch_add(span.as_nanos(), SeqCst);
    }
}

/// Only the presenting thread stops and starts it. Reading it takes no lock.
#[derive(Debug, Default)]
pub struct Clock {
    running: AtomicBool,
    /// Where it last stood.
    floor: SharedSpan,
    /// When playing time was zero, had it run all along.
    origin: SharedSpan,
}

impl Clock {
    /// The instant of playing time zero, unless it stands still.
    pub fn origin(&self) -> Option<Time> {
        self.running.load(SeqCst).then(|| Time::ZERO + self.origin.get())
    }

    pub fn at(&self, instant: Time) -> Span {
        let floor = self.floor.get();
        self.origin().map_or(floor, |origin| floor.max(instant - origin))
    }

    /// Whether it has been started, and not for a later instant.
    pub fn advances_at(&self, instant: Time) -> bool {
        self.origin().is_some_and(|origin| instant - origin >= self.floor.get())
    }

    pub fn now(&self) -> Span {
        self.at(Time::now())
    }

    pub fn hold_at(&self, time: Span) {
        self.floor.set(time);
        self.running.store(false, SeqCst);
    }

    pub fn run_from(&self, instant: Time) {
        self.origin.set(instant - Time::ZERO - self.floor.get());
        self.running.store(true, SeqCst);
    }

    /// Sets it back a little, or forward, to follow the sound device.
    pub fn retard(&self, by: Span) {
        self.origin.add(by);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_are_shown_only_when_there_are_any() {
        let shown = [59, 3723].map(|seconds| clock_time(Span::from_millis(seconds * 1000 + 1)));
        assert_eq!(shown, ["00:59", "1:02:03"]);
    }
}
