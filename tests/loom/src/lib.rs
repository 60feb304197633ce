//! Runs the player's channels and the scheduler's pool in every order that a weak memory model allows.
//!
//! No sleep ends by itself here, so a lost wake-up is a deadlock, which loom reports.

#![cfg(test)]
// The models use a part of each source.
#![allow(dead_code)]

mod ring;
mod tests;

use acms_scheduler::{ThreadId, Time};

macro_rules! sources {
    ($($module:ident = $file:literal;)*) => {$(
        pub mod $module {
            include!(concat!(env!("OUT_DIR"), "/", $file, ".rs"));
        }
    )*};
}

sources! {
    clock = "player-channel-clock";
    frame_queue = "player-channel-frame_queue";
    watch = "player-channel-watch";
    pool = "scheduler-pool";
}

mod playback {
    sources! {
        clock = "player-playback-clock";
        speed = "player-playback-speed";
    }

    pub use self::clock::{Clock, ClockState};
    pub use self::speed::Speed;
}

mod sync {
    pub use std::sync::{Arc, OnceLock, PoisonError};

    pub use loom::sync::{Mutex, MutexGuard, RwLock, atomic};

    /// loom's own channel has no `try_iter`.
    pub mod mpsc {
        pub use loom::sync::mpsc::Sender;

        pub struct Receiver<T>(loom::sync::mpsc::Receiver<T>);

        pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
            let (sender, receiver) = loom::sync::mpsc::channel();
            (sender, Receiver(receiver))
        }

        impl<T> Receiver<T> {
            pub fn recv(&self) -> Result<T, std::sync::mpsc::RecvError> {
                self.0.recv()
            }

            pub fn try_iter(&self) -> impl Iterator<Item = T> {
                std::iter::from_fn(|| self.0.try_recv().ok())
            }
        }
    }
}

mod thread {
    pub use loom::thread::{Builder, Thread, current, park};

    pub fn park_timeout(_: std::time::Duration) {
        park();
    }
}

mod waker {
    pub struct Waker(pub std::sync::Arc<loom::sync::Notify>);

    impl Waker {
        pub fn wake(&self) {
            self.0.notify();
        }

        pub fn wake_by(&self, _: crate::Time) {
            self.wake();
        }
    }
}
