//! The ways in which threads tell each other things. None makes one wait for another, or allocates.

mod clock;
mod exit;
mod frame_queue;
mod levels;
mod waker;
mod watch;

pub use clock::{SharedClock, SharedSpan};
pub use exit::Exit;
pub use frame_queue::{FrameReceiver, FrameSender, frame_queue};
pub use levels::{Level, Levels};
pub use waker::Waker;
pub use watch::{Publisher, Watch};
