//! How long a feed may go without a picture.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::sync::{Arc, OnceLock};

use acms_scheduler::{Span, Time};

use super::context::Context;
#[cfg(feature = "ffmpeg")]
use super::context::Notice;

/// How long to wait for an answer to a request, and then for data.
#[cfg(feature = "ffmpeg")]
pub const OPENING_TIME: Span = Span::from_millis(12_000);
/// The usual and the longest wait for the first keyframe, while data comes. The user is told once the usual
/// wait is over.
#[cfg(feature = "ffmpeg")]
const USUAL_WAIT_FOR_KEY: Span = Span::from_millis(4500);
#[cfg(feature = "ffmpeg")]
const LONGEST_WAIT_FOR_KEY: Span = Span::from_millis(75_000);
/// The longest wait from one picture to the next, for a plain feed and for one that comes in segments.
pub const LONGEST_SILENCE: Span = Span::from_millis(5000);
pub const LONGEST_SEGMENT: Span = Span::from_millis(30_000);

/// A sender whose last data came within this is still sending.
#[cfg(feature = "ffmpeg")]
const RECENT: Span = Span::from_millis(3000);

/// A deadline for network calls, which give up once it has expired or their stream is stopped. Its instants
/// are in nanoseconds, and zero means none.
#[derive(Default)]
#[cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]
pub struct Watchdog {
    pub context: Context,
    is_open: AtomicBool,
    deadline: AtomicI64,
    last_data: AtomicI64,
    /// The input's name in messages, and since when it has been known to be a feed.
    feed: OnceLock<(String, Time)>,
    has_told: AtomicBool,
}

fn nanos_in(time: Span) -> i64 {
    (Time::now() + time - Time::ZERO).as_nanos()
}

impl Watchdog {
    pub fn new(context: &Context) -> Arc<Self> {
        Arc::new(Self { context: context.clone(), ..Self::default() })
    }

    /// The input has been found good to play.
    pub fn note_open(&self) {
        self.is_open.store(true, Relaxed);
        self.allow(None);
    }

    /// Sets the deadline to `time` from now. Without a time, the watchdog never expires.
    pub fn allow(&self, time: Option<Span>) {
        self.deadline.store(time.map_or(0, nanos_in), Relaxed);
    }
}

#[cfg(feature = "ffmpeg")]
impl Watchdog {
    pub fn has_expired(&self) -> bool {
        let is_late = (1..=nanos_in(Span::ZERO)).contains(&self.deadline.load(Relaxed));
        is_late || self.context.stop.is_requested()
    }

    pub fn is_open(&self) -> bool {
        self.is_open.load(Relaxed)
    }

    /// Notes that the input is a feed of this name, whose opening ends with its first keyframe.
    pub fn await_key(&self, name: &str) {
        self.feed.get_or_init(|| (name.into(), Time::now()));
        self.allow(Some(OPENING_TIME));
    }

    pub fn note_data(&self) {
        self.last_data.store(nanos_in(Span::ZERO), Relaxed);
        let Some((name, since)) = self.feed.get().filter(|_| !self.is_open()) else { return };
        let waited = Time::now() - *since;
        self.allow(Some(OPENING_TIME.min(LONGEST_WAIT_FOR_KEY - waited)));
        if waited > USUAL_WAIT_FOR_KEY && !self.has_told.swap(true, Relaxed) {
            self.context.listener.iter().for_each(|tell| tell(Notice::NoKey(name.clone())));
        }
    }

    pub fn is_receiving(&self) -> bool {
        self.last_data.load(Relaxed) > nanos_in(-RECENT).max(0)
    }
}
