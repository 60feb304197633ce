//! Opening what a run plays to: the screen, the sound and the files of figures.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use acms_cli::socket;
use acms_scheduler::Scheduler;
use anyhow::{Context, Result};

use super::inputs::Entrant;
use crate::channel::Exit;
use crate::cli::{self, Options, VideoOutput};
use crate::files::{Output, is_standard, open_all, short_name};
use crate::ipc::Listener;
use crate::message::say;
use crate::outputs::audio::{AudioDevice, AudioOutput, DeviceSpec, DeviceStatus, MixerInputs, Wav};
use crate::outputs::terminal::Subject;
use crate::outputs::video::{self, Display, WallOutput, Y4m};
use crate::playback::{Speed, View};
use crate::presenter::{Screen, WindowScreen};
use crate::recorder::{Figures, TableTo};
use crate::source::VideoFormat;
use crate::stats::{self, Stats};
use crate::wall::{Input, Layout};

/// The files that the command line names.
pub struct Files {
    pub y4m: Option<Output>,
    pub wav: Option<Output>,
    pub figures: Figures,
}

impl Files {
    pub fn open(options: &Options, inputs: &[PathBuf]) -> std::io::Result<Self> {
        let Options { vo, ao, trace, stats_json, metrics, report, .. } = options;
        let paths = [
            (vo.file(), Y4m::FILE),
            (ao.file(), Wav::FILE),
            (trace.as_deref(), stats::trace::FILE),
            (stats_json.as_deref(), Stats::FILE),
            (metrics.as_deref(), stats::metrics::FILE),
            (report.as_deref(), stats::report::FILE),
        ];
        let [y4m, wav, trace, json, metrics, report] = open_all(inputs, paths)?;
        let is_taken = paths.into_iter().filter_map(|(path, _)| path).any(is_standard);
        let table =
            options.stats.then_some(if is_taken { TableTo::Stderr } else { TableTo::Stdout });
        Ok(Self { y4m, wav, figures: Figures { trace, json, metrics, report, table } })
    }
}

/// The video format of each clip that takes a place on the screen. It is `None` for a clip that is not open,
/// and for each of a wall file's `sources`.
pub fn formats<'a>(
    clips: impl Iterator<Item = (&'a Input, Option<VideoFormat>)>,
    sources: usize,
) -> Vec<Option<VideoFormat>> {
    let own = clips.filter(|(input, _)| input.has_picture).map(|(_, format)| format);
    own.chain(std::iter::repeat_n(None, sources)).collect()
}

/// The display, if pictures are to go to one.
pub fn display(
    options: &Options,
    formats: &[Option<VideoFormat>],
    y4m: &mut Option<Output>,
    exit: &Exit,
) -> Result<Option<Box<dyn Display>>> {
    if let Some(output) = y4m.take_if(|_| options.writes_wall() && !formats.is_empty()) {
        let display = WallOutput { output, is_untimed: options.untimed, exit: exit.clone() };
        return Ok(Some(video::turned(Box::new(display), options.rotate)));
    }
    let connect = || {
        video::connect(options.screen, options.needs_place())
            .map(|display| video::turned(display, options.rotate))
    };
    match options.vo {
        _ if formats.is_empty() => Ok(None),
        _ if options.needs_window() => connect().map(Some).context("no window can be opened"),
        VideoOutput::Auto => Ok(connect()
            .map_err(|error| say(format_args!("no display ({error:#}); playing with --vo null")))
            .ok()),
        _ => Ok(None),
    }
}

/// The window's layout for these clips. Without a display, the sizes mean nothing.
pub fn layout(
    options: &Options,
    display: Option<&dyn Display>,
    formats: &[Option<VideoFormat>],
) -> Layout {
    let screen = View { quarter_turns: options.rotate, ..View::default() };
    let size = options.geometry.and_then(|geometry| geometry.size).map(|size| screen.turn(size));
    let turned = |format: VideoFormat| {
        let (size, (across, down)) =
            (options.view().turn(format.size), options.view().turn((format.aspect_ratio, 1.0)));
        VideoFormat { size, aspect_ratio: across / down, ..format }
    };
    let formats: Vec<_> = formats.iter().map(|format| format.map(turned)).collect();
    Layout::new(&formats, options.grid, size, display.map_or((1, 1), Display::screen))
}

pub fn screen(
    options: &Options,
    display: Option<Box<dyn Display>>,
    y4m: Option<Output>,
    clips: &[Entrant],
    layout: Layout,
) -> Result<Screen> {
    let first = clips.iter().find(|clip| clip.input.has_picture);
    let has_pictures = first.is_some() || options.wall.is_some();
    Ok(match (display.filter(|_| has_pictures), y4m, first.and_then(|clip| clip.format)) {
        (Some(display), ..) => {
            let title = match (&options.wall, clips) {
                (Some(path), _) => short_name(path),
                (_, [clip]) => short_name(&clip.input.path),
                _ => format!("{} clips", clips.len()),
            };
            let place = options.geometry.and_then(|geometry| geometry.place);
            let window = display.open(&format!("{title} - acms-play"), layout.size, place);
            let mut screen =
                WindowScreen::new(window.context("no window can be opened")?, layout.size);
            (options.untimed && options.writes_wall()).then(|| screen.compositor.await_text());
            Screen::Window(screen.into())
        }
        (_, Some(output), Some(format)) => {
            let is_feed =
                first.and_then(Entrant::source).is_none_or(|source| options.is_feed(source));
            let speed = if is_feed { Speed::NORMAL } else { options.speed };
            Screen::Y4m(Y4m::new(output, &format, options.fps, speed))
        }
        (_, Some(output), None) => {
            say(format_args!("{}: not written, since there are no pictures", output.name()));
            Screen::Null
        }
        _ => Screen::Null,
    })
}

/// Where sound goes, and the device if it leads to one.
pub fn audio(
    options: &Options,
    wav: Option<Output>,
    clips: &[Entrant],
    mixer: MixerInputs,
    status: &DeviceStatus,
    scheduler: Option<&Scheduler>,
) -> Result<(Option<AudioDevice>, AudioOutput)> {
    if let Some(output) = wav {
        return Ok((None, AudioOutput::Wav(Arc::new(Mutex::new(Wav::new(output))))));
    }
    let mut sources = clips.iter().filter_map(Entrant::source);
    let may_have_audio = mixer.voices > 0 || sources.any(|source| source.streams().may_gain_audio);
    let is_unheard = options.ao == cli::AudioOutput::Null || options.untimed || options.no_audio;
    if is_unheard || !may_have_audio {
        return Ok((None, AudioOutput::Null));
    }
    let name = options.audio_device.clone();
    let spec =
        DeviceSpec { is_required: options.ao == cli::AudioOutput::Device || name.is_some(), name };
    let (device, output) = AudioDevice::start(spec, mixer, status, scheduler)
        .context("the sound device cannot be used")?;
    Ok((Some(device), output))
}

/// What the status line follows, if there is a terminal for one.
pub fn status_subject(options: &Options, clip: &Entrant) -> Option<Subject> {
    std::io::stderr().is_terminal().then(|| Subject {
        has_video: clip.input.has_picture,
        duration: clip
            .source()
            .filter(|source| !source.may_run_dry())
            .map(|_| clip.duration.clone()),
        is_untimed: options.untimed,
    })
}

/// The control socket, if there is to be one. A wall goes without if its default socket cannot be bound.
pub fn listener(options: &Options) -> Result<Option<Listener>> {
    let usual = || {
        let advice = "this wall has no control socket unless --input-ipc-server names another";
        Listener::bind(&socket::default_path())
            .map_err(|error| say(format_args!("{error}; {advice}")))
            .ok()
    };
    Ok(match &options.input_ipc_server {
        Some(path) => Some(Listener::bind(path)?),
        None => options.wall.is_some().then(usual).flatten(),
    })
}
