//! When a long group may be cut. That cannot be taken back before the next key, so the overload
//! must have lasted.

use acms_scheduler::{Notice, Span};

use super::rank::SHORT_GROUP;

/// The overload must have lasted for this share of what a group has over a short one, or this long.
const SHARE_OF_GROUP: f64 = 0.5;
const LONGEST: Span = Span::from_millis(1200);
/// A clip that is this late is cut in any case.
const LATEST: Span = Span::from_millis(500);
/// Cuts relieve an overload that is still there, so it is forgotten this much more slowly.
const FADING: f64 = 0.1;

#[derive(Debug, Default)]
pub struct Patience {
    /// For how long notices have lately reached into the references.
    overloaded: Span,
    last_look: Option<Span>,
}

impl Patience {
    /// The overload is known to last.
    pub fn give_up(&mut self) {
        self.overloaded = LONGEST * 2.0;
    }

    pub fn observe(&mut self, now: Span, notice: Notice) {
        // A thread that was kept waiting does not know what the notices were meanwhile.
        let time = (now - self.last_look.replace(now).unwrap_or(now)).clamp(Span::ZERO, LATEST);
        let change = if notice.classes() > 1.0 { time } else { -time * FADING };
        self.overloaded = (self.overloaded + change).clamp(Span::ZERO, LONGEST * 2.0);
    }

    /// For a reference with this `slack`, in a group of this length.
    pub fn allows_cut(&self, group: Span, slack: Span) -> bool {
        self.overloaded >= ((group - SHORT_GROUP) * SHARE_OF_GROUP).min(LONGEST) || slack < -LATEST
    }
}
