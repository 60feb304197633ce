//! What the presenting thread holds of a stream that is running.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::files::Playlist;
use crate::pipeline::Pipeline;
use crate::source::LazyDuration;
use crate::supervisor::{News, StreamHandle};
use crate::wall::Event;

/// Pictures of so many readings of a list may be on their way at once.
const MOST_LISTINGS: usize = 8;

/// Dropping it stops the stream.
pub(super) struct Running {
    handle: StreamHandle,
    pub pipeline: Option<Pipeline>,
    pub duration: Option<LazyDuration>,
    /// Each with the number of its first entry, oldest first.
    listings: VecDeque<(usize, Arc<Playlist>)>,
    /// The entry whose label was last asked for.
    labelled: Option<usize>,
}

impl Running {
    pub fn new(handle: StreamHandle) -> Self {
        Self { handle, pipeline: None, duration: None, listings: VecDeque::new(), labelled: None }
    }

    /// Takes the supervisor's news, and returns what of it is for the wall.
    pub fn poll(&mut self) -> Option<Event> {
        loop {
            match self.handle.poll()? {
                News::Event(event) => return Some(event),
                News::Pipeline(pipeline) => {
                    return Some(Event::Started(self.pipeline.insert(*pipeline).spec));
                }
                News::Listing { first_entry, playlist, duration } => {
                    self.listings.pop_back_if(|(first, _)| *first == first_entry);
                    if self.listings.len() == MOST_LISTINGS {
                        self.listings.pop_front();
                    }
                    self.listings.push_back((first_entry, playlist));
                    self.duration = Some(duration);
                }
            }
        }
    }

    /// That of the entry on screen, or else of the first, unless it is the one that was last given.
    pub fn new_label(&mut self, shown: Option<usize>) -> Option<String> {
        let entry = shown.or(self.labelled).or(self.listings.front().map(|&(first, _)| first))?;
        let (first, playlist) = self.listings.iter().rfind(|&&(first, _)| first <= entry)?;
        let is_new = self.labelled.replace(entry) != Some(entry);
        playlist.entries.get(entry - first).filter(|_| is_new).map(|entry| entry.label())
    }
}
