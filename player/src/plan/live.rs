//! What `lookahead` gives up of a feed. A tile in which nothing moves is held at a picture. Any other
//! falls behind, shows each picture as it is decoded, and skips to the next key once that is due.

use acms_scheduler::{Notice, Span};

use super::rank::Level;
use super::turn::{Decision, Ranked, Reason, Situation};
use crate::source::Role;

/// A tile that is less late than this, as after a burst of keys, catches up by itself.
const BEHIND: Span = Span::from_millis(160);
/// A picture that is this late would be a second old on screen.
const STALE: Span = Span::from_millis(850);

#[derive(Debug)]
pub(super) struct LiveRules {
    /// From 0, where nothing has moved for long, to 1.
    activity: f64,
    /// That is as of the last key that has been decoded.
    has_looked: bool,
    /// Its sound is being played.
    pub is_heard: bool,
    /// When its last picture was expected to be done.
    last_done: Option<Span>,
}

impl LiveRules {
    pub fn new() -> Self {
        Self { activity: 1.0, has_looked: false, is_heard: false, last_done: None }
    }

    pub fn set_activity(&mut self, activity: f64) {
        (self.activity, self.has_looked) = (activity, true);
    }

    /// The references of a still tile have the lower half of their class.
    pub fn weigh(&self, level: Level) -> Level {
        match level.class_and_place() {
            (1, place) => Level::new(1, place.midpoint(self.activity)),
            _ => level,
        }
    }

    /// The soonest that the scheduler is to have its next picture done, but for a period. So tiles
    /// that are behind take turns, however far behind each is. One that keeps its own deadlines is
    /// served before them.
    pub fn pace(&self, has_focus: bool) -> Option<Span> {
        self.last_done.filter(|_| !has_focus && !self.is_heard)
    }

    pub fn sheds(&self, ranked: &Ranked, at: Situation, notice: Notice) -> Option<Reason> {
        let is_late = at.slack < Span::ZERO;
        let is_still = self.has_looked && self.activity < 0.5 && !at.has_focus;
        match ranked.picture.kind {
            _ if at.slack < -BEHIND && at.is_overtaken => Some(Reason::Skip),
            _ if at.slack < -STALE => Some(Reason::Late),
            Role::Disposable if at.is_named => Some(Reason::Notice),
            Role::Disposable if is_late => Some(Reason::Late),
            Role::Reference if is_still && (at.is_named || is_late && notice.classes() > 1.0) => {
                Some(Reason::Still)
            }
            Role::Reference if self.is_heard && at.is_named && is_late => Some(Reason::Notice),
            _ => None,
        }
    }

    /// The picture's turn will be over at `done`.
    pub fn note(&mut self, done: Span, ranked: &Ranked, decision: Decision) {
        if decision.effort().is_some() {
            self.last_done = Some(done);
            self.has_looked &= ranked.picture.kind != Role::Key;
        }
    }
}
