//! The threads: loops that move data, and ask `playback` and `plan` what to do.
//!
//! Each clip has one that reads and one that decodes, and a live one a third that receives. One presents for all, and one records.

mod audio_queue;
mod decode;
mod interact;
mod link;
mod live;
mod outbox;
mod pipeline;
mod present;
mod read;
mod receive;
mod record;
mod render;
mod task;

pub use audio_queue::AudioQueue;
pub use decode::{DecodeThread, Recording, Summary};
pub use interact::Interaction;
pub use link::{ClipLink, link_clip, record_queue};
pub use live::LiveThread;
pub use pipeline::VideoPipeline;
pub use present::Presenter;
pub use read::ReadThread;
pub use record::{Figures, Recorder, TableTo};
pub use render::Renderer;
pub use task::DecodeTask;
