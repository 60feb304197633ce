//! What the presenting thread holds of a stream that is running.

use std::collections::VecDeque;

use super::subtitles::SubtitleQueue;
use crate::pipeline::Pipeline;
use crate::supervisor::{Listing, News, StreamHandle};
use crate::wall::Event;

/// The most readings of a list whose pictures may be on their way at once.
const MOST_LISTINGS: usize = 8;

/// A running stream, which stops when this is dropped.
pub(super) struct Running {
    handle: StreamHandle,
    pub pipeline: Option<Pipeline>,
    pub subtitles: SubtitleQueue,
    /// The recent readings of the stream's list, oldest first.
    listings: VecDeque<Listing>,
    program_name: Option<String>,
    /// The entry on screen, or else the one that it starts with.
    entry: Option<ShownEntry>,
}

struct ShownEntry {
    /// The entry's number, as its pictures carry it.
    number: usize,
    title: Option<String>,
    label: String,
}

impl Running {
    pub fn new(handle: StreamHandle) -> Self {
        Self {
            handle,
            pipeline: None,
            subtitles: SubtitleQueue::default(),
            listings: VecDeque::new(),
            program_name: None,
            entry: None,
        }
    }

    /// Takes the supervisor's news, and returns what of it is for the wall.
    pub fn poll(&mut self) -> Option<Event> {
        loop {
            match self.handle.poll()? {
                News::Event(event) => return Some(event),
                News::Pipeline(pipeline) => {
                    return Some(Event::Started(self.pipeline.insert(*pipeline).spec));
                }
                News::Listing(listing) => {
                    self.listings.pop_back_if(|last| last.first_entry == listing.first_entry);
                    if self.listings.len() == MOST_LISTINGS {
                        self.listings.pop_front();
                    }
                    self.entry.take_if(|_| self.pipeline.is_none());
                    let has_fallbacks = listing.has_fallbacks;
                    self.listings.push_back(listing);
                    return Some(Event::Listed { has_fallbacks });
                }
                News::ProgramName(name) => self.program_name = Some(name),
            }
        }
    }

    /// The latest reading of the stream's list.
    pub fn listing(&self) -> Option<&Listing> {
        self.listings.back()
    }

    /// The index, in the latest listing, of the entry on screen.
    pub fn entry(&self) -> Option<usize> {
        self.entry.as_ref()?.number.checked_sub(self.listing()?.first_entry)
    }

    /// The entry's title from its list, or else the program's name from the stream's tables.
    pub fn title(&self) -> Option<&str> {
        self.entry.as_ref()?.title.as_deref().or(self.program_name.as_deref())
    }

    /// The label for an entry that has no title.
    pub fn label(&self) -> Option<&str> {
        self.entry.as_ref().map(|entry| entry.label.as_str())
    }

    /// Takes the entry whose picture has just been shown, if any. Returns whether the label's entry changed.
    pub fn follow_label(&mut self, shown: Option<usize>) -> bool {
        let labelled = self.entry.as_ref().map(|entry| entry.number);
        let first = || self.listing().map(|it| it.first_entry + it.channel.unwrap_or(0));
        let number = shown.or(labelled).or_else(first);
        let entry = number.filter(|_| number != labelled).and_then(|number| {
            let listing = self.listings.iter().rfind(|it| it.first_entry <= number)?;
            let entry = listing.playlist.entries.get(number - listing.first_entry)?;
            Some(ShownEntry { number, title: entry.title(), label: entry.label() })
        });
        entry.map(|entry| self.entry = Some(entry)).is_some()
    }
}
