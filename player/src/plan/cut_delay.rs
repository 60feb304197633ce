//! When a long group may be cut. That cannot be taken back before the next key, so the overload
//! must have lasted.

use acms_scheduler::{Notice, Span};

use super::rank::SHORT_GROUP;

/// The overload must have lasted for this share of what a group has over a short one, or this long.
const SHARE_OF_GROUP: f64 = 0.5;
const LONGEST: Span = Span::from_millis(1200);
/// A clip that is this late is cut in any case.
const LATEST: Span = Span::from_millis(500);
/// A clip that gains slack at this rate, and by more than the noise, is catching up by itself.
const RECOVERY: f64 = 0.05;
const SLACK_NOISE: Span = Span::from_millis(40);
/// An overload is forgotten this much more slowly than it is counted.
const FADING: f64 = 0.2;
/// Groups in step strain the CPU once each, and other clips' cuts may spare a clip for a few of its own.
/// So a strain is remembered for so many groups, up to this.
const STRAINED_GROUPS: f64 = 4.0;
const LONGEST_STRAIN: Span = Span::from_millis(8000);

#[derive(Debug, Default)]
pub struct CutDelay {
    /// For how long notices have lately reached into the references.
    overloaded: Span,
    last_look: Option<Span>,
    /// Of late.
    least_slack: Option<Span>,
    /// Until when more such notices are expected.
    strained_until: Option<Span>,
}

impl CutDelay {
    /// The overload is known to last.
    pub fn assume_lasting_overload(&mut self) {
        self.overloaded = LONGEST * 2.0;
    }

    /// At a picture's turn, in a group of this length.
    pub fn observe(&mut self, now: Span, notice: Notice, group: Span, slack: Span) {
        // A thread that was kept waiting does not know what the notices were meanwhile.
        let time = (now - self.last_look.replace(now).unwrap_or(now)).clamp(Span::ZERO, LATEST);
        self.strained_until.take_if(|until| *until < now);
        let least = self.least_slack.map_or(slack, |least| slack.min(least + time * RECOVERY));
        self.least_slack = Some(least);
        if notice.classes() > 1.0 {
            let counted = if slack > least + SLACK_NOISE { Span::ZERO } else { time };
            self.overloaded = (self.overloaded + counted).min(LONGEST * 2.0);
            self.strain(now, group);
        } else if !self.is_strained(group) {
            // Otherwise it is the cuts that relieve the overload.
            self.overloaded = (self.overloaded - time * FADING).max(Span::ZERO);
        }
    }

    pub fn strain(&mut self, now: Span, group: Span) {
        self.strained_until =
            (group > SHORT_GROUP).then(|| now + (group * STRAINED_GROUPS).min(LONGEST_STRAIN));
    }

    /// Whether a long group is in danger of being cut.
    pub fn is_strained(&self, group: Span) -> bool {
        self.strained_until.is_some() && self.expects_cuts(group)
    }

    /// Whether the overload has lasted, or is known to, so that groups of this length may be cut.
    pub fn expects_cuts(&self, group: Span) -> bool {
        group > SHORT_GROUP && self.has_run_out(group)
    }

    /// For a reference with this `slack`.
    pub fn allows_cut(&self, group: Span, slack: Span) -> bool {
        self.has_run_out(group) || slack < -LATEST
    }

    fn has_run_out(&self, group: Span) -> bool {
        self.overloaded >= ((group - SHORT_GROUP) * SHARE_OF_GROUP).min(LONGEST)
    }
}
