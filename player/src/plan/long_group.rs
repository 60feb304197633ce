//! How a file sheds pictures when its groups are longer than the scheduler looks ahead.
//!
//! Dropping a reference *cuts* its group: the rest of the group is lost, and so are the next keyframe's
//! leading pictures. So a passing notice must not make a cut. A notice that reaches the references deepens
//! the clip's queue instead, and the queue then takes the notice's place: the emptier it is, the more is
//! shed. All clips have much the same slack, so each group is cut a little, and the time that one cut frees
//! goes to the next group, even if all clips' groups are in step.

use acms_scheduler::{Notice, Span};

use super::rank::SHORT_GROUP;

/// The furthest ahead that the frame queue reaches.
pub(super) const DEEPEST_LEAD: Span = Span::from_millis(1600);
/// The scheduler's notice may cut a group once the queue holds less than this.
const NEARLY_EMPTY: Span = Span::from_millis(200);
/// At the start of an overload, references may be decoded up to `LATEST` late, so that a passing burst cuts
/// nothing. The allowance shrinks to zero over `PATIENCE`.
const LATEST: Span = Span::from_millis(500);
const PATIENCE: Span = Span::from_millis(2000);
/// The queue's target depth grows over this much overload. Filling it faster would take deeper cuts.
const DEEPENING: Span = Span::from_millis(12_000);
/// An overload is forgotten over this many groups without one, since groups that run in step overload the CPU
/// once in each.
const GROUPS_TO_FORGET: f64 = 4.0;
/// Shares of the queue's target depth. Below `FULL`, pictures turn cheap and disposable ones are dropped.
/// Below `CUTS`, references are dropped, from the end of the group.
const FULL: f64 = 0.9;
const CUTS: f64 = 0.54;
/// Decode ahead by at most this share of a group.
const MOST_OF_GROUP: f64 = 0.8;

#[derive(Default)]
pub(super) struct LongGroup {
    /// For how long references have been short of CPU.
    overloaded: Span,
    last_turn: Option<Span>,
}

/// How far ahead a queue with this `reach` goes, in a group of this length.
fn depth(reach: Span, group: Span) -> Span {
    reach.min(group * MOST_OF_GROUP)
}

impl LongGroup {
    /// Skips the allowance for lateness, because references are known not to fit.
    pub fn expect_overload(&mut self) {
        self.overloaded = PATIENCE;
    }

    /// Notes that the queue has been emptied by a seek or the like, not by an overload.
    pub fn restart(&mut self) {
        self.overloaded = self.overloaded.min(PATIENCE);
    }

    pub fn lead(&self, reach: Span, group: Span) -> Span {
        if self.overloaded > Span::ZERO { depth(reach, group) } else { Span::ZERO }
    }

    /// The notice to apply, in place of the scheduler's `notice`, to a picture with this much `slack`.
    pub fn own_notice(
        &mut self,
        now: Span,
        notice: Notice,
        slack: Span,
        reach: Span,
        group: Span,
    ) -> Notice {
        let depth = depth(reach, group);
        let empty = -LATEST * (1.0 - self.overloaded.ratio(PATIENCE)).max(0.0);
        let filled = (slack - empty).ratio(depth * self.overloaded.ratio(DEEPENING) - empty);
        self.observe(
            now,
            notice.classes() > 1.0 || slack < Span::ZERO,
            slack > depth * FULL,
            group,
        );

        let fallen = |from: f64, to: f64| ((filled - from) / (to - from)).clamp(0.0, 1.0);
        let bridged = depth.ratio(group);
        let own = fallen(FULL, FULL.midpoint(CUTS)) + fallen(CUTS, 0.0) * bridged;
        // The scheduler knows better where it sees most of a group, or the queue bridges less than half.
        let seen = DEEPEST_LEAD * SHORT_GROUP.ratio(group).powi(2);
        let is_unbridged = bridged < 0.5 && self.overloaded >= PATIENCE;
        let heeded_below = seen.max(if is_unbridged { SHORT_GROUP } else { NEARLY_EMPTY });
        let most = if slack - empty < heeded_below { notice } else { Notice::from_classes(1.0) };
        notice.min(most).max(Notice::from_classes(own))
    }

    /// Updates `overloaded`. It may be the cuts that relieve a lasting overload, so only a full queue ends
    /// such an overload.
    fn observe(&mut self, now: Span, is_overloaded: bool, is_full: bool, group: Span) {
        // A thread that was kept waiting does not know what the notices were meanwhile.
        let time = (now - self.last_turn.replace(now).unwrap_or(now)).clamp(Span::ZERO, LATEST);
        if is_overloaded {
            self.overloaded = (self.overloaded + time).min(DEEPENING);
        } else if is_full || self.overloaded < PATIENCE {
            let forgotten = DEEPENING * time.ratio(group * GROUPS_TO_FORGET);
            self.overloaded = (self.overloaded - forgotten).max(Span::ZERO);
        }
    }
}
