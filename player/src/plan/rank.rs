//! The order in which pictures are shed: disposable pictures spread evenly in time, then references
//! from the end of each group backwards, then keys. No picture outranks one that it is predicted from.

use acms_scheduler::{Rank, Span};

use crate::source::Role;

/// Steps of the golden ratio leave any share of the places evenly spread.
const GOLDEN: f64 = 0.618_033_988_749_895;
/// Where a group is longer than the last, its extra references rank within this lowest share of the class.
const TAIL: f64 = 0.05;
/// A group of up to this length lies within what the scheduler looks at.
pub const SHORT_GROUP: Span = Span::from_millis(750);
/// Groups of up to this multiple of the frame queue's reach are all cut at the same place.
const EVEN_GROUP: f64 = 1.125;
/// A group that is far longer than expected is taken to be as long as x264 makes them.
const USUAL_LONG_GROUP: Span = Span::from_millis(10_000);
/// The share of a long group's length that is still expected after a short group, as at a change of scene.
const LENGTH_MEMORY: f64 = 0.7;
/// At most this many pictures at the end of a group turn cheap, since their error adds up along the group.
const MOST_CHEAP: f64 = 42.0;
/// The share at the top of the last class that is reserved for the clip in focus.
const FOCUS_SHARE: f64 = 0.1;

/// Which clip of a wall sheds last.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Focus {
    #[default]
    Nowhere,
    Here,
    Elsewhere,
}

impl Focus {
    /// The focus as `clip` sees it, on a wall whose clip in focus is `chosen`.
    pub fn of(clip: usize, chosen: Option<usize>) -> Self {
        chosen.map_or(
            Self::Nowhere,
            |chosen| if chosen == clip { Self::Here } else { Self::Elsewhere },
        )
    }
}

/// A picture's place in the order of shedding: its class is the whole part, its place in that the fraction.
#[derive(Debug, Clone, Copy)]
pub struct Level(f64);

impl Level {
    pub fn new(class: u8, place: f64) -> Self {
        Self(f64::from(class) + place.min(0.9999))
    }

    pub fn class_and_place(self) -> (u8, f64) {
        (self.0 as u8, self.0.fract())
    }

    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    pub fn rank(self, focus: Focus) -> Rank {
        let level = match focus {
            Focus::Here => 3.0 - FOCUS_SHARE * (1.0 - self.0 / 3.0),
            Focus::Elsewhere => self.0 - FOCUS_SHARE * (self.0 - 2.0).max(0.0),
            Focus::Nowhere => self.0,
        };
        Rank::new(level as u8, level.fract())
    }
}

#[derive(Debug, Clone)]
pub struct Ranker {
    /// The paper and its rivals take every group to be short.
    knows_long_groups: bool,
    /// How much of a cut the frame queue can bridge.
    pub(super) reach: Span,
    b_place: f64,
    group_place: f64,
    /// References in this group so far, and in the last.
    p_count: u32,
    p_expected: u32,
    /// How long this group is so far, and how long it is expected to be.
    elapsed: Span,
    length: Span,
    /// `length` comes from groups that have been seen, and is not a guess.
    is_length_known: bool,
}

impl Ranker {
    /// Copies of a clip get different `seed`s, so that they do not all shed the same picture.
    pub fn new(seed: usize, knows_long_groups: bool) -> Self {
        let (place, elapsed, length) =
            ((seed as f64 * std::f64::consts::SQRT_2).fract(), Span::ZERO, Span::ZERO);
        Self {
            knows_long_groups,
            reach: SHORT_GROUP,
            b_place: place,
            group_place: place,
            p_count: 0,
            p_expected: 4,
            elapsed,
            length,
            is_length_known: false,
        }
    }

    /// The rank of the next picture in coded order.
    pub fn next(&mut self, kind: Role) -> Rank {
        self.next_level(kind, false, Span::ZERO).rank(Focus::Nowhere)
    }

    /// How long the present group is expected to be.
    pub fn group_length(&self) -> Span {
        self.length
    }

    /// The level of the next picture in coded order, which lasts for `period`.
    pub fn next_level(&mut self, kind: Role, is_leading: bool, period: Span) -> Level {
        if kind == Role::Key {
            self.p_expected = if self.p_count > 0 { self.p_count } else { self.p_expected };
            (self.p_count, self.group_place) = (0, (self.group_place + GOLDEN).fract());
            let remembered = self.length * if self.is_length_known { LENGTH_MEMORY } else { 0.0 };
            self.length = std::mem::take(&mut self.elapsed).max(remembered);
            self.is_length_known = self.length > Span::ZERO;
        }
        self.elapsed += if self.knows_long_groups { period } else { Span::ZERO };
        if self.elapsed > self.length + SHORT_GROUP {
            self.length = USUAL_LONG_GROUP.max(self.elapsed * 2.0);
            self.is_length_known = false;
        }
        match kind {
            Role::Disposable => {
                self.b_place = (self.b_place + GOLDEN).fract();
                Level::new(0, self.b_place)
            }
            Role::Reference if !is_leading => Level::new(1, self.reference_place()),
            // Dropping a leading reference saves nothing where the decoder has to count it.
            _ => Level::new(2, self.group_place),
        }
    }

    /// The level at which the picture last given to `next_level` turns cheap: from the end of its group
    /// backwards, in the lower half of the first class. A keyframe never does, nor a reference after the
    /// group's expected end.
    pub fn effort_level(&self, kind: Role, period: Span) -> Option<Level> {
        let length = if self.is_length_known { self.length.ratio(period) } else { MOST_CHEAP };
        let left = length - self.elapsed.ratio(period);
        let place = match kind {
            Role::Disposable => self.b_place,
            Role::Reference if (-0.5..MOST_CHEAP - 0.5).contains(&left) => {
                left.max(0.0) / length.min(MOST_CHEAP)
            }
            _ => return None,
        };
        Some(Level::new(0, place / 2.0))
    }

    fn reference_place(&mut self) -> f64 {
        let through = (f64::from(self.p_count) + self.group_place) / f64::from(self.p_expected);
        self.p_count += 1;
        if self.length <= SHORT_GROUP {
            return if through < 1.0 { 1.0 - through * (1.0 - TAIL) } else { TAIL / through };
        }
        // Long groups that run in step would all be cut at one place, and freeze the whole wall until
        // their next keys. So the longer they are, the more they take turns to be cut first.
        let left = (1.0 - self.elapsed.ratio(self.length)).max(0.0);
        self.group_place
            + (self.reach * EVEN_GROUP).ratio(self.length).min(1.0) * (left - self.group_place)
    }
}
