//! Which pictures to decode. Pure logic, which the player and the simulator share.
//!
//! Times here are running times: real time that stands still in a pause, and does not jump at a seek.

mod cost;
mod cut_delay;
mod latency;
mod pattern;
mod peaks;
mod planner;
mod rank;
mod slowdown;

pub use cost::CostModel;
pub(crate) use latency::DecodeLatency;
pub(crate) use peaks::Peaks;
pub use planner::{Decision, GROUP, MOST_STRETCH, Picture, Planner, Turn, deepest_lead, lead};
pub use rank::{Focus, Ranker};
pub(crate) use slowdown::Slowdown;
