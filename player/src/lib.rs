//! The parts of `acms-play` that `acms-lab` shares: the choice of pictures, statistics, traces and
//! reports. They are internal to the project, and may change in any release.

#![doc(hidden)]

pub mod output;
pub mod paths;
pub mod plan;
pub mod report;
pub mod stats;

/// The most clips that play at once. Each takes two threads.
pub const MOST_CLIPS: usize = 1000;
/// The player's exit status when admission has rejected a clip, and nothing else has failed.
pub const REJECTED: u8 = 3;
