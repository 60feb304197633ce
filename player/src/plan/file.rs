//! What `lookahead` gives up of a file, which keeps to its clock: it decodes ahead, and cuts a group
//! only as far as it must.

use acms_scheduler::{Notice, Span};

use super::cut_delay::CutDelay;
use super::rank::Level;
use super::turn::{Decision, Ranked, Reason, Situation};
use crate::source::Role;

/// How far ahead of its deadline a picture is decoded, within so many periods.
const LEAD: Span = Span::from_millis(240);
const FEWEST_AHEAD: f64 = 2.0;
const MOST_AHEAD: usize = 15;
/// Dropped pictures take no room in the queue, so under overload it reaches further, to even out the
/// bursts of references that remain. Further than this, and recovery would be slow.
pub const MOST_STRETCH: f64 = 1.75;
/// While long groups are being cut, the time that one cut frees goes to the next group, so far ahead.
const DEEPEST_LEAD: Span = Span::from_millis(1600);
/// The most that it is of a group's length.
const LEAD_OF_GROUP: f64 = 0.8;
/// The shares of it that must be in hand for a disposable picture, and for a group's last reference.
const LEAD_FOR_A_DISPOSABLE: f64 = 0.8;
const LEAD_FOR_THE_TAIL: f64 = 0.6;
/// In groups longer than this, the queue bridges little of a cut, and is hardly worth keeping full.
const BRIDGED_GROUP: Span = Span::from_millis(3000);
/// Notices are about what is due sooner than this.
const SURELY_AHEAD: Span = Span::from_millis(700);
/// Waking costs as much as a picture that is cheaper than this.
const LIGHT: Span = Span::from_nanos(400_000);
/// The weight of one picture in the share that has lately been dropped.
const DROPPING_GAIN: f64 = 0.08;

pub(super) fn lead(period: Span) -> Span {
    LEAD.clamp(period * FEWEST_AHEAD, period * MOST_AHEAD as f64)
}

pub(super) fn deepest_lead(period: Span) -> Span {
    lead(period).max(DEEPEST_LEAD.min(period * 100.0))
}

pub(super) struct FileRules {
    /// How long the pictures last that its frame queue may hold.
    reach: Span,
    pub cut_delay: CutDelay,
    /// The share of pictures dropped of late.
    dropping: f64,
}

impl FileRules {
    pub fn new() -> Self {
        Self { reach: DEEPEST_LEAD, cut_delay: CutDelay::default(), dropping: 0.0 }
    }

    pub fn set_reach(&mut self, reach: Span) {
        self.reach = reach.min(DEEPEST_LEAD);
    }

    /// How much of a cut its queue can bridge.
    pub fn reach(&self) -> Span {
        self.reach.max(LEAD * MOST_STRETCH)
    }

    /// How long before its deadline a picture may be started, in a group of this length. A clip that needs
    /// several CPUs finds few more for its bursts, so its queue must bridge them.
    pub fn lead(&self, period: Span, group: Span, is_parallel: bool) -> Span {
        let stretch = if is_parallel { MOST_STRETCH } else { (1.0 - self.dropping).recip() };
        let deep =
            if self.cut_delay.expects_cuts(group) { self.deep_lead(group) } else { Span::ZERO };
        deep.max(lead(period) * stretch.min(MOST_STRETCH))
    }

    /// Waking costs as much as a light picture does, so those are decoded a few at a time.
    pub fn batching_delay(&self, period: Span, average: Span) -> Span {
        let is_light = average < LIGHT && self.dropping < 0.01;
        if is_light { lead(period).min(LEAD) * 0.35 } else { Span::ZERO }
    }

    /// `average` is what a picture usually costs.
    pub fn sheds(
        &mut self,
        &Ranked { picture, level, group, .. }: &Ranked,
        Situation { now, slack, is_named, is_overtaken, has_focus }: Situation,
        notice: Notice,
        average: Span,
    ) -> Option<Reason> {
        self.cut_delay.observe(now, notice, group, slack);
        let is_disposable = picture.kind == Role::Disposable;
        let keeps_queue_full = is_disposable && self.cut_delay.expects_cuts(group);
        let makes_way = (keeps_queue_full || self.cut_delay.is_strained(group))
            && !has_focus
            && self.least_slack(level, group).is_some_and(|least| slack < least + average);
        let is_far_ahead = slack > SURELY_AHEAD.max(lead(picture.period) * 2.0);
        // A notice can reach the top for a moment, and a cut lasts.
        let is_spared = has_focus && !is_disposable && slack >= Span::ZERO;
        match () {
            _ if !is_disposable && !self.cut_delay.allows_cut(group, slack) => None,
            _ if (is_named && !is_far_ahead && !is_spared) || makes_way => Some(Reason::Notice),
            _ if slack < Span::ZERO && is_disposable => Some(Reason::Late),
            _ => (slack < Span::ZERO && is_overtaken).then_some(Reason::Skip),
        }
    }

    /// Whether a picture that is due so far `ahead` is to be cheap whatever the notice. Notices know
    /// nothing of a deep queue, and would let it run dry.
    pub fn is_pressed(&self, group: Span, ahead: Span) -> bool {
        let is_short = ahead < self.deep_lead(group) * LEAD_FOR_A_DISPOSABLE.midpoint(1.0);
        self.cut_delay.is_strained(group) || (is_short && self.cut_delay.expects_cuts(group))
    }

    pub fn note(&mut self, now: Span, ranked: &Ranked, decision: Decision) {
        let is_cut = decision.is_drop() && decision != Decision::Drop(Reason::Reference);
        if is_cut && ranked.picture.kind == Role::Reference {
            self.cut_delay.strain(now, ranked.group);
        }
        self.dropping += DROPPING_GAIN * (f64::from(decision.is_drop()) - self.dropping);
    }

    /// Under strain, the lower a reference's rank, the more slack it needs. All clips have much the
    /// same slack, so each group is cut a little, where notices alone would cut some to the key.
    fn least_slack(&self, level: Level, group: Span) -> Option<Span> {
        let share = match level.class_and_place() {
            (0, _) => LEAD_FOR_A_DISPOSABLE,
            (1, place) => {
                LEAD_FOR_THE_TAIL * BRIDGED_GROUP.ratio(group).min(1.0).powi(2) * (1.0 - place)
            }
            _ => return None,
        };
        Some(self.deep_lead(group) * share)
    }

    fn deep_lead(&self, group: Span) -> Span {
        self.reach.min(group * LEAD_OF_GROUP)
    }
}
