//! Starting, buffering, pausing, stepping, seeking, looping and ending, as pure logic: events and the
//! time go in, and actions come out. It has no thread, reads no clock and does no I/O.
//!
//! *Playing time* is the clock that all clips share. It passes at their [`Speed`], stands still in a
//! pause, and never jumps. Each clip's [`Cue`] says where in its own input it is at a playing time.

mod buffering;
mod clock;
mod health;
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
pub use clock::{Clock, ClockState, Cue, FOR_EVER};
pub use health::{Backoff, Cause, Health};
pub use jitter::JitterBuffer;
pub use machine::{Action, ClipSpec, Command, Fate, Playback, Start};
pub use progress::{DecodeProgress, Label, LateFile, Place, ReadProgress, Readiness};
pub use speed::{Speed, TimeMap};
pub use timeline::{Request, Timeline, TimelineSpec};
