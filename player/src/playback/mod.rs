//! Starting, buffering, pausing, stepping, seeking, looping and ending, as pure logic: events and the time go
//! in, and the clock and each clip's cue can be read. It has no thread, reads no clock and does no I/O.
//!
//! *Playing time* is the clock that a group of clips shares. It passes at their [`Speed`], stands still in a
//! pause, and never jumps. Each clip's [`Cue`] says where in its own input it is at a playing time.

mod buffering;
mod clock;
mod control;
mod jitter;
mod machine;
#[cfg(test)]
mod model;
mod progress;
mod speed;
#[cfg(test)]
mod tests;
mod timeline;

pub use buffering::{AUDIO_AHEAD, DecodeQueue, ReadAhead};
#[cfg(test)]
pub use clock::Cue;
pub use clock::{Clock, ClockState, FOR_EVER};
pub use control::{Control, Fit, View};
pub use jitter::JitterBuffer;
pub use machine::{ClipSpec, Command, Fate, JOINING_TIME, Playback, Start};
pub use progress::{
    DecodeProgress, Findings, Label, Place, ReadProgress, Readiness, Status, Symptom,
};
pub use speed::{Speed, TimeMap};
pub use timeline::{Request, Timeline, TimelineSpec};
