//! All that a pipeline is told.

use super::clock::Cue;
use crate::plan::Focus;

/// It changes as a whole, so a pipeline never sees a new sound track without the cue that goes with it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Control {
    /// Nothing is read while its epoch is zero.
    pub cue: Cue,
    pub audio_track: usize,
    pub is_heard: bool,
    /// What pictures are to fit in, across and down.
    pub size: (usize, usize),
    pub focus: Focus,
    /// The number of a snapshot that waits for a picture at its own size.
    pub snapshot: Option<u32>,
}
