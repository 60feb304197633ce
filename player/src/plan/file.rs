//! The rules of `lookahead` for a file, which keeps to its clock and decodes ahead.
//!
//! Whatever the notice, a disposable picture that would be late is dropped. Lateness alone drops a reference
//! only if the next keyframe is due as well.

use acms_scheduler::{Notice, Span};

use super::long_group::{DEEPEST_LEAD, LongGroup};
use super::rank::SHORT_GROUP;
use super::rules::{Clip, Rules, Situation};
use super::turn::{Decision, Ranked, Reason};
use crate::source::Role;

/// How far ahead of its deadline a picture is decoded, kept between `FEWEST_AHEAD` and `MOST_AHEAD` periods.
const LEAD: Span = Span::from_millis(240);
const FEWEST_AHEAD: f64 = 2.0;
const MOST_AHEAD: f64 = 15.0;
/// The most that the lead is multiplied by. Dropped pictures take no room in the queue, so under overload it
/// reaches further, to even out the bursts of references that remain. Otherwise the CPU would idle between
/// bursts. Further than this, and recovery would be slow.
pub const MOST_STRETCH: f64 = 1.75;
/// Pictures that cost less than this are decoded in batches, since a wake-up costs as much as one.
const LIGHT: Span = Span::from_nanos(400_000);
/// The weight of one picture in `FileRules::dropping`.
const DROPPING_GAIN: f64 = 0.08;

pub(super) fn lead(period: Span) -> Span {
    LEAD.clamp(period * FEWEST_AHEAD, period * MOST_AHEAD)
}

pub(super) fn deepest_lead(period: Span) -> Span {
    lead(period).max(DEEPEST_LEAD.min(period * 100.0))
}

/// How much of a cut a clip's queue can bridge.
pub(super) fn reach(clip: &Clip) -> Span {
    clip.conditions.reach.clamp(LEAD * MOST_STRETCH, DEEPEST_LEAD)
}

#[derive(Default)]
pub(super) struct FileRules {
    long_group: LongGroup,
    /// A moving average of the share of pictures dropped.
    dropping: f64,
}

impl Rules for FileRules {
    /// A clip that needs several CPUs finds few more for its bursts, so its queue must bridge them.
    fn lead(&self, clip: &Clip, next: &Ranked) -> Span {
        let stretch =
            if clip.parallelism > 1.0 { MOST_STRETCH } else { (1.0 - self.dropping).recip() };
        let usual = lead(next.picture.period) * stretch.min(MOST_STRETCH);
        let is_long = next.group > SHORT_GROUP;
        if is_long { usual.max(self.long_group.lead(reach(clip), next.group)) } else { usual }
    }

    /// Light pictures are decoded a few at a time.
    fn batching_delay(&self, clip: &Clip, period: Span) -> Span {
        let is_light = clip.model.average() < LIGHT && self.dropping < 0.01;
        if is_light { lead(period).min(LEAD) * 0.35 } else { Span::ZERO }
    }

    fn own_notice(&mut self, clip: &Clip, next: &Ranked, now: Span, notice: Notice) -> Notice {
        if next.group <= SHORT_GROUP {
            return notice;
        }
        let slack = next.picture.deadline - now - clip.model.average_of(Role::Reference);
        self.long_group.own_notice(now, notice, slack, reach(clip), next.group)
    }

    fn sheds(&self, clip: &Clip, next: &Ranked, at: Situation) -> Option<Reason> {
        let is_late = at.slack < Span::ZERO;
        match next.picture.kind {
            Role::Disposable if at.is_named => Some(Reason::Notice),
            Role::Disposable => is_late.then_some(Reason::Late),
            // A notice may reach the clip in focus only briefly, but a cut lasts until the next keyframe.
            _ if at.is_named && (is_late || !clip.has_focus()) => Some(Reason::Notice),
            _ => (is_late && at.is_overtaken).then_some(Reason::Skip),
        }
    }

    fn expect_overload(&mut self) {
        self.long_group.expect_overload();
    }

    fn restart(&mut self) {
        self.long_group.restart();
    }

    fn note(&mut self, decision: Decision, _: Span) {
        self.dropping += DROPPING_GAIN * (f64::from(decision.is_drop()) - self.dropping);
    }
}
