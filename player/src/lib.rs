//! The parts of `acms-play` that `acms-lab` shares: the choice of pictures, statistics, traces and
//! reports. They are internal to the project, and may change in any release.

#![doc(hidden)]

pub mod output;
pub mod plan;
pub mod report;
pub mod stats;
