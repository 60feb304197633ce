//! Waking a thread.

use std::sync::{Arc, PoisonError, RwLock};
use std::thread::Thread;

use acms_scheduler::Span;

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Clone, Default)]
pub struct Waker(Arc<RwLock<Option<Thread>>>);

impl Waker {
    /// For a sleep that a wake-up will end. It only bounds the harm of one that is lost.
    pub const LONG_SLEEP: Span = Span::from_millis(1000);

    /// The calling thread takes the place of any that registered before.
    pub fn register(&self) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(std::thread::current());
    }

    /// It never waits. A thread that is only now registering has yet to look for its work.
    pub fn wake(&self) {
        if let Ok(Some(thread)) = self.0.try_read().as_deref() {
            thread.unpark();
        }
    }

    /// Until a wake-up, at most for `time`.
    pub fn sleep(time: Span) {
        std::thread::park_timeout(time.to_duration());
    }
}

#[cfg(test)]
mod tests {
    use acms_scheduler::Time;

    use super::*;

    #[test]
    fn the_last_thread_to_register_is_woken() {
        let waker = Waker::default();
        let earlier = waker.clone();
        // Not in a scope, whose end would itself wake this thread.
        std::thread::spawn(move || earlier.register()).join().unwrap();
        let start = Time::now();
        waker.register();
        waker.wake();
        Waker::sleep(Span::from_millis(10_000));
        assert!(Time::now() < start + Span::from_millis(5000));
    }
}
