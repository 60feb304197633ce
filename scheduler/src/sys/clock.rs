//! The real clocks.

use nix::time::{ClockId, clock_gettime};

use crate::{Span, Time};

pub(super) fn read(clock: ClockId) -> Option<Span> {
    let time = std::time::Duration::from(clock_gettime(clock).ok()?);
    Some(Span::from_nanos(time.as_nanos() as i64))
}

impl Time {
    /// The present, on `CLOCK_MONOTONIC`.
    pub fn now() -> Self {
        Self::ZERO + read(ClockId::CLOCK_MONOTONIC).unwrap_or_default()
    }

    /// Sleeps until this instant.
    pub fn sleep_until(self) {
        std::thread::sleep((self - Self::now()).to_duration());
    }
}

impl Span {
    /// The CPU time that the calling thread has used.
    pub fn thread_cpu_time() -> Self {
        read(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap_or_default()
    }
}
