//! How long a feed may go without a picture.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use acms_scheduler::{Span, Time};

/// For an answer to a request, and then for the first key picture.
#[cfg(feature = "ffmpeg")]
pub const OPENING_TIME: Span = Span::from_millis(12_000);
/// From one picture to the next, and for a stream that comes in segments.
pub const LONGEST_SILENCE: Span = Span::from_millis(5000);
pub const LONGEST_SEGMENT: Span = Span::from_millis(30_000);

/// A sender whose last data came within this is still sending.
#[cfg(feature = "ffmpeg")]
const RECENT: Span = Span::from_millis(3000);

/// Network calls give up once it has expired. Its instants are in nanoseconds, and zero is none.
#[derive(Default)]
pub struct Watchdog {
    deadline: AtomicI64,
    #[cfg(feature = "ffmpeg")]
    last_data: AtomicI64,
}

fn nanos_in(time: Span) -> i64 {
    (Time::now() + time - Time::ZERO).as_nanos()
}

impl Watchdog {
    /// Without a time, it never expires.
    pub fn allow(&self, time: Option<Span>) {
        self.deadline.store(time.map_or(0, nanos_in), Relaxed);
    }
}

#[cfg(feature = "ffmpeg")]
impl Watchdog {
    pub fn has_expired(&self) -> bool {
        (1..=nanos_in(Span::ZERO)).contains(&self.deadline.load(Relaxed))
    }

    pub fn note_data(&self) {
        self.last_data.store(nanos_in(Span::ZERO), Relaxed);
    }

    pub fn is_receiving(&self) -> bool {
        self.last_data.load(Relaxed) > nanos_in(-RECENT).max(0)
    }
}
