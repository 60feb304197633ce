//! One run of the player: it opens everything, plays, and closes everything.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use acms_mpeg1::VideoFormat;
use acms_play::output::{Claims, Output, shown};
use acms_play::stats::Stats;
use acms_scheduler::{Policy, Role, Scheduler, Span};
use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::admission::{self, helper};
use crate::cli::{Options, SoundOutput, VideoOutput};
use crate::clip::{self, Admitted, ClipState, Setup, Source, span};
use crate::presenter::Presenter;
use crate::recorder::{Figures, Recorder};
use crate::screen::{Display, Layout, Screen, Wall, Window, Y4m, finish_snapshots};
use crate::shared::{Cue, Shared, enlist, say};
use crate::sound::{Keeper, Sink, Voices, Wav};
use crate::status::StatusLine;

/// What the output threads may take before they are demoted.
const PRESENTING_LOAD: f64 = 0.3;
const MIXING_LOAD: f64 = 0.1;

/// Plays, and returns whether any clip was rejected by admission.
pub fn play(options: &Options, shared: &Arc<Shared>) -> Result<bool> {
    let mut claims = Claims::of_inputs(&options.files);
    let y4m =
        if let VideoOutput::Y4m(path) = &options.vo { Some(claims.open(path)?) } else { None };
    let wav =
        if let SoundOutput::Wav(path) = &options.ao { Some(claims.open(path)?) } else { None };
    let figures = Figures::open(options, &mut claims)?;
    let sources = admission::open(options, shared);
    if sources.is_empty() {
        return Ok(false);
    }
    let scheduler = admission::start_scheduler(options)?;
    let presenting = helper(scheduler.as_ref(), "presenting", Role::Output, PRESENTING_LOAD)?;
    let display = connect(options, &formats(&sources))?;
    let layout = |formats: &[VideoFormat], display: &Display| {
        Layout::new(
            formats,
            options.grid,
            options.geometry.and_then(|geometry| geometry.size),
            display.screen,
        )
    };
    let tile = display.as_ref().map(|display| layout(&formats(&sources), display).tile());
    let (clips, rejected) = admission::admit(sources, options, scheduler.as_ref(), tile)?;
    if clips.is_empty() {
        return Ok(rejected);
    }

    let videos = formats(clips.iter().map(|clip| &clip.source));
    let (mut screen, tile) = match (display, y4m, videos.first()) {
        (Some(display), _, Some(_)) => {
            let layout = layout(&videos, &display);
            (Screen::Wall(open_wall(options, display, layout, &clips)?.into()), layout.tile())
        }
        (_, Some(output), Some(format)) => {
            (Screen::Y4m(Y4m::new(output, format, options.fps)), (0, 0))
        }
        _ => (Screen::Null, (0, 0)),
    };
    let (keeper, sinks) = open_sound(options, shared, scheduler.as_ref(), &clips, wav)?;
    cue_start(options, shared, &clips)?;

    let policy = scheduler.as_ref().map_or(Policy::None, Scheduler::policy);
    let backend = scheduler.as_ref().map_or("none", |scheduler| scheduler.backend().name());
    let paths = clips.iter().map(|clip| clip.source.path.to_string_lossy().into_owned());
    let stats = Stats::new(policy.name(), backend, options.simd().name(), paths);
    let setup = Setup { options, shared, policy, rendering: screen.rendering() };
    let (mut streams, mut rings, mut threads) = (Vec::new(), Vec::new(), Vec::new());
    // From here on the clips' threads would keep this one from the CPU.
    enlist(presenting.as_ref());
    for (number, (clip, sink)) in clips.into_iter().zip(sinks).enumerate() {
        let running =
            clip::start(&setup, number, clip, sink, tile).context("a thread cannot be started")?;
        if let Screen::Wall(wall) = &mut screen {
            wall.add(&running.stream.state);
        }
        threads.push((running.stream.state.clone(), running.decoder, running.feeder));
        streams.push(running.stream);
        rings.push(running.records);
    }
    let status = StatusLine::new(&streams[0].state, options);
    let recorder = Recorder { shared: shared.clone(), rings, stats, figures, status };
    let done = Arc::new(AtomicBool::new(false));
    let recording = std::thread::Builder::new().name("record".into()).spawn({
        let done = done.clone();
        move || recorder.run(&done)
    })?;

    let mut presenter = Presenter::new(shared.clone(), screen, streams, options.untimed);
    presenter.run().unwrap_or_else(|error| shared.fail(error));
    let was_stopped = shared.quit.swap(true, SeqCst);
    drop((presenter, presenting));
    threads.iter().for_each(|(state, ..)| state.wake());
    for (state, decoder, feeder) in threads {
        let _ = decoder.join();
        // A thread that waits for a pipe may wait for ever.
        while !feeder.is_finished() && !state.reading.load(SeqCst) {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        sum_up(&state, shared, was_stopped);
    }
    done.store(true, SeqCst);
    recording.thread().unpark();
    let _ = recording.join();
    finish_snapshots();
    drop(keeper);
    Ok(rejected)
}

fn formats<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Vec<VideoFormat> {
    sources.into_iter().filter_map(|source| source.reader.video().copied()).collect()
}

/// The display, if pictures are to go to one.
fn connect(options: &Options, videos: &[VideoFormat]) -> Result<Option<Display>> {
    match options.vo {
        _ if videos.is_empty() => Ok(None),
        VideoOutput::Window => Display::connect().map(Some).context("no window can be opened"),
        VideoOutput::Auto => Ok(Display::connect()
            .map_err(|error| say(format_args!("no display ({error}); playing with --vo null")))
            .ok()),
        _ => Ok(None),
    }
}

fn open_wall(
    options: &Options,
    display: Display,
    layout: Layout,
    clips: &[Admitted],
) -> Result<Wall> {
    let title = match clips {
        [clip] => shown(clip.source.path.file_name().unwrap_or_default().as_ref()),
        _ => format!("{} clips", clips.len()),
    };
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
    let silence = || (None, clips.iter().map(|_| Sink::Null).collect());
    if let Some(output) = wav {
        return Ok((None, vec![Sink::Wav(Wav::new(output).into())]));
    }
    let voices = clips.iter().filter(|clip| clip.source.reader.sound().is_some()).count();
    // In a multiplex, sound can start at any time.
    let may_have_sound =
        voices > 0 || clips.iter().any(|clip| clip.source.reader.container().is_multiplex());
    if options.ao == SoundOutput::Null
        || options.untimed
        || options.fps.is_some()
        || !may_have_sound
    {
        return Ok(silence());
    }
    let name = &options.audio_device;
    match Keeper::start(name.clone(), Voices { clips: clips.len(), with_sound: voices }, shared) {
        Ok((mut keeper, opened)) => {
            for thread in opened.threads {
                let task = helper(scheduler, "sound", Role::Output, MIXING_LOAD)?;
                keeper.tasks.extend(task.filter(|task| task.attach(thread).is_ok()));
            }
            Ok((Some(keeper), opened.sinks))
        }
        Err(error) if options.ao == SoundOutput::Device || name.is_some() => {
            Err(error.context("the sound device cannot be used"))
        }
        Err(error) => {
            if voices > 0 {
                say(format_args!("no sound device: {error}; playing with --ao null"));
            }
            Ok(silence())
        }
    }
}

/// Sets what the clips' threads start from.
fn cue_start(options: &Options, shared: &Shared, clips: &[Admitted]) -> Result<()> {
    let target = options.start.unwrap_or_default();
    // Sound may start a little before the first picture.
    let starts = clips.iter().map(|clip| span(clip.source.reader.start()));
    shared.clock.hold_at(
        starts.filter(|_| target == Span::ZERO && options.fps.is_none()).min().unwrap_or_default(),
    );
    shared.set_cue(Cue::start(target));
    shared.volume.store(options.volume, SeqCst);
    shared.muted.store(options.mute, SeqCst);
    // A second Ctrl-C ends a run that is stuck, as on a pipe that nobody reads. Not so SIGTERM,
    // which `timeout` sends twice.
    if std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        signal_hook::flag::register_conditional_default(SIGINT, shared.quit.clone())?;
    }
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, shared.quit.clone())?;
    }
    Ok(())
}

/// Says once what the user should know of a clip that has played.
fn sum_up(clip: &ClipState, shared: &Shared, was_stopped: bool) {
    let (name, [pictures, macroblocks]) =
        (shown(&clip.path), clip.concealed.each_ref().map(|count| count.load(SeqCst)));
    if pictures > 0 {
        say(format_args!(
            "{name}: damaged; macroblocks concealed: {macroblocks}, pictures affected: {pictures}"
        ));
    }
    if let count @ 1.. = clip.unrecorded.load(SeqCst) {
        shared.fail(format_args!(
            "{name}: an output was blocked, so {count} pictures are missing from the figures"
        ));
    }
    let cue = shared.cue();
    if cue.is_start()
        && cue.target > Span::ZERO
        && clip.read_to.get() <= cue.at
        && clip.end.get() <= cue.at
        && !was_stopped
    {
        say(format_args!("{name}: --start is past its end"));
    }
}
