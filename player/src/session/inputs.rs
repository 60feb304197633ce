//! The inputs that the command line names, as far as they can be opened before playing.

use std::collections::VecDeque;
use std::path::PathBuf;

use acms_scheduler::Verdict;
use anyhow::{Error, Result, ensure};

use crate::channel::{Exit, Waker};
use crate::cli::Options;
use crate::files::shown;
use crate::message::say;
use crate::source::{LazyDuration, Request, Source, VideoFormat, is_awaited};
use crate::supervisor::{Admission, Listing, Opener, Parts, Prepared, StreamHandle};
use crate::wall::{Choice, Description, Input, MOST_CLIPS, Size};
use crate::wall_file::Reloader;

/// A wall file, as it is at the start.
pub struct Wall {
    pub description: Description,
    pub reloader: Reloader,
    /// The files that hold its passwords.
    pub secrets: Vec<PathBuf>,
}

/// The paths that are given to be read. No output may replace them, nor what they list.
pub fn paths(options: &Options, wall: Option<&Wall>) -> Vec<PathBuf> {
    let of_wall = wall.iter().flat_map(|wall| wall.description.paths().chain(&wall.secrets));
    options
        .files
        .iter()
        .chain(&options.wall)
        .chain(&options.sub_file)
        .chain(of_wall)
        .cloned()
        .collect()
}

/// An input that is to become a tile.
pub struct Clip {
    pub input: Input,
    /// `--focus` names this clip.
    pub has_focus: bool,
    listing: Listing,
    /// The open input, or `None` if it is left to the supervisor to open.
    pub source: Option<Source>,
    /// The format of the clip's pictures, if it is known.
    pub format: Option<VideoFormat>,
    opener: Opener,
    handle: StreamHandle,
}

/// Makes a clip for each copy of each file, or of each of its parts. One that cannot be played is reported,
/// and left out.
pub fn clips(options: &Options, exit: &Exit, presenter: &Waker) -> Vec<Clip> {
    let count = usize::from(options.copies);
    let copies = |input: Input, first: usize| -> Result<Vec<Clip>> {
        let clip = |number| Clip::new(input.clone(), number, options, presenter);
        let original = clip(first)?;
        let starts_with_pipe = || original.listing.playlist.starts_with_pipe();
        let is_pipe = original.source.as_ref().map_or_else(starts_with_pipe, Source::is_pipe);
        let name = &original.input.name;
        ensure!(!is_pipe || count == 1, "{name}: a pipe can be played only once");
        if options.repeats > 0 && is_pipe && !options.selection().is_live {
            say(format_args!("{name}: a pipe cannot loop, so it plays once"));
        }
        [Ok(original)].into_iter().chain((first + 1..first + count).map(clip)).collect()
    };
    let (mut waiting, mut clips, mut number) =
        (VecDeque::from_iter(options.inputs()), Vec::new(), 1);
    while let Some(input) = waiting.pop_front() {
        let name = shown(&input.path);
        match copies(input, number).map_err(Error::downcast) {
            Ok(copies) => clips.extend(copies),
            Err(Ok(Parts(parts)))
                if clips.len() + (waiting.len() + parts.len()) * count > MOST_CLIPS =>
            {
                exit.fail(format_args!("{name}: its tiles are past the limit of {MOST_CLIPS}"))
            }
            Err(Ok(Parts(parts))) => {
                parts.into_iter().rev().for_each(|part| waiting.push_front(part));
                continue;
            }
            Err(Err(error)) => exit.fail(error),
        }
        number += count;
    }
    clips
}

impl Clip {
    /// Opens a clip. An input that may be a feed is left unopened, so that it delays nothing.
    fn new(input: Input, number: usize, options: &Options, presenter: &Waker) -> Result<Self> {
        let (mut input, selection) = (input.numbered(options.number(number)), options.selection());
        let (mut opener, handle) = Opener::new(input.clone(), Choice::First, options, presenter);
        let listing = opener.list()?;
        let playlist = listing.playlist.clone();
        (input.name, input.lists_fallbacks) = (playlist.name(), listing.has_fallbacks);
        // A file of pictures needs their size first, and only a window is kept waiting.
        let must_open = options.untimed || options.writes_clip() || options.fps.is_some();
        let is_left =
            !must_open && playlist.entries.first().is_some_and(|it| is_awaited(it, selection));
        // A sign's folder or list may be empty, or half copied, just as the sign starts.
        let may_fill = !must_open && options.repeats > 0 && !playlist.is_lone();
        let video = |source: &Source| source.streams().video;
        let (format, source) = match (!is_left).then(|| opener.open()) {
            Some(Ok(source)) => (video(&source), Some(source)),
            Some(Err(error)) if input.lists_fallbacks => {
                let request = Request { selection, fps: options.fps, ..Request::default() };
                let fallback =
                    Source::open_among(playlist.clone(), 1..playlist.channel(0).end, &request);
                (video(&fallback.map_err(|_| error)?), None)
            }
            Some(Err(error)) if !may_fill => return Err(error),
            _ => (None, None),
        };
        input.has_picture = source.is_none() || format.is_some();
        let has_focus = options.focus.map(usize::from) == Some(number);
        Ok(Self { input, has_focus, listing, source, format, opener, handle })
    }

    pub fn may_have_sound(&self) -> bool {
        self.source.as_ref().is_none_or(|source| source.streams().audio.is_some())
    }
}

/// A clip that may play.
pub struct Entrant {
    pub input: Input,
    pub has_focus: bool,
    pub has_sound: bool,
    pub duration: LazyDuration,
    pub format: Option<VideoFormat>,
    pub stream: Prepared,
}

impl Entrant {
    pub fn source(&self) -> Option<&Source> {
        self.stream.opened.as_ref().map(|(source, _)| source)
    }
}

/// Puts the clips through admission, and leaves out those that are rejected. `tile` is the size that pictures
/// will be converted to, if they will be.
pub fn admit(clips: Vec<Clip>, admission: &Admission, tile: Option<Size>) -> Result<Vec<Entrant>> {
    let (mut entrants, mut verdict) = (Vec::new(), None::<Verdict>);
    for clip in clips {
        let has_sound = clip.may_have_sound();
        let Clip {
            input,
            has_focus,
            listing: Listing { duration, .. },
            source,
            format,
            opener,
            handle,
        } = clip;
        let mut opened = None;
        if let Some(mut source) = source {
            let Ok(ticket) = admission.admit(&input.name, &mut source, tile)? else { continue };
            (verdict, opened) = (ticket.verdict().or(verdict), Some((source, ticket)));
        }
        let stream = Prepared { opener, handle, opened };
        entrants.push(Entrant { input, has_focus, has_sound, duration, format, stream });
    }
    admission.warn(verdict);
    let opened = entrants.iter_mut().flat_map(|entrant| &mut entrant.stream.opened);
    opened.for_each(|(_, ticket)| ticket.expect(verdict));
    Ok(entrants)
}
