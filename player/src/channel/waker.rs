//! Waking a thread.

use std::sync::{Arc, PoisonError, RwLock};
use std::thread::Thread;

use acms_scheduler::Span;

#[derive(Debug)]
enum Sleeper {
    Thread(Thread),
    /// Work that the scheduler runs in steps, on any thread.
    Steps(std::task::Waker),
}

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Clone, Default)]
pub struct Waker(Arc<RwLock<Option<Sleeper>>>);

impl Waker {
    /// For a sleep that a wake-up will end. It only bounds the harm of one that is lost.
    pub const LONG_SLEEP: Span = Span::from_millis(1000);

    /// The calling thread takes the place of any that registered before.
    pub fn register(&self) {
        self.set(Sleeper::Thread(std::thread::current()));
    }

    /// The same for work that has no one thread.
    pub fn register_steps(&self, waker: std::task::Waker) {
        self.set(Sleeper::Steps(waker));
    }

    fn set(&self, sleeper: Sleeper) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(sleeper);
    }

    /// It never waits. A thread that is only now registering has yet to look for its work.
    pub fn wake(&self) {
        match self.0.try_read().as_deref() {
            Ok(Some(Sleeper::Thread(thread))) => thread.unpark(),
            Ok(Some(Sleeper::Steps(waker))) => waker.wake_by_ref(),
            _ => {}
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
