//! A mutex with priority inheritance. A task lowers its own priority while it holds the scheduler,
//! and with a plain mutex every more urgent task would then wait behind all those in between.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;

/// A few microseconds' worth.
const SPINS: u32 = 40;

pub(crate) struct Lock<T> {
    /// Boxed, since a pthread mutex must not move.
    mutex: Box<UnsafeCell<libc::pthread_mutex_t>>,
    value: UnsafeCell<T>,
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
    pub fn new(value: T) -> Self {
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
        Self { mutex, value: UnsafeCell::new(value) }
    }

    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        // The holder is most likely about to finish on another CPU, and sleeping costs far more.
        let taken = (0..SPINS).any(|_| {
            // SAFETY: the mutex was initialised in `new`.
            let taken = unsafe { libc::pthread_mutex_trylock(self.mutex.get()) } == 0;
            (0..if taken { 0 } else { 4 }).for_each(|_| std::hint::spin_loop());
            taken
        });
        // SAFETY: as above.
        assert!(taken || unsafe { libc::pthread_mutex_lock(self.mutex.get()) } == 0);
        let _unlock = Unlock(self.mutex.get());
        // SAFETY: the mutex is held, and is not recursive, so this is the only reference.
        action(unsafe { &mut *self.value.get() })
    }
}
