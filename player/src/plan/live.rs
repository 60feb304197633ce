//! The rules of `lookahead` for a feed. A tile in which nothing moves is held at a picture. Any other falls
//! behind, shows each picture as it is decoded, and skips to the next keyframe once that is due.
//!
//! Tiles that are behind take turns at the CPU, so they share the loss whatever the phases of their
//! keyframes. A tile that is heard must keep to its sound, so once it is late its group is cut as the notice
//! says.

use acms_scheduler::{Forecast, Notice, Rank, Span};

use super::latency::{LIVE_LEAD, MOST_WAIT};
use super::rank::Level;
use super::rules::{Clip, Rules, Situation, ladder_ranks};
use super::turn::{Decision, Ranked, Reason};
use crate::source::Role;

/// How many of a feed's pictures may wait in its planner, which must see the keyframe that it may skip to.
pub const LIVE_WINDOW: usize = 96;
/// A tile skips only when later than this. Less late, as after a burst of keyframes, it catches up unaided.
const BEHIND: Span = Span::from_millis(160);
/// A picture is dropped if it would be older than this once decoded. Its age counts from the feed's usual
/// latency. So a tile that loses nearly this much in one group freezes until its next keyframe.
const STALE: Span = Span::from_millis(990);
/// A picture's decoding is expected to be interrupted by other tiles for this many average pictures.
const INTERRUPTIONS: f64 = 8.0;

pub(super) struct LiveRules {
    /// How much moves in the feed, as last measured.
    activity: f64,
    /// When the last decoded picture was expected to be done.
    last_done: Option<Span>,
}

impl Default for LiveRules {
    fn default() -> Self {
        Self { activity: 1.0, last_done: None }
    }
}

impl Rules for LiveRules {
    fn window(&self) -> (usize, usize) {
        (LIVE_WINDOW, Forecast::CAPACITY)
    }

    fn lead(&self, _: &Clip, _: &Ranked) -> Span {
        LIVE_LEAD
    }

    /// Tiles that are behind take turns, however far behind each is. One that keeps its own deadlines
    /// is served before them.
    fn pace(&self, clip: &Clip) -> Option<Span> {
        self.last_done.filter(|_| !clip.has_focus() && !clip.conditions.is_heard)
    }

    /// The references of a still tile rank in the lower half of their class, so they are shed first.
    fn ranks(&self, clip: &Clip, next: &Ranked) -> (Rank, Option<Rank>) {
        let activity = clip.conditions.activity.unwrap_or(self.activity);
        let level = match next.level.class_and_place() {
            (1, place) => Level::new(1, place.midpoint(activity)),
            _ => next.level,
        };
        ladder_ranks(clip, level, next.effort_level)
    }

    /// While the tile is behind, any notice is raised to at least 0.5, at which all that can turn cheap does.
    fn own_notice(&mut self, clip: &Clip, next: &Ranked, now: Span, notice: Notice) -> Notice {
        self.activity = clip.conditions.activity.unwrap_or(self.activity);
        let is_pressed = notice > Notice::default() && now > next.picture.deadline;
        if is_pressed { notice.max(Notice::from_classes(0.5)) } else { notice }
    }

    fn sheds(&self, clip: &Clip, next: &Ranked, at: Situation) -> Option<Reason> {
        let is_late = at.slack < Span::ZERO;
        let is_still = clip.conditions.is_still() == Some(true) && !clip.has_focus();
        let is_short_of_references = is_late && at.notice.classes() > 1.0;
        // The deadline allows for up to `MOST_WAIT` of waiting. Any more delay is the feed's own latency.
        let allowed = next.arrival.map_or(Span::ZERO, |arrival| next.picture.deadline - arrival);
        let interrupted = (clip.model.average() * INTERRUPTIONS).min(MOST_WAIT);
        let waited = allowed.clamp(Span::ZERO, MOST_WAIT) - at.slack + interrupted;
        match next.picture.kind {
            _ if at.slack < -BEHIND && at.is_overtaken => Some(Reason::Skip),
            _ if waited > STALE => Some(Reason::Late),
            Role::Disposable if at.is_named => Some(Reason::Notice),
            Role::Disposable if is_late => Some(Reason::Late),
            Role::Reference if is_still && (at.is_named || is_short_of_references) => {
                Some(Reason::Still)
            }
            Role::Reference if clip.conditions.is_heard && at.is_named && is_late => {
                Some(Reason::Notice)
            }
            _ => None,
        }
    }

    fn note(&mut self, decision: Decision, done: Span) {
        self.last_done = decision.effort().map(|_| done).or(self.last_done);
    }
}
