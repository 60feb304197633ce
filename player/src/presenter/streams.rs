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
    /// That of the entry on screen, or else of the first, with its number.
    label: Option<(usize, String)>,
}

impl Running {
    pub fn new(handle: StreamHandle) -> Self {
        Self { handle, pipeline: None, duration: None, listings: VecDeque::new(), label: None }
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

    pub fn label(&self) -> Option<&str> {
        self.label.as_ref().map(|(_, label)| label.as_str())
    }

    /// Takes the entry whose picture has just been shown, if one has. Returns whether the label is another's.
    pub fn follow_label(&mut self, shown: Option<usize>) -> bool {
        let (labelled, first) =
            (self.label.as_ref().map(|&(entry, _)| entry), self.listings.front());
        let entry = shown.or(labelled).or(first.map(|&(first, _)| first));
        let label = entry.filter(|_| entry != labelled).and_then(|entry| {
            let (first, playlist) = self.listings.iter().rfind(|&&(first, _)| first <= entry)?;
            Some((entry, playlist.entries.get(entry - first)?.label()))
        });
        label.map(|label| self.label = Some(label)).is_some()
    }
}
