//! Opening a stream's input, again and again. Its list or folder is read anew each time.

use std::collections::HashSet;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::handle::{self, Listing, News, Reporter, StreamHandle};
use super::split;
use crate::channel::Waker;
use crate::cli::Options;
use crate::files::{Entry, Playlist};
use crate::source::{Context, LazyDuration, Notice, Request, Source, may_be_feed};
use crate::wall::{Choice, Event, Input, Size};

pub struct Opener {
    pub(super) input: Input,
    pub(super) reporter: Reporter,
    request: Request,
    choice: Choice,
    /// A channel's further entries have a stream of their own, as its fallback.
    leaves_fallbacks: bool,
    /// The entry that the next opening starts from, if not the usual one.
    next_entry: Option<usize>,
    /// The list as it was last read.
    listing: Option<Listing>,
    /// `listing` has been read but not opened yet.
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
        let (reporter, handle) = handle::link(presenter);
        let (told, name) = (reporter.clone(), input.name.clone());
        let listener = move |notice| {
            told.tell(match notice {
                Notice::Away(cause) => Event::Failed(format!("{name}: {cause}")),
                Notice::Back => Event::Connected(name.clone()),
                Notice::NoKey(name) => Event::NoKey(name),
            })
        };
        let context = Context::new(
            reporter.stop.clone(),
            (!options.untimed).then(|| Arc::new(listener) as _),
        );
        let has_subtitles = choice == Choice::First && options.subtitle().is_some();
        let subtitle_files = has_subtitles.then(|| options.sub_file.clone());
        let mut request =
            Request { selection: options.selection(), fps: options.fps, context, subtitle_files };
        request.selection.needs_audio_track &= choice == Choice::First;
        let listed = input.settings.fallback_channel.filter(|_| choice == Choice::Fallback);
        if let Some(channel) = listed {
            // This stream opens the list that was split, and must not split it again.
            (input.channel, input.splits) = (channel, 0);
        }
        let leaves_fallbacks =
            !options.untimed && (input.settings.fallback.is_none() || listed.is_some());
        let (next_entry, listing, is_listing_fresh, been_live) = Default::default();
        (
            Self {
                input,
                reporter,
                request,
                choice,
                leaves_fallbacks,
                next_entry,
                listing,
                is_listing_fresh,
                been_live,
            },
            handle,
        )
    }

    /// Reads the list for the next opening. The error may be [`split::Parts`].
    pub fn list(&mut self) -> Result<Listing> {
        let playlist = Playlist::read(self.input.entry(self.choice))?;
        split::by_entries(&self.input, &playlist, self.request.selection)?;
        self.is_listing_fresh = true;
        Ok(self.announce(playlist.into()))
    }

    /// Stops requiring the chosen sound track: a feed or a later lap that lacks it is not to be refused.
    pub(super) fn accept_any_track(&mut self) {
        self.request.selection.needs_audio_track = false;
    }

    /// From now on, opens the smallest of an input's renditions that fills `room`.
    pub(super) fn fill(&mut self, room: Size) {
        self.request.selection.room = Some(room);
    }

    /// Opens the input. The error may be [`split::Parts`].
    pub fn open(&mut self) -> Result<Source> {
        let fresh = self.listing.as_ref().filter(|_| std::mem::take(&mut self.is_listing_fresh));
        let playlist = match fresh {
            Some(listing) => listing.playlist.clone(),
            None => Playlist::read(self.input.entry(self.choice))?.into(),
        };
        let mut source = Source::open_listed(playlist, |playlist| self.open_from(playlist))?;
        if self.input.splits > 0 && split::by_programs(&self.input, &mut source)? {
            drop(source);
            self.input.splits = 0;
            return self.open();
        }
        let (entry, is_live) = (&source.playlist.entries[source.entry], source.access().is_live());
        self.next_entry = match self.choice {
            // Should this fallback fail, the next has its turn.
            Choice::Fallback if is_live => {
                Some(source.entry + 1).filter(|&it| it < source.playlist.entries.len())
            }
            // A fallback file's laps are not to wait for the feeds before it.
            Choice::Fallback => Some(source.entry),
            // The list's further entries have turned out to be more files, and not fallbacks.
            _ => (!is_live && self.been_live.is_empty()).then_some(0),
        };
        if is_live {
            self.been_live.insert(entry.path.clone());
        } else if self.been_live.contains(&entry.path) {
            // An encoder that stops ends its list, which would now play as a film.
            bail!("{}: the stream has ended", entry.name());
        }
        source.entry_base = self.announce(source.playlist.clone()).first_entry;
        Ok(source)
    }

    fn open_from(&mut self, mut playlist: Arc<Playlist>) -> Result<Source> {
        split::by_entries(&self.input, &playlist, self.request.selection)?;
        // A server's list is to stand while it is fetched again.
        if !playlist.is_lone() || self.listing.is_none() {
            self.announce(playlist.clone());
        }
        let (channel, count) = (self.channel_of(&playlist), playlist.entries.len());
        let tried = match (self.choice, channel) {
            (Choice::Fallback, Some(channel)) if self.leaves_fallbacks && !playlist.is_lone() => {
                Arc::make_mut(&mut playlist).entries.truncate(channel.end);
                self.next_entry.take().unwrap_or(0).max(channel.start + 1)..channel.end
            }
            (Choice::Fallback, _) => {
                self.next_entry.take().unwrap_or(0).min(count.max(1) - 1)..count
            }
            (Choice::First, Some(channel)) if self.leaves_fallbacks => {
                channel.start..channel.start + 1
            }
            (_, channel) => channel.unwrap_or(0..count),
        };
        Source::open_among(playlist, tried, &self.request)
    }

    /// The entries of the channel that the stream is to play, or `None` for a list of files.
    fn channel_of(&self, playlist: &Playlist) -> Option<Range<usize>> {
        let is_feed = |it: &Entry| {
            may_be_feed(it, self.request.selection) || self.been_live.contains(&it.path)
        };
        let is_of_files = self.choice != Choice::Fallback && self.next_entry.is_some();
        let is_fallback_of_list = self.choice == Choice::Fallback && self.leaves_fallbacks;
        let has_channels = playlist.entries.first().is_some_and(is_feed) && !is_of_files;
        (has_channels || is_fallback_of_list).then(|| playlist.channel(self.input.channel))
    }

    /// Tells the presenting thread of the list that is in use.
    fn announce(&mut self, playlist: Arc<Playlist>) -> Listing {
        let channel = self.channel_of(&playlist);
        let has_fallbacks =
            self.leaves_fallbacks && channel.as_ref().is_some_and(|it| it.len() > 1);
        let (first_entry, duration) = match &self.listing {
            Some(last) if Arc::ptr_eq(&last.playlist, &playlist) => {
                (last.first_entry, Some(last.duration.clone()))
            }
            Some(last) if last.playlist.entries == playlist.entries => (last.first_entry, None),
            Some(last) => (last.first_entry + last.playlist.entries.len(), None),
            None => (0, None),
        };
        let duration =
            duration.unwrap_or_else(|| LazyDuration::new(playlist.clone(), self.request.clone()));
        let starts_with_feed =
            playlist.entries.first().is_some_and(|it| may_be_feed(it, self.request.selection));
        let channel = channel.map(|it| it.start).or(starts_with_feed.then_some(self.input.channel));
        let listing = self.listing.insert(Listing {
            first_entry,
            playlist,
            duration,
            channel,
            has_fallbacks,
        });
        self.reporter.send(News::Listing(listing.clone()));
        listing.clone()
    }
}
