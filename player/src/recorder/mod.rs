//! Counting and writing what became of each picture and each tile.

mod link;
mod sources;
mod thread;

pub use link::{RecordSender, RecorderLink};
pub use thread::{Figures, Recorder, TableTo};
