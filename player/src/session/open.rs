//! Opening the inputs, and what a run plays to: the screen, the sound and the files of figures.

use std::io::IsTerminal;

use acms_scheduler::Scheduler;
use anyhow::{Context, Result, ensure};

use super::admission::Admitted;
use crate::channel::Exit;
use crate::cli::{AudioOutput, Options, VideoOutput};
use crate::files::{Output, Playlist, is_standard, open_all, scheme, short_name};
use crate::message::say;
use crate::outputs::audio::{AudioDevice, DeviceSpec, DeviceStatus, MixerInputs, Sink, Wav};
use crate::outputs::terminal::Subject;
use crate::outputs::video::{self, Display, Layout, Screen, Wall, Y4m};
use crate::source::{Access, LazyDuration, Source, VideoFormat};
use crate::stats::{self, Stats};
use crate::threads::{Figures, TableTo};

/// The files that the command line names.
pub struct Files {
    pub y4m: Option<Output>,
    pub wav: Option<Output>,
    pub figures: Figures,
}

impl Files {
    pub fn open(options: &Options, playlists: &[Result<Playlist>]) -> std::io::Result<Self> {
        let Options { vo, ao, trace, stats_json, report, .. } = options;
        let paths = [
            (vo.file(), Y4m::FILE),
            (ao.file(), Wav::FILE),
            (trace.as_deref(), stats::trace::FILE),
            (stats_json.as_deref(), Stats::FILE),
            (report.as_deref(), stats::report::FILE),
        ];
        let listed = playlists.iter().flatten().flat_map(|playlist| playlist.inputs());
        let inputs: Vec<_> = options.files.iter().cloned().chain(listed).collect();
        let [y4m, wav, trace, json, report] = open_all(&inputs, paths)?;
        let is_taken = paths.into_iter().filter_map(|(path, _)| path).any(is_standard);
        let table =
            options.stats.then_some(if is_taken { TableTo::Stderr } else { TableTo::Stdout });
        Ok(Self { y4m, wav, figures: Figures { trace, json, report, table } })
    }
}

/// For each file of the command line, unless it is a list that cannot be read.
pub fn playlists(options: &Options) -> Vec<Result<Playlist>> {
    options.files.iter().map(|path| Playlist::read(path)).collect()
}

/// Opens each copy of each file. One that cannot be played is reported, and left out.
pub fn sources(options: &Options, playlists: Vec<Result<Playlist>>, exit: &Exit) -> Vec<Source> {
    // A file of pictures needs their size first, and only a window is kept waiting.
    let waits = options.untimed || options.vo.file().is_some();
    let open_copies = |playlist: Playlist, first_number: usize| -> Result<Vec<Source>> {
        let open = if waits { Source::open } else { Source::prepare };
        let open = |copy: u16| {
            let playlist = options.numbered(playlist.clone(), first_number + usize::from(copy));
            open(playlist.into(), options.selection(), options.fps)
        };
        let (first, name) = (open(0)?, playlist.name());
        let is_pipe =
            first.access() != Access::Seekable && scheme(&playlist.entries[0].path).is_none();
        ensure!(!is_pipe || options.copies == 1, "{name}: a pipe can be played only once");
        if options.repeats > 0 && is_pipe && !first.access().is_live() {
            say(format_args!("{name}: a pipe cannot loop, so it plays once"));
        }
        [Ok(first)].into_iter().chain((1..options.copies).map(open)).collect()
    };
    let mut sources = Vec::new();
    for (playlist, first) in playlists.into_iter().zip((1..).step_by(options.copies.into())) {
        let copies = playlist.and_then(|playlist| open_copies(playlist, first));
        let copies = copies.map_err(|error| exit.fail(error));
        for (mut source, number) in copies.into_iter().flatten().zip(first..) {
            source.has_focus = options.focus.map(usize::from) == Some(number);
            sources.push(source);
        }
    }
    sources
}

pub fn screen(
    options: &Options,
    display: Option<Box<dyn Display>>,
    y4m: Option<Output>,
    clips: &[Admitted],
) -> Result<Screen> {
    Ok(match (display, y4m, formats(clips.iter().map(|clip| &clip.source)).first()) {
        (Some(display), _, Some(_)) => Screen::Wall(open_wall(options, display, clips)?.into()),
        (_, Some(output), Some(format)) => {
            Screen::Y4m(Y4m::new(output, format, options.fps, options.speed))
        }
        (_, Some(output), None) => {
            say(format_args!("{}: not written, since there are no pictures", output.name()));
            Screen::Null
        }
        _ => Screen::Null,
    })
}

fn formats<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Vec<VideoFormat> {
    sources.into_iter().filter_map(|source| source.streams().video).collect()
}

/// The display, if pictures are to go to one.
pub fn display(options: &Options, sources: &[Source]) -> Result<Option<Box<dyn Display>>> {
    match options.vo {
        _ if formats(sources).is_empty() => Ok(None),
        _ if options.needs_window() => {
            video::connect().map(Some).context("no window can be opened")
        }
        VideoOutput::Auto => Ok(video::connect()
            .map_err(|error| say(format_args!("no display ({error:#}); playing with --vo null")))
            .ok()),
        _ => Ok(None),
    }
}

/// Of a window for these clips.
pub fn layout<'a>(
    options: &Options,
    display: &dyn Display,
    sources: impl IntoIterator<Item = &'a Source>,
) -> Layout {
    let size = options.geometry.and_then(|geometry| geometry.size);
    Layout::new(&formats(sources), options.grid, size, display.screen())
}

fn open_wall(options: &Options, display: Box<dyn Display>, clips: &[Admitted]) -> Result<Wall> {
    let title = match clips {
        [clip] => short_name(&clip.source.playlist.path),
        _ => format!("{} clips", clips.len()),
    };
    let layout = layout(options, &*display, clips.iter().map(|clip| &clip.source));
    let place = options.geometry.and_then(|geometry| geometry.place);
    let window = display.open(&format!("{title} - acms-play"), layout.size, place);
    let mut wall = Wall::new(window.context("no window can be opened")?, layout);
    if options.fullscreen {
        wall.set_fullscreen(Some(true))?;
    }
    Ok(wall)
}

/// A sink for each clip, and the device if they lead to one.
pub fn audio(
    options: &Options,
    wav: Option<Output>,
    clips: &[Admitted],
    mixer: MixerInputs,
    status: &DeviceStatus,
    scheduler: Option<&Scheduler>,
) -> Result<(Option<AudioDevice>, Vec<Sink>)> {
    if let Some(output) = wav {
        return Ok((None, vec![Sink::Wav(Wav::new(output, mixer.clock).into())]));
    }
    let may_have_audio =
        mixer.voices > 0 || clips.iter().any(|clip| clip.source.streams().may_gain_audio);
    let is_unheard = options.ao == AudioOutput::Null || options.untimed || options.no_audio;
    if is_unheard || !may_have_audio {
        return Ok((None, clips.iter().map(|_| Sink::Null).collect()));
    }
    let name = options.audio_device.clone();
    let spec =
        DeviceSpec { is_required: options.ao == AudioOutput::Device || name.is_some(), name };
    let (device, sinks) = AudioDevice::start(spec, mixer, status, scheduler)
        .context("the sound device cannot be used")?;
    Ok((Some(device), sinks))
}

pub fn duration(options: &Options, source: &Source) -> LazyDuration {
    LazyDuration::new(source.playlist.clone(), options.selection(), options.fps)
}

/// What the status line follows, if there is a terminal for one.
pub fn status_subject(options: &Options, source: &Source) -> Option<Subject> {
    std::io::stderr().is_terminal().then(|| Subject {
        has_video: source.streams().video.is_some(),
        duration: (!source.may_run_dry()).then(|| duration(options, source)),
        is_untimed: options.untimed,
    })
}
