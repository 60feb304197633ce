//! Waking a thread.

use std::sync::{PoisonError, RwLock};
use std::thread::Thread;

use acms_scheduler::Span;

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Default)]
pub struct Bell(RwLock<Option<Thread>>);

impl Bell {
    /// For a wait that a ring will end. It only bounds the harm of a ring that is lost.
    pub const LONG_WAIT: Span = Span::from_millis(1000);

    /// The calling thread takes the place of any that listened before.
    pub fn listen(&self) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(std::thread::current());
    }

    /// It never waits. A thread that is only now starting to listen has yet to look for its work.
    pub fn ring(&self) {
        if let Ok(Some(thread)) = self.0.try_read().as_deref() {
            thread.unpark();
        }
    }

    /// Waits for a ring, at most for `time`.
    pub fn wait(time: Span) {
        std::thread::park_timeout(time.to_duration());
    }
}

#[cfg(test)]
mod tests {
    use acms_scheduler::Time;

    use super::*;

    #[test]
    fn the_last_thread_to_listen_is_woken() {
        static BELL: Bell = Bell(RwLock::new(None));
        // Not in a scope, whose end would itself wake this thread.
        std::thread::spawn(|| BELL.listen()).join().unwrap();
        let start = Time::now();
        BELL.listen();
        BELL.ring();
        Bell::wait(Span::from_millis(10_000));
        assert!(Time::now() < start + Span::from_millis(5000));
    }
}
