//! Opening what a run plays to: the screen, the sound and the files of figures.

use std::sync::Arc;

use acms_mpeg1::VideoFormat;
use acms_play::output::{Output, open_all};
use acms_play::paths::{is_standard, shown};
use acms_scheduler::Scheduler;
use anyhow::{Context, Result};

use crate::cli::{Options, SoundOutput, VideoOutput};
use crate::clip::{Admitted, Source};
use crate::recorder::{Figures, TableTo};
use crate::screen::{Display, Layout, Screen, Wall, Window, Y4m};
use crate::shared::Shared;
use crate::sound::{Keeper, Request, Sink, Voices, Wav};
use crate::terminal::say;

/// The files that the command line names.
pub struct Files {
    y4m: Option<Output>,
    wav: Option<Output>,
    figures: Figures,
}

impl Files {
    pub fn open(options: &Options) -> std::io::Result<Self> {
        let Options { vo, ao, trace, stats_json, report, .. } = options;
        let paths =
            [vo.file(), ao.file(), trace.as_deref(), stats_json.as_deref(), report.as_deref()];
        let [y4m, wav, trace, json, report] = open_all(&options.files, paths)?;
        let is_taken = paths.into_iter().flatten().any(is_standard);
        let table =
            options.stats.then_some(if is_taken { TableTo::Stderr } else { TableTo::Stdout });
        Ok(Self { y4m, wav, figures: Figures { trace, json, report, table } })
    }
}

pub struct Outputs {
    pub screen: Screen,
    /// By clip.
    pub sinks: Vec<Sink>,
    /// If the sinks lead to a device.
    pub keeper: Option<Keeper>,
    pub figures: Figures,
}

impl Outputs {
    pub fn open(
        options: &Options,
        shared: &Arc<Shared>,
        scheduler: Option<&Scheduler>,
        Files { y4m, wav, figures }: Files,
        display: Option<Display>,
        clips: &[Admitted],
    ) -> Result<Self> {
        let sources = || clips.iter().map(|clip| &clip.source);
        let screen = match (display, y4m, formats(sources()).first()) {
            (Some(display), _, Some(_)) => Screen::Wall(open_wall(options, display, clips)?.into()),
            (_, Some(output), Some(format)) => Screen::Y4m(Y4m::new(output, format, options.fps)),
            (_, Some(output), None) => {
                say(format_args!("{}: not written, since there are no pictures", output.name()));
                Screen::Null
            }
            _ => Screen::Null,
        };
        let (keeper, sinks) = open_sound(options, shared, scheduler, clips, wav)?;
        Ok(Self { screen, sinks, keeper, figures })
    }
}

fn formats<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Vec<VideoFormat> {
    sources.into_iter().filter_map(|source| source.reader.video().copied()).collect()
}

/// The display, if pictures are to go to one.
pub fn connect(options: &Options, sources: &[Source]) -> Result<Option<Display>> {
    match options.vo {
        _ if formats(sources).is_empty() => Ok(None),
        VideoOutput::Window => Display::connect().map(Some).context("no window can be opened"),
        VideoOutput::Auto => Ok(Display::connect()
            .map_err(|error| say(format_args!("no display ({error}); playing with --vo null")))
            .ok()),
        _ => Ok(None),
    }
}

/// Of a window for these clips.
pub fn layout<'a>(
    options: &Options,
    display: &Display,
    sources: impl IntoIterator<Item = &'a Source>,
) -> Layout {
    let size = options.geometry.and_then(|geometry| geometry.size);
    Layout::new(&formats(sources), options.grid, size, display.screen)
}

fn open_wall(options: &Options, display: Display, clips: &[Admitted]) -> Result<Wall> {
    let title = match clips {
        [clip] => shown(clip.source.path.file_name().unwrap_or_default().as_ref()),
        _ => format!("{} clips", clips.len()),
    };
    let layout = layout(options, &display, clips.iter().map(|clip| &clip.source));
    let place = options.geometry.and_then(|geometry| geometry.place);
    let window = Window::open(display, &format!("{title} - acms-play"), layout.size, place);
    let mut wall = Wall::new(window.context("no window can be opened")?, layout);
    if options.fullscreen {
        wall.set_fullscreen(Some(true))?;
    }
    Ok(wall)
}

/// A sink for each clip, and the device's keeper if they lead to one.
fn open_sound(
    options: &Options,
    shared: &Arc<Shared>,
    scheduler: Option<&Scheduler>,
    clips: &[Admitted],
    wav: Option<Output>,
) -> Result<(Option<Keeper>, Vec<Sink>)> {
    if let Some(output) = wav {
        return Ok((None, vec![Sink::Wav(Wav::new(output).into())]));
    }
    let readers = || clips.iter().map(|clip| &clip.source.reader);
    let with_sound = readers().filter(|reader| reader.sound().is_some()).count();
    // In a multiplex, sound can start at any time.
    let may_have_sound =
        with_sound > 0 || readers().any(|reader| reader.container().is_multiplex());
    let is_wanted = options.ao != SoundOutput::Null && !options.untimed && options.fps.is_none();
    if !(is_wanted && may_have_sound) {
        return Ok((None, clips.iter().map(|_| Sink::Null).collect()));
    }
    let name = options.audio_device.clone();
    let is_required = options.ao == SoundOutput::Device || name.is_some();
    let request = Request { name, voices: Voices { clips: clips.len(), with_sound }, is_required };
    let (keeper, sinks) =
        Keeper::start(request, shared, scheduler).context("the sound device cannot be used")?;
    Ok((Some(keeper), sinks))
}
