//! What the player's threads share. None of it makes one wait for another as they play.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};

use acms_scheduler::Span;

use crate::bell::Bell;
use crate::clock::{Clock, SharedSpan};
use crate::terminal::say;

/// The most that `Shared::volume` can be.
pub const LOUDEST: u32 = 130;

/// The start, or a seek: at playing time `at`, the clips are at `target`.
///
/// A target counts on through loops, so one serves clips of different lengths.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cue {
    /// Counts cues. Work that carries an older one is thrown away.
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

    /// Where the clips are at a playing time.
    pub fn position_at(self, time: Span) -> Span {
        self.target + (time - self.at)
    }

    /// The playing time at which the clips reach a position.
    pub fn time_of(self, position: Span) -> Span {
        self.at + (position - self.target)
    }
}

#[derive(Debug, Default)]
pub struct Shared {
    pub clock: Clock,
    epoch: AtomicU32,
    cue_at: SharedSpan,
    cue_target: SharedSpan,
    /// Everything is open, so no pipe can keep the run from ending in good order.
    pub has_begun: AtomicBool,
    /// Set by a key, a signal or the end.
    quit: AtomicBool,
    /// Ctrl-Z has been pressed, and the presenting thread is to stop the process.
    pub wants_to_stop: AtomicBool,
    /// Something could not be used, so the exit status is 1.
    pub failed: AtomicBool,
    pub paused: AtomicBool,
    dozing: AtomicBool,
    /// In percent.
    pub volume: AtomicU32,
    pub muted: AtomicBool,
    /// The one clip that is heard, plus one; or zero for all.
    solo: AtomicUsize,
    /// From the mixer to the ear. Zero without a sound device.
    pub sound_latency: SharedSpan,
    /// How late the last picture was shown, by the sound's clock.
    pub lateness: SharedSpan,
    pub presenter: Bell,
    pub recorder: Bell,
    pub mixer: Bell,
    pub sound_keeper: Bell,
}

impl Shared {
    pub fn epoch(&self) -> u32 {
        self.epoch.load(SeqCst)
    }

    /// If a newer cue is being set, this may mix the two. The newer epoch then follows at once.
    pub fn cue(&self) -> Cue {
        Cue { epoch: self.epoch(), at: self.cue_at.get(), target: self.cue_target.get() }
    }

    pub fn set_cue(&self, cue: Cue) {
        self.cue_at.set(cue.at);
        self.cue_target.set(cue.target);
        self.epoch.store(cue.epoch, SeqCst);
    }

    /// Whether nothing has happened in a pause for a while, so that no thread need wake.
    pub fn dozes(&self) -> bool {
        self.dozing.load(SeqCst) && !self.quits()
    }

    pub fn set_dozing(&self, dozing: bool) {
        if self.dozing.swap(dozing, SeqCst) && !dozing {
            self.mixer.ring();
        }
    }

    /// The one clip that is heard, unless all are.
    pub fn solo(&self) -> Option<usize> {
        self.solo.load(SeqCst).checked_sub(1)
    }

    pub fn set_solo(&self, clip: Option<usize>) {
        self.solo.store(clip.map_or(0, |clip| clip + 1), SeqCst);
    }

    pub fn quit(&self) {
        self.quit.store(true, SeqCst);
        self.presenter.ring();
    }

    pub fn quits(&self) -> bool {
        self.quit.load(SeqCst)
    }

    /// Reports what cannot be used. The rest plays on.
    pub fn fail(&self, message: impl std::fmt::Display) {
        self.failed.store(true, SeqCst);
        say(message);
    }

    /// Reports an output that cannot be written, and ends the run.
    pub fn abort(&self, message: impl std::fmt::Display) {
        self.fail(message);
        self.quit();
    }
}
