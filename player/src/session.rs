//! One run of the player: it opens everything, plays, and closes everything.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_play::stats::Stats;
use acms_scheduler::{Policy, Role, Scheduler, Span};
use anyhow::{Context, Result};

use crate::admission::{self, enlist, helper};
use crate::cli::Options;
use crate::clip::{self, Admitted, ClipState, Running, Setup, Source, span};
use crate::controls::Controls;
use crate::outputs::{self, Files, Outputs};
use crate::presenter::Presenter;
use crate::recorder::Recorder;
use crate::screen::finish_snapshots;
use crate::shared::{Cue, Shared};
use crate::signals;
use crate::terminal::{Keyboard, StatusLine, say};

/// What the presenting thread may take before it is demoted.
const PRESENTING_LOAD: f64 = 0.3;

/// Plays, and returns whether any clip was rejected by admission.
pub fn play(options: &Options, shared: &Arc<Shared>) -> Result<bool> {
    // Nothing waits for a person while pictures go to a file, which may block for long.
    let is_watched = !options.untimed && options.vo.file().is_none();
    signals::listen(shared, is_watched)?;
    let files = Files::open(options)?;
    let sources = Source::open_all(options, shared);
    if sources.is_empty() {
        return Ok(false);
    }
    let scheduler = admission::start_scheduler(options)?;
    let presenting = helper(scheduler.as_ref(), "presenting", Role::Output, PRESENTING_LOAD)?;
    let display = outputs::connect(options, &sources)?;
    let tile = display.as_ref().map(|display| outputs::layout(options, display, &sources).tile());
    let (clips, rejected) = admission::admit(sources, options, scheduler.as_ref(), tile)?;
    if clips.is_empty() {
        return Ok(rejected);
    }
    let Outputs { mut screen, sinks, keeper, figures } =
        Outputs::open(options, shared, scheduler.as_ref(), files, display, &clips)?;
    shared.has_begun.store(true, SeqCst);
    cue_start(options, shared, &clips);

    let policy = scheduler.as_ref().map_or(Policy::None, Scheduler::policy);
    let backend = scheduler.as_ref().map_or("none", |scheduler| scheduler.backend().name());
    let paths = clips.iter().map(|clip| clip.source.path.to_string_lossy().into_owned());
    let stats = Stats::new(policy.name(), backend, options.simd().name(), paths);
    let (rendering, tile) = (screen.rendering(), screen.wall().map(|wall| wall.tile()));
    let setup = Setup { options, shared, policy, rendering, tile: tile.unwrap_or_default() };
    // From here on the clips' threads would keep this one from the CPU.
    enlist(presenting.as_ref());
    let (mut streams, mut rings, mut threads) = (Vec::new(), Vec::new(), Vec::new());
    for (number, (clip, sink)) in clips.into_iter().zip(sinks).enumerate() {
        let Running { stream, records, threads: own } =
            clip::start(&setup, number, clip, sink).context("a thread cannot be started")?;
        screen.wall().into_iter().for_each(|wall| wall.add(&stream.state));
        streams.push(stream);
        rings.push(records);
        threads.push(own);
    }
    let status = StatusLine::new(&streams[0].state, options);
    let recording =
        Recorder { shared: shared.clone(), rings, stats, figures, status, scheduler }.start()?;

    let controls = Controls::new(Keyboard::new().filter(|_| is_watched && !options.reads_stdin()));
    let presenter = Presenter::new(shared.clone(), screen, streams, options.untimed);
    presenter.run(controls).unwrap_or_else(|error| shared.fail(format_args!("{error:#}")));
    let was_stopped = shared.quits();
    shared.quit();
    drop(presenting);
    threads.iter().for_each(|clip| clip.state.wake());
    for clip in threads {
        sum_up(&clip.join(), shared, was_stopped);
    }
    recording.finish();
    finish_snapshots();
    drop(keeper);
    Ok(rejected)
}

/// Sets what the clips' threads start from.
fn cue_start(options: &Options, shared: &Shared, clips: &[Admitted]) {
    let target = options.start.unwrap_or_default();
    // Sound may start a little before the first picture.
    let starts = clips.iter().map(|clip| span(clip.source.reader.start()));
    shared.clock.hold_at(
        starts.filter(|_| target == Span::ZERO && options.fps.is_none()).min().unwrap_or_default(),
    );
    shared.set_cue(Cue::start(target));
}

/// Says once what the user should know of a clip that has played.
fn sum_up(clip: &ClipState, shared: &Shared, was_stopped: bool) {
    let name = acms_play::paths::shown(&clip.path);
    if let pictures @ 1.. = clip.damaged_pictures.load(SeqCst) {
        let macroblocks = clip.concealed_macroblocks.load(SeqCst);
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
