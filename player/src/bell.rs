//! Waking a thread.

use std::sync::OnceLock;
use std::thread::Thread;

use acms_scheduler::Span;

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Default)]
pub struct Bell(OnceLock<Thread>);

impl Bell {
    /// For a wait that a ring will end. It only bounds the harm of a ring that is lost.
    pub const LONG_WAIT: Span = Span::from_millis(1000);

    pub fn listen(&self) {
        let _ = self.0.set(std::thread::current());
    }

    pub fn ring(&self) {
        self.0.get().map(Thread::unpark);
    }

    /// Waits for a ring, at most for `time`.
    pub fn wait(time: Span) {
        std::thread::park_timeout(time.to_duration());
    }
}
