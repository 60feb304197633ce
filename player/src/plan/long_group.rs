//! What is given up of a file whose groups are longer than the scheduler looks ahead.
//!
//! A cut lasts until the next key, so a passing notice must not make one. A notice that reaches the
//! references deepens the clip's queue instead, and the queue then takes the notice's place: the emptier
//! it is, the more is shed. All clips have much the same slack, so each group is cut a little, and the time
//! that one cut frees goes to the next group.

use acms_scheduler::{Notice, Span};

use super::rank::SHORT_GROUP;

/// The deepest that the queue gets.
pub(super) const DEEPEST_LEAD: Span = Span::from_millis(1600);
/// The scheduler's notice cuts a group whose queue has less than this.
const NEARLY_EMPTY: Span = Span::from_millis(200);
/// At the start of an overload a clip may be so much further behind, and after so long of it no further.
const LATEST: Span = Span::from_millis(500);
const PATIENCE: Span = Span::from_millis(2000);
/// What the queue is to hold grows for so long of an overload. Filling it faster would take deeper cuts.
const DEEPENING: Span = Span::from_millis(12_000);
/// Groups in step strain the CPU once each, so it takes so many without a strain to forget that.
const GROUPS_TO_FORGET: f64 = 4.0;
/// Below the first share of the queue, pictures turn cheap and disposable ones go. Below the second,
/// references go.
const FULL: f64 = 0.9;
const CUTS: f64 = 0.54;
/// The queue reaches over no more than this of a group.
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
    /// References are known not to fit.
    pub fn expect_overload(&mut self) {
        self.overloaded = PATIENCE;
    }

    /// The queue has been emptied, and not by an overload.
    pub fn restart(&mut self) {
        self.overloaded = self.overloaded.min(PATIENCE);
    }

    pub fn lead(&self, reach: Span, group: Span) -> Span {
        if self.overloaded > Span::ZERO { depth(reach, group) } else { Span::ZERO }
    }

    /// For a picture that has this much `slack`.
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

    /// Once an overload has lasted, it may be the cuts that relieve it, so only a full queue ends it.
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
