//! What `lookahead` gives up of a feed. A tile in which nothing moves is held at a picture. Any other
//! falls behind, shows each picture as it is decoded, and skips to the next key once that is due.

use acms_scheduler::{Forecast, Notice, Rank, Span};

use super::latency::{LIVE_LEAD, MOST_WAIT};
use super::rank::Level;
use super::rules::{Clip, Rules, Situation, ladder_ranks};
use super::turn::{Decision, Ranked, Reason};
use crate::source::Role;

/// So many pictures of a feed wait in its planner, which must see the key that it may skip to.
pub const LIVE_WINDOW: usize = 96;
/// A tile that is less late than this, as after a burst of keys, catches up by itself.
const BEHIND: Span = Span::from_millis(160);
/// A picture that would wait so long, before its decoding and during it, is left out.
const STALE: Span = Span::from_millis(990);
/// Other tiles may interrupt a picture for so many of their own.
const INTERRUPTIONS: f64 = 8.0;

pub(super) struct LiveRules {
    /// As it was last known.
    activity: f64,
    /// When its last picture was expected to be done.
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

    /// The references of a still tile have the lower half of their class.
    fn ranks(&self, clip: &Clip, next: &Ranked) -> (Rank, Option<Rank>) {
        let activity = clip.conditions.activity.unwrap_or(self.activity);
        let level = match next.level.class_and_place() {
            (1, place) => Level::new(1, place.midpoint(activity)),
            _ => next.level,
        };
        ladder_ranks(clip, level, next.effort_level)
    }

    /// While it is behind, any notice makes it as cheap as it can be.
    fn own_notice(&mut self, clip: &Clip, next: &Ranked, now: Span, notice: Notice) -> Notice {
        self.activity = clip.conditions.activity.unwrap_or(self.activity);
        let is_pressed = notice > Notice::default() && now > next.picture.deadline;
        if is_pressed { notice.max(Notice::from_classes(0.5)) } else { notice }
    }

    fn sheds(&self, clip: &Clip, next: &Ranked, at: Situation) -> Option<Reason> {
        let is_late = at.slack < Span::ZERO;
        let is_still = clip.conditions.is_still() == Some(true) && !clip.has_focus();
        let is_short_of_references = is_late && at.notice.classes() > 1.0;
        // Its deadline allows for some waiting. Any more of its delay is the feed's own.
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
