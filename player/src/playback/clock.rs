//! Playing time, and each clip's place in it.

use acms_scheduler::{Span, Time};

use super::speed::Speed;

/// Later than anything plays, yet safe to add to.
pub const FOR_EVER: Span = Span::from_nanos(i64::MAX / 4);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ClockState {
    /// It waits for the clips.
    #[default]
    Buffering,
    /// `origin` is when playing time was zero, had it run all along at this speed.
    Running {
        origin: Time,
    },
    Paused,
    /// Paused, and nothing has happened for a while, so no thread need wake.
    Idle,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Clock {
    pub state: ClockState,
    /// Where it stands, or last stood.
    pub floor: Span,
    pub speed: Speed,
}

impl Clock {
    /// The instant of playing time zero, if it runs.
    pub fn origin(&self) -> Option<Time> {
        if let ClockState::Running { origin } = self.state { Some(origin) } else { None }
    }

    pub fn at(&self, instant: Time) -> Span {
        self.origin()
            .map_or(self.floor, |origin| self.floor.max(self.speed.playing(instant - origin)))
    }

    /// When it reaches a playing time, if it runs.
    pub fn instant_of(&self, time: Span) -> Option<Time> {
        Some(self.origin()? + self.speed.real(time))
    }

    pub fn is_running(&self) -> bool {
        self.origin().is_some()
    }

    pub fn is_paused(&self) -> bool {
        matches!(self.state, ClockState::Paused | ClockState::Idle)
    }

    pub fn is_idle(&self) -> bool {
        self.state == ClockState::Idle
    }

    /// Whether it has been started, and not for a later instant.
    pub(super) fn advances_at(&self, instant: Time) -> bool {
        self.instant_of(self.floor).is_some_and(|start| instant >= start)
    }
}

/// The start, or a seek: at playing time `at`, a clip is at `target`, which counts on through loops.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cue {
    /// Counts the clip's cues. Work that carries an older one is thrown away.
    pub epoch: u32,
    pub at: Span,
    pub target: Span,
}

impl Cue {
    pub fn start(target: Span) -> Self {
        Self { epoch: 1, at: Span::ZERO, target }
    }

    pub fn is_start(self) -> bool {
        self.epoch == 1
    }

    /// Where the clip is at a playing time.
    pub fn position_at(self, time: Span) -> Span {
        self.target + (time - self.at)
    }

    /// The playing time at which the clip reaches a position.
    pub fn time_of(self, position: Span) -> Span {
        self.at + (position - self.target)
    }
}
