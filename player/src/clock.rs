//! Playing time, which all clips share. It stands still in a pause or a seek, and never jumps.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};

use acms_scheduler::{Span, Time};

/// A span that threads share.
#[derive(Debug, Default)]
pub struct SharedSpan(AtomicI64);

impl SharedSpan {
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
