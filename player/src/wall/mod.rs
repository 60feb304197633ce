//! The wall, as pure logic: which tiles are wanted, which streams run for them, on which clocks, and
//! how each is doing. It has no thread, reads no clock and does no I/O.
//!
//! Commands change what is wanted. From that follows a plan, and [`reconcile`](plan::reconcile) says what
//! to start, stop, place and switch to get from one plan to the next.

mod alarms;
mod choices;
mod command;
mod handover;
mod health;
mod ids;
mod layout;
mod machine;
mod overload;
mod pages;
mod plan;
mod stream;
#[cfg(test)]
mod tests;
mod wanted;

pub use alarms::{Alarm, AlarmSet};
pub use command::{Appearance, Command, Description, Input, MOST_CLIPS, Settings, about};
pub use health::{Banner, Heading, Health, Report, State};
pub use ids::{Choice, StreamId, TileId};
pub use layout::{Layout, Point, Rect, Size, fit, own_size};
pub use machine::{Machine, Setup};
pub use pages::{Page, PageTurn};
pub use plan::Change;
pub use stream::{Event, PipelineSpec};
