//! A playing clock, as every thread can read it.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicU8, AtomicU32};

use acms_scheduler::{Span, Time};

use crate::playback::{Clock, ClockState, Speed};

#[derive(Debug, Default)]
pub struct SharedSpan(AtomicI64);

impl SharedSpan {
    pub fn get(&self) -> Span {
        Span::from_nanos(self.0.load(SeqCst))
    }

    pub fn set(&self, span: Span) {
        self.0.store(span.as_nanos(), SeqCst);
    }
}

#[derive(Debug, Default)]
struct Fields {
    state: AtomicU8,
    floor: SharedSpan,
    origin: SharedSpan,
    /// The speed in millionths, less normal speed.
    speed: AtomicU32,
    /// How far in total the sound device has fallen behind the system's clock. All clocks share it.
    drift: Arc<SharedSpan>,
}

/// A shared playing clock. The presenting thread sets it, and the mixer makes it follow the sound device.
#[derive(Debug, Clone, Default)]
pub struct SharedClock(Arc<Fields>);

impl SharedClock {
    /// Another clock, which follows the same device.
    pub fn sibling(&self) -> Self {
        Self(Arc::new(Fields { drift: self.0.drift.clone(), ..Fields::default() }))
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Converts an instant of the system's clock to the sound device's.
    pub fn on_device(&self, instant: Time) -> Time {
        instant - self.0.drift.get()
    }

    /// Reads the clock, with its origin as an instant of the system's clock.
    pub fn get(&self) -> Clock {
        let Fields { state, floor, origin, drift, .. } = &*self.0;
        loop {
            let speed = self.speed();
            let state = match state.load(SeqCst) {
                0 => ClockState::Buffering,
                1 => ClockState::Running { origin: Time::ZERO + origin.get() + drift.get() },
                2 => ClockState::Paused,
                _ => ClockState::Idle,
            };
            if speed == self.speed() {
                return Clock { state, floor: floor.get(), speed };
            }
        }
    }

    pub fn speed(&self) -> Speed {
        Speed { millionths: self.0.speed.load(SeqCst).wrapping_add(Speed::NORMAL.millionths) }
    }

    /// The playing time.
    pub fn now(&self) -> Span {
        self.get().at(Time::now())
    }

    /// The present by the sound device's clock, which `playback` goes by.
    pub fn device_now(&self) -> Time {
        self.on_device(Time::now())
    }

    /// Sets the clock from one whose origin is an instant of the sound device's clock.
    pub fn set(&self, clock: Clock) {
        self.0.floor.set(clock.floor);
        if clock.speed != self.speed() {
            // The clock is stopped meanwhile, so that nobody reads the old origin with the new speed.
            self.0.state.store(0, SeqCst);
            self.0
                .speed
                .store(clock.speed.millionths.wrapping_sub(Speed::NORMAL.millionths), SeqCst);
        }
        let state = match clock.state {
            ClockState::Buffering => 0,
            ClockState::Running { origin } => {
                self.0.origin.set(origin - Time::ZERO);
                1
            }
            ClockState::Paused => 2,
            ClockState::Idle => 3,
        };
        self.0.state.store(state, SeqCst);
    }

    /// Sets the clock back a little, or forward, to follow the sound device.
    pub fn retard(&self, by: Span) {
        self.0.drift.0.fetch_add(by.as_nanos(), SeqCst);
    }
}
