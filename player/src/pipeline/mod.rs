//! One stream's way from packets to images and sound. A control goes in, a status and frames come out,
//! and it has a stop token of its own.
//!
//! The supervisor's thread for the stream reads its input. Another decodes, and a feed has a third
//! that puts what has been read on the clock.

mod activity;
mod audio_queue;
mod backlog;
mod catch_up;
mod cells;
mod decode;
mod decode_machine;
mod file;
mod inspection;
mod link;
mod live;
mod outbox;
mod receive;
mod render;
mod standby;
mod start;
mod task;
mod video;

pub use file::{FileReader, Interruption};
pub use link::Pipeline;
pub use start::{Admitted, Outputs, Reader, Threads, start};
