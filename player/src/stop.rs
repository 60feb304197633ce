//! Telling the threads of one stream, or of one pipeline, to end.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::{Span, Time};

/// A stop token. Whatever waits for an input looks at it now and then, libavformat too.
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// How often a wait that nothing wakes is to check the token.
    pub const POLL: Span = Span::from_millis(100);

    pub fn request(&self) {
        self.0.store(true, SeqCst);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(SeqCst)
    }

    /// Fails once a stop is requested. That error is never shown.
    pub fn check(&self) -> io::Result<()> {
        if self.is_requested() { Err(io::Error::other("it has been stopped")) } else { Ok(()) }
    }

    /// Sleeps for `time` or until a stop is requested, and then returns as [`check`](Self::check) does.
    pub fn sleep(&self, time: Span) -> io::Result<()> {
        let end = Time::now() + time;
        while !self.is_requested() && Time::now() < end {
            std::thread::park_timeout((end - Time::now()).min(Self::POLL).to_duration());
        }
        self.check()
    }
}
