//! Playing, from the first open to the last join.

use acms_scheduler::{Policy, Role, Scheduler, Span, Task, Time};
use anyhow::{Context, Result};

use super::admission::{self, Admitted};
use super::clip::{self, Setup, Started};
use super::open::{self, Files};
use crate::channel::{Exit, Publisher, SharedClock, Waker};
use crate::cli::Options;
use crate::files::redacted;
use crate::message;
use crate::outputs::audio::{DeviceStatus, Mix, MixerInputs};
use crate::outputs::terminal::{Keyboard, Status, StatusLine};
use crate::outputs::video::finish_snapshots;
use crate::playback::{Cue, Playback, Start};
use crate::process::signals::Signals;
use crate::scheduling::{ServiceMonitor, attach_current, helper};
use crate::stats::Stats;
use crate::threads::{ClipLink, Interaction, Presenter, Recorder};

/// What the presenting thread may take before it is demoted.
const PRESENTING_LOAD: f64 = 0.3;

/// Presents on the calling thread, which `presenter` wakes. Returns whether any clip was rejected.
pub fn play(options: &Options, exit: &Exit, presenter: &Waker) -> Result<bool> {
    // Nothing waits for a person while pictures go to a file, which may block for long.
    let is_watched = !options.untimed && options.vo.file().is_none();
    let signals = Signals::listen(exit.clone(), is_watched)?;
    message::start_writer()?;
    let playlists = open::playlists(options);
    let Files { y4m, wav, figures } = Files::open(options, &playlists)?;
    let sources = open::sources(options, playlists, exit);
    if sources.is_empty() {
        return Ok(false);
    }
    let scheduler = admission::start_scheduler(options)?;
    let presenting = helper(scheduler.as_ref(), "presenting", Role::Output, PRESENTING_LOAD)?;
    let display = open::display(options, &sources)?;
    let tile = display.as_deref().map(|display| open::layout(options, display, &sources).tile());
    let (clips, has_rejected) = admission::admit(sources, options, scheduler.as_ref(), tile)?;
    if clips.is_empty() {
        return Ok(has_rejected);
    }

    let (start, clock, audio) =
        (start_of(options, &clips), SharedClock::default(), DeviceStatus::default());
    let cues: Vec<_> = clips.iter().map(|_| Publisher::new(Cue::start(start.target))).collect();
    let mix = Publisher::new(Mix { volume: options.volume, is_muted: options.mute, solo: None });
    let mixer = MixerInputs {
        clock: clock.clone(),
        mix: mix.watch(),
        cues: cues.iter().map(Publisher::watch).collect(),
        voices: clips
            .iter()
            .filter(|clip| clip.source.streams().audio.is_some() || !clip.source.is_open())
            .count(),
    };
    let durations = clips.iter().map(|clip| open::duration(options, &clip.source)).collect();
    let mut screen = open::screen(options, display, y4m, &clips)?;
    let (device, sinks) = open::audio(options, wav, &clips, mixer, &audio, scheduler.as_ref())?;
    signals.handle_from_now();

    let policy = scheduler.as_ref().map_or(Policy::None, Scheduler::policy);
    let playback = Playback::new(
        Time::now(),
        start,
        clips.iter().map(|clip| clip::spec(clip, policy, options)),
    );
    clock.set(playback.clock());
    let names = clips.iter().map(|clip| (redacted(&clip.source.playlist.path), clip.source.name()));
    let stats = Stats::new(policy.name(), "none", options.simd().name(), names);
    let status =
        Publisher::new(Status { place: playback.place(0), lateness: Span::ZERO, mix: mix.get() });
    let (subject, recorder) = (open::status_subject(options, &clips[0].source), Waker::default());
    let focus = clips.iter().position(|clip| clip.source.has_focus);
    let verdict = clips.iter().flat_map(|clip| &clip.decoding).next_back().map(Task::verdict);
    let load = verdict.map_or(0.0, |verdict| verdict.load / verdict.limit);
    let setup = Setup {
        options,
        policy,
        focus,
        load,
        clock: &clock,
        device: &audio,
        exit,
        presenter,
        recorder: &recorder,
    };
    // From here on the clips' threads would keep this one from the CPU.
    attach_current(presenting.as_ref());
    let (mut links, mut records, mut threads) = (Vec::new(), Vec::new(), Vec::new());
    for (number, ((clip, sink), cue)) in clips.into_iter().zip(sinks).zip(cues).enumerate() {
        let started: Started = clip::start(&setup, number, clip, cue, sink, &mut screen)
            .context("a thread cannot be started")?;
        links.push(started.link);
        records.push(started.records);
        threads.push(started.threads);
    }
    let recording = Recorder {
        records,
        feeds: links.iter().map(|link| link.health.clone()).collect(),
        is_asked: signals.wants_figures(),
        stats,
        figures,
        status: subject.map(|subject| {
            StatusLine::new(subject, clock.clone(), status.watch(), links[0].reading.clone())
        }),
        service: scheduler.map(ServiceMonitor::new),
        exit: exit.clone(),
        is_untimed: options.untimed,
    };
    let recording = recording.start(recorder)?;

    let keyboard = Keyboard::new().filter(|_| is_watched && !options.reads_stdin());
    let interaction = Interaction::new(keyboard, mix, durations);
    let mut presenter = Presenter {
        playback,
        clips: links,
        screen,
        audio,
        interaction,
        status,
        signals,
        clock,
        exit: exit.clone(),
    };
    presenter.run().unwrap_or_else(|error| exit.fail(format_args!("{error:#}")));
    let was_stopped = exit.is_requested();
    exit.request();
    let Presenter { playback, clips: links, screen, interaction, .. } = presenter;
    drop((screen, interaction, presenting));
    links.iter().for_each(ClipLink::wake);
    for (number, threads) in threads.into_iter().enumerate() {
        threads.finish(exit, !was_stopped && playback.starts_past_end(number));
    }
    recording.finish();
    finish_snapshots();
    drop(device);
    Ok(has_rejected)
}

fn start_of(options: &Options, clips: &[Admitted]) -> Start {
    let target = options.start.unwrap_or_default();
    // Sound may start a little before the first picture, which a pause must show.
    let is_from_the_top = target == Span::ZERO && !options.pause;
    let starts = clips.iter().map(|clip| clip.source.streams().start).filter(|_| is_from_the_top);
    let (time, speed) = (starts.min().unwrap_or_default(), options.speed);
    Start { target, time, is_untimed: options.untimed, is_paused: options.pause, speed }
}
