//! The status line, for a terminal only.

use std::io::{IsTerminal, Write, stderr};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use acms_play::stats::{Record, Tally};
use acms_scheduler::{Span, Time};

use crate::cli::{Options, clock_time};
use crate::clip::{ClipState, Source};
use crate::shared::Shared;

const REFRESH: Span = Span::from_millis(190);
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
}

impl StatusLine {
    pub fn new(clip: &Arc<ClipState>, options: &Options) -> Option<Self> {
        if !stderr().is_terminal() {
            return None;
        }
        let duration = Arc::new(OnceLock::new());
        if clip.seekable && clip.path.as_os_str() != "-" {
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
        })
    }

    pub fn update(&mut self, shared: &Shared, total: &Tally, latest: Option<&Record>) {
        self.reached =
            latest.map_or(self.reached, |record| Span::from_secs_f64(record.deadline_ms / 1e3));
        let now = Time::now();
        if now < self.next {
            return;
        }
        self.next = now + REFRESH;
        let ahead = if self.clip.has_video { self.reached } else { self.clip.read_to.get() };
        let position = self
            .clip
            .within_pass(shared.position() + if self.untimed { ahead } else { Span::ZERO });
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
        if shared.paused.load(SeqCst) {
            line += "  paused";
        }
        if line != self.line {
            let _ = write!(stderr(), "\r{line}\x1b[K");
            self.line = line;
        }
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        if !self.line.is_empty() {
            let _ = write!(stderr(), "\r\x1b[K");
        }
    }
}
