//! Learning which threads a library starts, so that they can be put under the scheduler.
//!
//! No library tells. But each calls `pthread_create`, and the linker gives a program's own definition
//! of that to all its libraries. So the one here passes the call on, and notes the new thread for the
//! caller alone. Threads that others start at the same moment cannot be mistaken for it.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::LazyLock;

use acms_scheduler::ThreadId;
use nix::libc::{self, pthread_attr_t, pthread_t};

type Start = extern "C" fn(*mut c_void) -> *mut c_void;
type Create =
    unsafe extern "C" fn(*mut pthread_t, *const pthread_attr_t, Start, *mut c_void) -> c_int;

thread_local! {
    /// The list of the call of [`started_by`] that this thread is in, or null.
    static STARTED: Cell<*mut Vec<ThreadId>> = const { Cell::new(std::ptr::null_mut()) };
}

unsafe extern "C" {
    fn pthread_attr_getdetachstate(attributes: *const pthread_attr_t, state: *mut c_int) -> c_int;
}

/// Makes a call, and also returns the threads that it has started and left running.
pub fn started_by<T>(call: impl FnOnce() -> T) -> (T, Vec<ThreadId>) {
    let mut threads = Vec::new();
    // A panic ends the process, so the pointer never outlives the list.
    let outer = STARTED.replace(&raw mut threads);
    let made = call();
    STARTED.set(outer);
    threads.retain(|thread: &ThreadId| thread.cpu_time().is_some());
    (made, threads)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_create(
    thread: *mut pthread_t,
    attributes: *const pthread_attr_t,
    start: Start,
    argument: *mut c_void,
) -> c_int {
    // SAFETY: the next definition is the C library's, and has this type.
    static REAL: LazyLock<Option<Create>> = LazyLock::new(|| unsafe {
        std::mem::transmute(libc::dlsym(libc::RTLD_NEXT, c"pthread_create".as_ptr()))
    });
    let Some(real) = *REAL else { return libc::ENOSYS };
    let (mut state, mut clock) = (libc::PTHREAD_CREATE_JOINABLE, 0);
    // SAFETY: the caller's arguments are passed on as they are. A thread that is not detached keeps its
    // handle until it is joined. The list is this thread's, which does not use it meanwhile.
    unsafe {
        let outcome = real(thread, attributes, start, argument);
        if let Some(threads) = STARTED.get().as_mut().filter(|_| outcome == 0)
            && (attributes.is_null() || pthread_attr_getdetachstate(attributes, &mut state) == 0)
            && state == libc::PTHREAD_CREATE_JOINABLE
            && libc::pthread_getcpuclockid(*thread, &mut clock) == 0
        {
            threads.push(ThreadId::of_cpu_clock(clock));
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn a_thread_that_another_starts_at_the_same_moment_is_not_taken_for_the_librarys() {
        let (turn, end) = (Barrier::new(2), Barrier::new(3));
        let idle = || (end.wait(), ThreadId::current()).1;
        std::thread::scope(|scope| {
            scope.spawn(|| (turn.wait(), scope.spawn(idle), turn.wait()));
            let (own, found) = started_by(|| (turn.wait(), scope.spawn(idle), turn.wait()).1);
            end.wait();
            assert_eq!(found, [own.join().unwrap()]);
        });
    }
}
