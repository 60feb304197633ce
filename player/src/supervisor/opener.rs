//! Opening a stream's input, again and again. Its list or folder is read anew each time.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::handle::{self, News, Reporter, StreamHandle};
use crate::channel::Waker;
use crate::cli::Options;
use crate::files::Playlist;
use crate::source::{Context, FirstEntry, LazyDuration, Request, Source};
use crate::wall::{Choice, Event, Input, Size};

pub struct Opener {
    pub(super) input: Input,
    pub(super) reporter: Reporter,
    request: Request,
    first: FirstEntry,
    choice: Choice,
    /// The first entry that is a fallback.
    first_fallback: usize,
    /// What messages call its URLs.
    title: Option<String>,
    /// As it was last read, and the number of its first entry.
    listing: Option<(Arc<Playlist>, usize)>,
    /// That has not been opened yet.
    is_listing_fresh: bool,
    been_live: HashSet<PathBuf>,
}

impl Opener {
    pub fn new(
        mut input: Input,
        choice: Choice,
        options: &Options,
        presenter: &Waker,
    ) -> (Self, StreamHandle) {
        let (first_fallback, title) =
            (usize::from(input.settings.fallback.is_none()), input.title_of(choice));
        let own = input.streams().find(|(its, _)| *its == choice).map(|(_, path)| path.clone());
        input.path = own.unwrap_or(input.path);
        let (reporter, handle) = handle::link(presenter);
        let (told, name) = (reporter.clone(), input.name.clone());
        let on_outage = move |cause: Option<String>| match cause {
            Some(cause) => told.tell(Event::Failed(format!("{name}: {cause}"))),
            None => told.tell(Event::Connected(name.clone())),
        };
        let context = Context::new(
            reporter.stop.clone(),
            (!options.untimed).then(|| Arc::new(on_outage) as _),
        );
        let mut request = Request { selection: options.selection(), fps: options.fps, context };
        request.selection.needs_audio_track &= choice == Choice::First;
        request.selection.program = input.program_of(choice).or(request.selection.program);
        let first = match choice {
            Choice::First if input.lists_fallbacks() => FirstEntry::Only,
            Choice::First | Choice::Substream(_) => FirstEntry::From(0),
            Choice::Fallback => FirstEntry::From(first_fallback),
        };
        let (listing, is_listing_fresh, been_live) = Default::default();
        (
            Self {
                input,
                reporter,
                request,
                first,
                choice,
                first_fallback,
                title,
                listing,
                is_listing_fresh,
                been_live,
            },
            handle,
        )
    }

    /// Takes the list for the next opening. Returns the input's duration, which is found when it is asked for.
    pub fn list(&mut self, playlist: Playlist) -> LazyDuration {
        let first_entry = self.listing.as_ref().map_or(0, |(last, first)| {
            first + if last.entries == playlist.entries { 0 } else { last.entries.len() }
        });
        let playlist = Arc::new(playlist);
        let duration = LazyDuration::new(playlist.clone(), self.request.clone());
        (self.listing, self.is_listing_fresh) = (Some((playlist.clone(), first_entry)), true);
        self.reporter.send(News::Listing { first_entry, playlist, duration: duration.clone() });
        duration
    }

    /// A track that a feed or a later lap lacks is no reason to refuse it.
    pub(super) fn accept_any_track(&mut self) {
        self.request.selection.needs_audio_track = false;
    }

    /// Of the renditions that an input offers, the smallest that fills this is opened from now on.
    pub(super) fn fill(&mut self, room: Size) {
        self.request.selection.room = Some(room);
    }

    pub fn open(&mut self) -> Result<Source> {
        if !self.is_listing_fresh {
            let playlist = Playlist::read(&self.input.path, self.input.number)?;
            self.list(playlist.titled(self.title.as_deref()));
        }
        self.is_listing_fresh = false;
        let (playlist, first_entry) = self.listing.clone().unwrap_or_default();
        let first = self.first;
        if self.choice == Choice::Fallback {
            self.first = FirstEntry::From(self.first_fallback);
        }
        let mut source = Source::open(playlist, first, &self.request)?;
        source.entry_base = first_entry;
        let (entry, count) =
            (&source.playlist.entries[source.entry], source.playlist.entries.len());
        let is_live = source.access().is_live();
        match self.choice {
            // Should this one fail, the next has its turn.
            Choice::Fallback if is_live && source.entry + 1 < count => {
                self.first = FirstEntry::From(source.entry + 1);
            }
            // Its laps are not to wait for the feeds before it.
            Choice::Fallback if !is_live => self.first = FirstEntry::From(source.entry),
            Choice::First if is_live && source.entry == 0 => self.first = FirstEntry::Only,
            // Its further entries have turned out to be no fallbacks, but more files.
            Choice::First if !is_live && self.been_live.is_empty() => {
                self.first = FirstEntry::From(0)
            }
            _ => {}
        }
        if is_live {
            self.been_live.insert(entry.path.clone());
        } else if self.been_live.contains(&entry.path) {
            // An encoder that stops ends its list, which would now play as a film.
            bail!("{}: the stream has ended", entry.name());
        }
        Ok(source)
    }
}
