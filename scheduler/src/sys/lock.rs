//! A mutex with priority inheritance. A task lowers its own priority while it holds the scheduler,
//! and with a plain mutex every more urgent task would then wait behind all those in between.
//!
//! The kernel hands such a mutex to its waiters in turn, whether or not they get a CPU. On a busy machine
//! each time-shared waiter would hold up all others for a round of the CPU, so such threads try
//! again instead. Among real-time tasks they do queue, since a task that was preempted
//! nearly always holds it.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Attributes;
use crate::ThreadId;

/// How often the lock is tried before sleeping: a few microseconds' worth.
const SPINS: u32 = 40;
/// The shortest and the longest wait between tries, for a thread that does not queue. The wait doubles.
const RETRY: [Duration; 2] = [Duration::from_micros(50), Duration::from_millis(2)];

pub(crate) struct Lock<T> {
    /// Boxed, since a pthread mutex must not move.
    mutex: Box<UnsafeCell<libc::pthread_mutex_t>>,
    value: UnsafeCell<T>,
    /// Whether the tasks are real-time.
    is_real_time: fn(&T) -> bool,
    /// The last answer of `is_real_time`.
    all_queue: AtomicBool,
}

// SAFETY: the mutex gives one thread at a time the value, and may be used from any thread.
unsafe impl<T: Send> Sync for Lock<T> {}

struct Unlock(*mut libc::pthread_mutex_t);

impl Drop for Unlock {
    fn drop(&mut self) {
        // SAFETY: this thread locked the mutex, which outlives the call of `with`.
        unsafe { libc::pthread_mutex_unlock(self.0) };
    }
}

impl<T> Lock<T> {
    pub fn new(value: T, is_real_time: fn(&T) -> bool) -> Self {
        let mutex = Box::new(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER));
        let mut attributes = MaybeUninit::uninit();
        // SAFETY: the attributes are initialised before use, and nothing else has the mutex yet.
        unsafe {
            libc::pthread_mutexattr_init(attributes.as_mut_ptr());
            libc::pthread_mutexattr_setprotocol(
                attributes.as_mut_ptr(),
                libc::PTHREAD_PRIO_INHERIT,
            );
            if libc::pthread_mutex_init(mutex.get(), attributes.as_ptr()) != 0 {
                *mutex.get() = libc::PTHREAD_MUTEX_INITIALIZER; // The kernel has no PI futexes.
            }
            libc::pthread_mutexattr_destroy(attributes.as_mut_ptr());
        }
        Self {
            mutex,
            all_queue: is_real_time(&value).into(),
            is_real_time,
            value: UnsafeCell::new(value),
        }
    }

    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        self.lock();
        let _unlock = Unlock(self.mutex.get());
        // SAFETY: the mutex is held, and is not recursive, so this is the only reference.
        let value = unsafe { &mut *self.value.get() };
        let result = action(value);
        self.all_queue.store((self.is_real_time)(value), Relaxed);
        result
    }

    fn lock(&self) {
        // The holder is most likely about to finish on another CPU, and sleeping costs far more.
        for _ in 0..SPINS {
            if self.try_lock() {
                return;
            }
            (0..4).for_each(|_| std::hint::spin_loop());
        }
        let mut wait = RETRY[0];
        while !self.should_queue() {
            if self.try_lock() {
                return;
            }
            std::thread::sleep(wait);
            wait = (wait * 2).min(RETRY[1]);
        }
        // SAFETY: the mutex was initialised in `new`.
        assert!(unsafe { libc::pthread_mutex_lock(self.mutex.get()) } == 0);
    }

    fn should_queue(&self) -> bool {
        self.all_queue.load(Relaxed)
            || Attributes::of(ThreadId::current()).is_ok_and(|own| own.is_fifo())
    }

    fn try_lock(&self) -> bool {
        // SAFETY: the mutex was initialised in `new`.
        unsafe { libc::pthread_mutex_trylock(self.mutex.get()) == 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a time-shared thread that has waited for a while goes before one that asks at the release.
    fn waiter_goes_first(is_real_time: fn(&u32) -> bool) -> bool {
        let lock = Lock::new(0, is_real_time);
        std::thread::scope(|scope| {
            lock.with(|_| {
                scope.spawn(|| lock.with(|count| *count += 1));
                std::thread::sleep(Duration::from_millis(50));
            });
            lock.with(|count| *count == 1)
        })
    }

    #[test]
    fn a_time_shared_waiter_is_handed_the_lock_only_among_real_time_tasks() {
        assert!((0..10).any(|_| !waiter_goes_first(|_| false)));
        assert!((0..10).filter(|_| waiter_goes_first(|_| true)).count() > 5);
    }
}
