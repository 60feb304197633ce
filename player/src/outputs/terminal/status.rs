//! The status line, for a terminal only.

use std::io::{Write, stderr};

use acms_scheduler::{Span, Time};

use super::foreground::is_in_foreground;
use crate::channel::{SharedClock, Watch};
use crate::message::{WIPE, clock_time};
use crate::outputs::audio::Mix;
use crate::playback::{Place, Speed};
use crate::source::LazyDuration;
use crate::stats::{Record, Tally};

const REFRESH: Span = Span::from_millis(190);
/// A line that has not changed is drawn again after this long, in case something has wiped it.
const REDRAW: Span = Span::from_millis(1000);
/// Wrapping is turned off around the line, so that a narrow terminal cuts it and does not scroll.
const NO_WRAPPING: &str = "\x1b[?7l";
const WRAPPING: &str = "\x1b[?7h";
/// An untimed run that is over sooner than this shows no status line.
const QUIET_START: Span = Span::from_millis(500);

/// The clip that the line follows.
pub struct Subject {
    pub has_video: bool,
    /// The clip's duration. A pipe or a feed has none.
    pub duration: Option<LazyDuration>,
    pub is_untimed: bool,
}

/// What the presenting thread knows for the status line.
#[derive(Clone, Copy, PartialEq)]
pub struct Status {
    pub place: Place,
    /// How late the last picture was shown.
    pub lateness: Span,
    /// The playing time, if the clip has a clock of its own.
    pub own_time: Option<Span>,
    pub read_to: Span,
    pub mix: Mix,
}

impl Status {
    pub fn at_start(mix: Mix) -> Self {
        let (place, lateness, own_time, read_to) = Default::default();
        Self { place, lateness, own_time, read_to, mix }
    }
}

/// The status line, which is wiped when dropped.
pub struct StatusLine {
    subject: Subject,
    clock: SharedClock,
    status: Watch<Status>,
    started: Time,
    next: Time,
    /// The playing time of the last picture decoded.
    reached: Span,
    line: String,
    drawn: Time,
}

impl StatusLine {
    pub fn new(subject: Subject, clock: SharedClock, status: Watch<Status>) -> Self {
        let started = Time::now();
        let next = started + if subject.is_untimed { QUIET_START } else { Span::ZERO };
        let (reached, line) = Default::default();
        Self { subject, clock, status, started, next, reached, line, drawn: started }
    }

    pub fn update(&mut self, total: &Tally, latest: Option<&Record>) {
        let speed = self.clock.speed();
        self.reached = latest.map_or(self.reached, |record| {
            speed.playing(Span::from_millis_f64(record.deadline_ms))
        });
        let now = Time::now();
        if now < self.next || is_in_foreground(stderr()) == Some(false) {
            return;
        }
        self.next = now + REFRESH;
        let Status { place, lateness, own_time, read_to, mix } = self.status.get();
        let ahead = if self.subject.has_video { self.reached } else { read_to };
        let time =
            if self.subject.is_untimed { ahead } else { own_time.unwrap_or(self.clock.now()) };
        let position = place.position_at(time);
        let mut line = clock_time(position);
        if let Some(duration) = self.subject.duration.as_ref().and_then(LazyDuration::get) {
            line += &format!(
                " / {} ({:.0}%)",
                clock_time(duration),
                100.0 * position.ratio(duration).clamp(0.0, 1.0)
            );
        }
        if self.subject.is_untimed {
            line += &format!(
                "  {} pictures, {:.0} a second",
                total.total,
                total.total as f64 / (now - self.started).as_secs_f64()
            );
        } else if self.subject.has_video {
            line += &format!(
                "  A-V {:+.3}  dropped {}  missed {}",
                lateness.as_secs_f64(),
                total.dropped,
                total.missed
            );
        }
        match mix.volume {
            _ if mix.is_muted => line += "  muted",
            100 => {}
            volume => line += &format!("  volume {volume}%"),
        }
        if speed != Speed::NORMAL {
            line += &format!("  {speed}");
        }
        if self.clock.get().is_paused() {
            line += "  paused";
        }
        if line != self.line || now > self.drawn + REDRAW {
            let _ = stderr().write_all(format!("{NO_WRAPPING}{WIPE}{line}{WRAPPING}").as_bytes());
            (self.line, self.drawn) = (line, now);
        }
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        if !self.line.is_empty() && is_in_foreground(stderr()) != Some(false) {
            let _ = write!(stderr(), "{WIPE}");
        }
    }
}
