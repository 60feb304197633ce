//! The end of the run and its exit status, which any thread may bring about.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::waker::Waker;
use crate::message::say;

#[derive(Debug, Default)]
struct Flags {
    is_requested: AtomicBool,
    has_failed: AtomicBool,
    has_rejected: AtomicBool,
}

#[derive(Debug, Clone)]
pub struct Exit {
    flags: Arc<Flags>,
    main_thread: Waker,
}

impl Exit {
    pub fn new(main_thread: Waker) -> Self {
        Self { flags: Arc::default(), main_thread }
    }

    pub fn request(&self) {
        self.flags.is_requested.store(true, SeqCst);
        self.main_thread.wake();
    }

    pub fn is_requested(&self) -> bool {
        self.flags.is_requested.load(SeqCst)
    }

    /// Reports what cannot be used, so that the exit status is 1. The rest plays on.
    pub fn fail(&self, message: impl Display) {
        self.flags.has_failed.store(true, SeqCst);
        message.to_string().lines().for_each(say);
    }

    pub fn has_failed(&self) -> bool {
        self.flags.has_failed.load(SeqCst)
    }

    /// Reports a clip that admission has not let in. The rest plays on.
    pub fn reject(&self, message: impl Display) {
        self.flags.has_rejected.store(true, SeqCst);
        say(message);
    }

    pub fn has_rejected(&self) -> bool {
        self.flags.has_rejected.load(SeqCst)
    }

    /// Reports an output that cannot be written, and ends the run.
    pub fn abort(&self, message: impl Display) {
        self.fail(message);
        self.request();
    }
}
