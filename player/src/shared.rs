//! What the player's threads share. None of it takes a lock.

use std::io::Write;
use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::thread::Thread;

use acms_scheduler::{Span, Task, ThreadId};

use crate::clock::{Clock, SharedSpan};

/// Tells the user something, on one line. A closed terminal is no reason to stop.
pub fn say(message: impl std::fmt::Display) {
    let wipe = if std::io::IsTerminal::is_terminal(&std::io::stderr()) { "\r\x1b[K" } else { "" };
    let _ = std::io::stderr().write_all(format!("{wipe}acms-play: {message}\n").as_bytes());
}

/// Puts the calling thread under the scheduler, if there is one.
pub fn enlist(task: Option<&Task>) {
    if let Some(Err(error)) = task.map(|task| task.attach(ThreadId::current())) {
        say(format_args!("a thread runs unscheduled: {error}"));
    }
}

/// Wakes a thread that may not have started yet. One that starts later finds its work anyway.
#[derive(Debug, Default)]
pub struct Bell(OnceLock<Thread>);

impl Bell {
    /// For a wait that a ring will end. It only bounds the harm of a ring that is lost.
    pub const LONG_WAIT: Span = Span::from_millis(1000);

    pub fn listen(&self) {
        let _ = self.0.set(std::thread::current());
    }

    pub fn ring(&self) {
        self.0.get().map(Thread::unpark);
    }

    /// Waits for a ring, at most for `time`.
    pub fn wait(time: Span) {
        std::thread::park_timeout(time.to_duration());
    }
}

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
    /// Set by a key, a signal or the end.
    pub quit: Arc<AtomicBool>,
    /// Something could not be used, so the exit status is 1.
    pub failed: AtomicBool,
    pub paused: AtomicBool,
    dozing: AtomicBool,
    /// In percent.
    pub volume: AtomicU32,
    pub muted: AtomicBool,
    /// The one clip that is heard, plus one; or zero for all.
    pub solo: AtomicUsize,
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

    /// Where the clips are, counting on through loops.
    pub fn position(&self) -> Span {
        self.cue().position_at(self.clock.now())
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
        self.quit.store(true, SeqCst);
        self.presenter.ring();
    }
}
