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

/// Network calls give up once it has expired.
#[derive(Default)]
pub struct Watchdog(AtomicI64);

impl Watchdog {
    /// Without a time, it never expires.
    pub fn allow(&self, time: Option<Span>) {
        let deadline = time.map_or(0, |time| (Time::now() + time - Time::ZERO).as_nanos());
        self.0.store(deadline, Relaxed);
    }

    #[cfg(feature = "ffmpeg")]
    pub fn has_expired(&self) -> bool {
        (1..=(Time::now() - Time::ZERO).as_nanos()).contains(&self.0.load(Relaxed))
    }
}
