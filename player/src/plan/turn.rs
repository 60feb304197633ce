//! What a planner is told of a picture, and what it decides.

use acms_scheduler::Span;
use serde::{Deserialize, Serialize};

use super::rank::{Level, Ranker};
use crate::source::{PictureInfo, Presence, References, Role};

/// What is known of a picture before it is decoded.
#[derive(Debug, Clone, Copy)]
pub struct Picture {
    pub kind: Role,
    pub bytes: usize,
    pub deadline: Span,
    pub period: Span,
    pub decodable: bool,
    /// The picture is shown before its keyframe, and also refers to the previous group.
    pub is_leading: bool,
}

impl From<&PictureInfo> for Picture {
    fn from(info: &PictureInfo) -> Self {
        let &PictureInfo { role, bytes, deadline, duration, is_decodable, is_leading, .. } = info;
        Self { kind: role, bytes, deadline, period: duration, decodable: is_decodable, is_leading }
    }
}

impl Picture {
    /// Whether the picture's references are whole, dropped or missing. One that its input marks as
    /// undecodable counts as missing.
    pub(super) fn presence(&self, follows_gap: bool, references: &mut References) -> Presence {
        if follows_gap {
            *references = References::MISSING;
        }
        if self.decodable { references.of(self.kind, self.is_leading) } else { Presence::Missing }
    }

    /// Records the picture's `fate` in `references`. One that its input marks as undecodable counts as whole:
    /// the input marks its dependants too, and they are not the player's loss.
    pub(super) fn pass(&self, references: &mut References, fate: Presence) {
        let fate = if self.decodable { fate } else { Presence::Whole };
        references.pass(self.kind, self.is_leading, fate);
    }
}

/// A picture with its place in the order of shedding.
#[derive(Clone, Copy)]
pub(super) struct Ranked {
    pub picture: Picture,
    pub level: Level,
    /// The level at which the picture turns cheap, if cheap decoding would do it little harm.
    pub effort_level: Option<Level>,
    /// How long its group is expected to be.
    pub group: Span,
    /// When the picture arrived, if it is live.
    pub arrival: Option<Span>,
    pub follows_gap: bool,
}

impl Ranked {
    /// Ranks the next picture in coded order.
    pub fn new(ranker: &mut Ranker, picture: Picture, arrival: Option<Span>) -> Self {
        let level = ranker.next_level(picture.kind, picture.is_leading, picture.period);
        let (effort_level, group) =
            (ranker.effort_level(picture.kind, picture.period), ranker.group_length());
        Self { picture, level, effort_level, group, arrival, follows_gap: false }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effort {
    Full,
    /// Decoded without the loop filter, which gives nearly the same picture.
    Cheap,
}

impl Effort {
    pub const ALL: [Self; 2] = [Self::Full, Self::Cheap];

    /// The effort's name in a trace.
    pub fn name(self) -> &'static str {
        ["full", "cheap"][self as usize]
    }
}

/// Why a picture is dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// The scheduler's notice calls for it.
    Notice,
    /// References are short of CPU, and nothing moves in the tile.
    Still,
    /// The picture would be too late to be of use.
    Late,
    /// Its tile is behind, and skips to a key that is due.
    Skip,
    /// A picture that it needs was dropped.
    Reference,
}

impl Reason {
    pub const ALL: [Self; 5] = [Self::Notice, Self::Still, Self::Late, Self::Skip, Self::Reference];

    /// The reason's name in a trace.
    pub fn name(self) -> &'static str {
        ["notice", "still", "late", "skip", "reference"][self as usize]
    }
}

/// What to do with the next picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Decode(Effort),
    Drop(Reason),
    Undecodable,
}

impl Decision {
    /// The decision `own` if the picture's references are whole, or else the one that their loss forces.
    pub(super) fn of(references: Presence, own: Self) -> Self {
        match references {
            Presence::Missing => Self::Undecodable,
            Presence::Dropped => Self::Drop(Reason::Reference),
            Presence::Whole => own,
        }
    }

    /// The effort of decoding, or `None` if the picture is not decoded.
    pub fn effort(self) -> Option<Effort> {
        if let Self::Decode(effort) = self { Some(effort) } else { None }
    }

    pub fn is_drop(self) -> bool {
        matches!(self, Self::Drop(_))
    }
}

/// What was expected of a picture when its turn came.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub picture: Picture,
    pub decision: Decision,
    pub predicted: Span,
    pub variation: Span,
    pub slack: Span,
}
