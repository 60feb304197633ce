//! Which pictures to decode. Pure logic, which the player and the simulator share.
//!
//! Times here are running times: real time that stands still in a pause, and does not jump at a seek.

mod cost;
mod file;
mod latency;
mod live;
mod long_group;
mod paper;
mod pattern;
mod peaks;
mod planner;
mod rank;
mod rules;
mod slowdown;
#[cfg(test)]
mod tests;
mod turn;

pub use cost::CostModel;
pub use file::MOST_STRETCH;
pub use live::LIVE_WINDOW;
pub(crate) use peaks::Peaks;
pub use planner::{GROUP, Planner, deepest_lead, lead};
pub use rank::{Focus, Ranker};
pub use rules::Conditions;
pub(crate) use slowdown::Slowdown;
pub use turn::{Decision, Effort, Picture, Reason, Turn};
