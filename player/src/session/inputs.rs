//! The inputs that the command line names, as far as they can be opened before playing.

use std::path::PathBuf;

use acms_scheduler::Verdict;
use anyhow::{Result, ensure};

use crate::channel::{Exit, Waker};
use crate::cli::Options;
use crate::files::Playlist;
use crate::message::say;
use crate::source::{
    FirstEntry, LazyDuration, Request, Source, VideoFormat, is_awaited, may_be_feed,
};
use crate::supervisor::{Admission, Opener, Prepared, StreamHandle};
use crate::wall::{Appearance, Choice, Description, Input, Settings, Size};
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
    options.files.iter().chain(&options.wall).chain(of_wall).cloned().collect()
}

/// What is to become a tile.
pub struct Clip {
    pub input: Input,
    /// It is the one that `--focus` names.
    pub has_focus: bool,
    pub duration: LazyDuration,
    /// There is none if it is left to the supervisor to open.
    pub source: Option<Source>,
    /// Of its pictures, if they are known.
    pub format: Option<VideoFormat>,
    opener: Opener,
    handle: StreamHandle,
}

/// For each file of the command line, unless it is a list that cannot be read.
pub fn playlists(options: &Options) -> Vec<Result<Playlist>> {
    let numbers = (1..).step_by(options.copies.into());
    options
        .files
        .iter()
        .zip(numbers)
        .map(|(path, at)| Playlist::read(path, options.number(at)))
        .collect()
}

/// Each copy of each file. One that cannot be played is reported, and left out.
pub fn clips(
    options: &Options,
    playlists: Vec<Result<Playlist>>,
    exit: &Exit,
    presenter: &Waker,
) -> Vec<Clip> {
    let copies = |playlist: Playlist, first: usize| -> Result<Vec<Clip>> {
        let clip = |number| {
            Clip::new(playlist.clone().of_tile(options.number(number)), number, options, presenter)
        };
        let original = clip(first)?;
        let is_pipe = original.source.as_ref().map_or(playlist.starts_with_pipe(), Source::is_pipe);
        let name = &original.input.name;
        ensure!(!is_pipe || options.copies == 1, "{name}: a pipe can be played only once");
        if options.repeats > 0 && is_pipe && !options.selection().is_live {
            say(format_args!("{name}: a pipe cannot loop, so it plays once"));
        }
        [Ok(original)]
            .into_iter()
            .chain((first + 1..first + usize::from(options.copies)).map(clip))
            .collect()
    };
    let numbered = playlists.into_iter().zip((1..).step_by(options.copies.into()));
    let all =
        numbered.map(|(playlist, first)| playlist.and_then(|playlist| copies(playlist, first)));
    all.filter_map(|copies| copies.map_err(|error| exit.fail(error)).ok()).flatten().collect()
}

impl Clip {
    /// What may be a feed is not opened, so that it delays nothing.
    fn new(
        playlist: Playlist,
        number: usize,
        options: &Options,
        presenter: &Waker,
    ) -> Result<Self> {
        let (selection, first) = (options.selection(), playlist.entries.first());
        // A file of pictures needs their size first, and only a window is kept waiting.
        let must_open = options.untimed || options.vo.file().is_some() || options.fps.is_some();
        let is_left = !must_open && first.is_some_and(|first| is_awaited(first, selection));
        let mut input = Input {
            path: playlist.path.clone(),
            name: playlist.name(),
            number: options.number(number),
            has_picture: true,
            has_more: playlist.entries.len() > 1 && !options.untimed,
            may_be_feed: first.is_some_and(|first| may_be_feed(first, selection)),
            settings: Settings::default(),
            appearance: Appearance { view: options.view(), ..Appearance::default() },
        };
        // A sign's folder or list may be empty, or half copied, just as the sign starts.
        let may_fill = !must_open && options.repeats > 0 && !playlist.is_lone();
        let fallbacks = input.has_fallback().then(|| playlist.clone());
        let (mut opener, handle) = Opener::new(input.clone(), Choice::First, options, presenter);
        let duration = opener.list(playlist);
        let video = |source: &Source| source.streams().video;
        let (format, source) = match ((!is_left).then(|| opener.open()), fallbacks) {
            (Some(Ok(source)), _) => (video(&source), Some(source)),
            (Some(Err(error)), Some(playlist)) => {
                let request = Request { selection, fps: options.fps, ..Request::default() };
                let fallback = Source::open(playlist.into(), FirstEntry::From(1), &request);
                (video(&fallback.map_err(|_| error)?), None)
            }
            (Some(Err(error)), _) if !may_fill => return Err(error),
            _ => (None, None),
        };
        input.has_picture = source.is_none() || format.is_some();
        let has_focus = options.focus.map(usize::from) == Some(number);
        Ok(Self { input, has_focus, duration, source, format, opener, handle })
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

/// Leaves out those that are rejected. `tile` is the size that pictures will be converted to, if they will be.
pub fn admit(clips: Vec<Clip>, admission: &Admission, tile: Option<Size>) -> Result<Vec<Entrant>> {
    let (mut entrants, mut verdict) = (Vec::new(), None::<Verdict>);
    for clip in clips {
        let has_sound = clip.may_have_sound();
        let Clip { input, has_focus, duration, source, format, opener, handle } = clip;
        let mut opened = None;
        if let Some(mut source) = source {
            let Ok(ticket) = admission.admit(&mut source, tile)? else { continue };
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
