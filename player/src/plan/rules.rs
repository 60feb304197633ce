//! What differs between the paper's planner, a file's and a feed's.

use acms_scheduler::{Forecast, Notice, Rank, Span};

use super::cost::CostModel;
use super::long_group::DEEPEST_LEAD;
use super::rank::{Focus, Level};
use super::turn::{Decision, Effort, Picture, Ranked, Reason};

/// What a planner is told of its tile.
#[derive(Debug, Clone, Copy)]
pub struct Conditions {
    pub focus: Focus,
    /// The codec can decode cheaply, and the pictures need not be exact.
    pub may_be_cheap: bool,
    /// The total duration of the pictures that the frame queue may hold.
    pub reach: Span,
    /// The clip is a feed whose sound is being played.
    pub is_heard: bool,
    /// How much moves in a feed, from 0 to 1. `None` until its latest keyframe has been examined.
    pub activity: Option<f64>,
}

impl Default for Conditions {
    fn default() -> Self {
        let (focus, may_be_cheap, is_heard, activity) = Default::default();
        Self { focus, may_be_cheap, reach: DEEPEST_LEAD, is_heard, activity }
    }
}

impl Conditions {
    /// Whether nothing moves in the feed, if that is known.
    pub fn is_still(&self) -> Option<bool> {
        self.activity.map(|activity| activity < 0.5)
    }
}

/// What all rules may know of a clip.
pub(super) struct Clip {
    pub conditions: Conditions,
    pub model: CostModel,
    /// How many CPUs its threads keep busy.
    pub parallelism: f64,
}

impl Clip {
    pub fn has_focus(&self) -> bool {
        self.conditions.focus == Focus::Here
    }
}

/// What the rules know of a picture when its turn comes.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    pub notice: Notice,
    /// The notice reaches the picture's rank.
    pub is_named: bool,
    /// The time to spare: the picture's deadline, less its predicted decoding time and the present time.
    pub slack: Span,
    /// A later key is due as well.
    pub is_overtaken: bool,
}

pub(super) trait Rules: Send {
    /// How many pictures wait in the planner, and how many of those the scheduler hears of.
    fn window(&self) -> (usize, usize) {
        (Forecast::CAPACITY, Forecast::CAPACITY)
    }

    fn predict(&self, clip: &Clip, effort: Effort, picture: &Picture) -> Span {
        clip.model.predict_at(effort, picture.kind, picture.bytes)
    }

    /// How long before its deadline a picture that has been read may be started.
    fn lead(&self, clip: &Clip, next: &Ranked) -> Span;

    /// How long after a picture's release to wake, so that several are decoded at once.
    fn batching_delay(&self, _clip: &Clip, _period: Span) -> Span {
        Span::ZERO
    }

    /// If set, the next picture's deadline is reported as no sooner than one period after this time.
    fn pace(&self, _clip: &Clip) -> Option<Span> {
        None
    }

    /// The rank at which a notice drops the picture, and the rank, if any, at which it is decoded cheaply.
    fn ranks(&self, clip: &Clip, next: &Ranked) -> (Rank, Option<Rank>) {
        ladder_ranks(clip, next.level, next.effort_level)
    }

    /// The notice to apply to the next picture, given the scheduler's `notice`.
    fn own_notice(&mut self, _clip: &Clip, _next: &Ranked, _now: Span, notice: Notice) -> Notice {
        notice
    }

    fn sheds(&self, clip: &Clip, next: &Ranked, at: Situation) -> Option<Reason>;

    /// Admission has found that even references will not fit.
    fn expect_overload(&mut self) {}

    /// What had been decoded ahead is gone, as at a seek.
    fn restart(&mut self) {}

    /// Records the decision on a picture whose turn is expected to be over at `done`.
    fn note(&mut self, _decision: Decision, _done: Span) {}
}

/// A picture's ranks for dropping and for cheap decoding. If the clip may be cheap, notices up to 0.5 make
/// pictures cheap, and those from 0.5 to 1 drop its disposable pictures.
pub(super) fn ladder_ranks(
    clip: &Clip,
    level: Level,
    effort: Option<Level>,
) -> (Rank, Option<Rank>) {
    let Conditions { focus, may_be_cheap, .. } = clip.conditions;
    let level = match level.class_and_place() {
        (0, place) if may_be_cheap => Level::new(0, place.midpoint(1.0)),
        _ => level,
    };
    (level.rank(focus), effort.filter(|_| may_be_cheap).map(|effort| effort.rank(focus)))
}
