//! Waking a thread.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, PoisonError, RwLock};
use std::thread::Thread;

use acms_scheduler::{Span, Time};

#[derive(Debug)]
enum Sleeper {
    Thread(Thread),
    /// Work that the scheduler runs in steps, on any thread.
    Steps(std::task::Waker),
}

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Clone, Default)]
pub struct Waker(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    sleeper: RwLock<Option<Sleeper>>,
    /// The instant, in nanoseconds, at which `sleep_until` ends, or zero outside that call. Both sides read
    /// and write it in one step, so whichever comes second sees what the other has done before.
    alarm: AtomicI64,
}

impl Waker {
    /// The timeout of a sleep that a wake-up will end. It only bounds the harm of a lost wake-up.
    pub const LONG_SLEEP: Span = Span::from_millis(1000);

    /// Registers the calling thread, in place of any that registered before.
    pub fn register(&self) {
        self.set(Sleeper::Thread(std::thread::current()));
    }

    /// Registers work that runs in steps and has no one thread.
    pub fn register_steps(&self, waker: std::task::Waker) {
        self.set(Sleeper::Steps(waker));
    }

    fn set(&self, sleeper: Sleeper) {
        *self.0.sleeper.write().unwrap_or_else(PoisonError::into_inner) = Some(sleeper);
    }

    /// Wakes the thread, and never waits. One that is only now registering has yet to look for its work.
    pub fn wake(&self) {
        match self.0.sleeper.try_read().as_deref() {
            Ok(Some(Sleeper::Thread(thread))) => thread.unpark(),
            Ok(Some(Sleeper::Steps(waker))) => waker.wake_by_ref(),
            _ => {}
        }
    }

    /// Wakes the thread, unless it will wake by itself no later than `due`.
    pub fn wake_by(&self, due: Time) {
        if !(1..=(due - Time::ZERO).as_nanos()).contains(&self.0.alarm.fetch_add(0, SeqCst)) {
            self.wake();
        }
    }

    /// Sleeps until a wake-up, or `alarm`. It is for the registered thread.
    pub fn sleep_until(&self, alarm: Time) {
        self.0.alarm.swap((alarm - Time::ZERO).as_nanos(), SeqCst);
        Self::sleep(alarm - Time::now());
        self.0.alarm.swap(0, SeqCst);
    }

    /// Sleeps until a wake-up, at most for `time`.
    pub fn sleep(time: Span) {
        std::thread::park_timeout(time.to_duration());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sleeper_is_woken_only_for_what_is_due_before_its_alarm() {
        let (waker, alarm) = (Waker::default(), Time::now() + Span::from_millis(60_000));
        let its = waker.clone();
        let sleeper = std::thread::spawn(move || {
            its.register();
            its.sleep_until(alarm);
        });
        while waker.0.alarm.load(SeqCst) == 0 {
            std::thread::yield_now();
        }
        waker.wake_by(alarm);
        Waker::sleep(Span::from_millis(50));
        assert!(!sleeper.is_finished());
        waker.wake_by(alarm - Span::from_millis(1));
        sleeper.join().unwrap();
        assert!(Time::now() < alarm);
    }

    #[test]
    fn the_last_thread_to_register_is_woken() {
        let waker = Waker::default();
        let earlier = waker.clone();
        // The thread is not scoped, since the end of a scope would itself wake this one.
        std::thread::spawn(move || earlier.register()).join().unwrap();
        let start = Time::now();
        waker.register();
        waker.wake();
        Waker::sleep(Span::from_millis(10_000));
        assert!(Time::now() < start + Span::from_millis(5000));
    }
}
