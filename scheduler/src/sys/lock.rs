//! A mutex with priority inheritance. A task lowers its own priority while it holds the scheduler,
//! and with a plain mutex every more urgent task would then wait behind all those in between.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;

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
        // SAFETY: the mutex was initialised in `new`.
        assert_eq!(unsafe { libc::pthread_mutex_lock(self.mutex.get()) }, 0);
        let _unlock = Unlock(self.mutex.get());
        // SAFETY: the mutex is held, and is not recursive, so this is the only reference.
        action(unsafe { &mut *self.value.get() })
    }
}
