//! The status line, for a terminal only.

use std::io::{IsTerminal, Write, stderr};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use acms_play::paths::is_standard;
use acms_play::stats::{Record, Tally};
use acms_scheduler::{Span, Time};

use super::{WIPE, is_in_foreground};
use crate::cli::Options;
use crate::clip::{ClipState, Source};
use crate::clock::clock_time;
use crate::shared::Shared;

const REFRESH: Span = Span::from_millis(190);
/// A line that has not changed is drawn again after so long, in case something has wiped it.
const REDRAW: Span = Span::from_millis(1000);
/// Around the line, so that a narrow terminal cuts it and does not scroll.
const NO_WRAPPING: &str = "\x1b[?7l";
const WRAPPING: &str = "\x1b[?7h";
/// An untimed run that is over sooner shows nothing.
const QUIET_START: Span = Span::from_millis(500);

/// Follows the first clip. It is wiped when dropped.
pub struct StatusLine {
    clip: Arc<ClipState>,
    duration: Arc<OnceLock<Span>>,
    untimed: bool,
    started: Time,
    next: Time,
    /// The playing time of the last picture decoded.
    reached: Span,
    line: String,
    drawn: Time,
}

impl StatusLine {
    pub fn new(clip: &Arc<ClipState>, options: &Options) -> Option<Self> {
        if !stderr().is_terminal() {
            return None;
        }
        let duration = Arc::new(OnceLock::new());
        if clip.seekable && !is_standard(&clip.path) {
            // An elementary stream must be read through to find its length.
            let (found, path, fps) = (Arc::clone(&duration), clip.path.clone(), options.fps);
            let measure = move || {
                Source::open(&path, 0, fps)
                    .and_then(|mut source| source.duration())
                    .map(|end| found.set(end))
            };
            let _ = std::thread::Builder::new().spawn(measure);
        }
        let (started, untimed) = (Time::now(), options.untimed);
        let next = started + if untimed { QUIET_START } else { Span::ZERO };
        Some(Self {
            clip: clip.clone(),
            duration,
            untimed,
            started,
            next,
            reached: Span::ZERO,
            line: String::new(),
            drawn: started,
        })
    }

    pub fn update(&mut self, shared: &Shared, total: &Tally, latest: Option<&Record>) {
        self.reached =
            latest.map_or(self.reached, |record| Span::from_millis_f64(record.deadline_ms));
        let now = Time::now();
        if now < self.next || is_in_foreground(stderr()) == Some(false) {
            return;
        }
        self.next = now + REFRESH;
        let ahead = if self.clip.has_video { self.reached } else { self.clip.read_to.get() };
        let time = if self.untimed { ahead } else { shared.clock.now() };
        let position = self.clip.position_at(shared.cue(), time);
        let mut line = clock_time(position);
        if let Some(&duration) = self.duration.get() {
            line += &format!(
                " / {} ({:.0}%)",
                clock_time(duration),
                100.0 * position.ratio(duration).clamp(0.0, 1.0)
            );
        }
        if self.untimed {
            line += &format!(
                "  {} pictures, {:.0} a second",
                total.total,
                total.total as f64 / (now - self.started).as_secs_f64()
            );
        } else if self.clip.has_video {
            line += &format!(
                "  A-V {:+.3}  dropped {}  missed {}",
                shared.lateness.get().as_secs_f64(),
                total.dropped,
                total.missed
            );
        }
        match shared.volume.load(SeqCst) {
            _ if shared.muted.load(SeqCst) => line += "  muted",
            100 => {}
            volume => line += &format!("  volume {volume}%"),
        }
        if shared.paused.load(SeqCst) {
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
