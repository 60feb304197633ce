//! Playing, from the first open to the last join.

use std::sync::Arc;

use acms_scheduler::{Policy, Role, Scheduler};
use anyhow::Result;

use super::inputs::{self, Entrant, Wall};
use super::open::{self, Files};
use crate::channel::{Exit, Publisher, SharedClock, Waker};
use crate::cli::Options;
use crate::files::with_entries;
use crate::ipc::Server;
use crate::message;
use crate::outputs::audio::{DeviceStatus, Mix, MixerInputs};
use crate::outputs::terminal::{Keyboard, Status, StatusLine};
use crate::outputs::video::{ImageFormat, WallOutput, finish_snapshots};
use crate::pipeline::Outputs;
use crate::playback::{Clock, Start};
use crate::presenter::{Interaction, Presenter};
use crate::process::signals::Signals;
use crate::recorder::{Recorder, RecorderLink};
use crate::scheduling::{ServiceMonitor, attach_current, helper};
use crate::stats::Stats;
use crate::supervisor::{Admission, Supervisor, start_scheduler};
use crate::wall::{Choice, Command, Machine, Setup, TileId};

/// The share of a CPU that the presenting thread may take before it is demoted.
const PRESENTING_LOAD: f64 = 0.3;

/// Presents on the calling thread, which `waker` wakes.
pub fn play(options: Arc<Options>, wall: Option<Wall>, exit: &Exit, waker: &Waker) -> Result<()> {
    // Nothing waits for a person while pictures go to a file, which may block for long.
    let is_watched = !options.untimed && !options.writes_clip();
    let signals = Signals::listen(exit.clone(), is_watched)?;
    message::start_writer()?;
    let paths = inputs::paths(&options, wall.as_ref());
    let Files { mut y4m, wav, figures } = Files::open(&options, &with_entries(&paths))?;
    let (description, wall_file) = wall.map(|wall| (wall.description, wall.reloader)).unzip();
    // A wall file's sources are all left to the supervisor to open.
    let sources = description.as_ref().map_or(0, |description| description.inputs.len());
    let clips = inputs::clips(&options, exit, waker);
    if clips.len() + sources == 0 {
        return Ok(());
    }
    let scheduler = start_scheduler(&options)?;
    let presenting = helper(scheduler.as_ref(), "presenting", Role::Output, PRESENTING_LOAD)?;
    let formats = open::formats(clips.iter().map(|clip| (&clip.input, clip.format)), sources);
    let display = open::display(&options, &formats, &mut y4m, exit)?;
    let tile =
        display.as_deref().map(|display| open::layout(&options, Some(display), &formats).tile());
    let admission = Admission::new(options.clone(), scheduler.clone(), exit.clone());
    let clips = inputs::admit(clips, &admission, tile)?;
    if clips.len() + sources == 0 {
        return Ok(());
    }

    let (start, clock, device) =
        (start_of(&options, &clips), SharedClock::default(), DeviceStatus::default());
    clock.set(Clock { floor: start.time, speed: start.speed, ..Clock::default() });
    let mix = Publisher::new(Mix { volume: options.volume, is_muted: options.mute });
    let voices = clips.iter().filter(|clip| clip.has_sound).count() + sources;
    let mixer = MixerInputs { clock: clock.clone(), mix: mix.watch(), voices };
    let formats = open::formats(clips.iter().map(|clip| (&clip.input, clip.format)), sources);
    let layout = open::layout(&options, display.as_deref(), &formats);
    let screen = open::screen(&options, display, y4m, &clips, layout)?;
    let (sound_device, audio) =
        open::audio(&options, wav, &clips, mixer, &device, scheduler.as_ref())?;
    signals.handle_from_now();
    let listener = open::listener(&options)?;

    let policy = scheduler.as_ref().map_or(Policy::None, Scheduler::policy);
    let (recorder, registrations) = RecorderLink::new();
    let status = Publisher::new(Status::at_start(mix.get()));
    let subject = clips.first().and_then(|first| open::status_subject(&options, first));
    let recording = Recorder {
        stats: Stats::new(policy.name(), "none", options.simd().name()),
        is_asked: signals.wants_figures(),
        figures,
        status: subject.map(|subject| StatusLine::new(subject, clock.clone(), status.watch())),
        service: scheduler.clone().map(ServiceMonitor::new),
        clock: clock.clone(),
        exit: exit.clone(),
        is_untimed: options.untimed,
    };
    let recording = recording.start(&recorder, registrations)?;

    let (image_format, length) = (screen.format(), options.length);
    let (audio_track, has_screen) = (options.selection().audio_track, image_format.is_some());
    let (has_labels, is_open_ended) = (options.labels, sources > 0);
    let subtitle =
        options.subtitle().filter(|_| image_format == Some(ImageFormat::Rgb)).unwrap_or_default();
    let setup = Setup {
        layout,
        start,
        length,
        audio_track,
        subtitle,
        has_screen,
        has_labels,
        is_open_ended,
    };
    let mut machine = Machine::new(clock.device_now(), setup);
    let server = (listener.is_some() || wall_file.is_some()).then(|| {
        Server {
            listener,
            wall_file,
            recorder: recorder.clone(),
            presenter: waker.clone(),
            inputs: paths,
        }
        .start()
    });
    let (server, remote) = server.transpose()?.unzip();
    let keyboard = Keyboard::new().filter(|_| is_watched && !options.reads_stdin());
    let (commands, now) =
        (options.fullscreen.then_some(Command::ToggleFullscreen), clock.device_now());
    let (presenter, exit) = (waker.clone(), exit.clone());
    let outputs = Outputs {
        options,
        scheduler,
        image_format,
        audio,
        device,
        clock,
        presenter,
        recorder,
        exit: exit.clone(),
    };
    let mut supervisor = Supervisor::new(outputs, admission);
    for Entrant { input, has_focus, stream, .. } in clips {
        let tile = machine.wall().next_id();
        supervisor.keep(tile.stream(Choice::First), stream);
        machine.handle_command(now, Command::Add(input.into()));
        has_focus.then(|| machine.handle_command(now, Command::Focus(Some(tile))));
    }
    if let Some(description) = description {
        machine.handle_command(now, Command::Load(description));
        let focus =
            supervisor.outputs().options.focus.map(|number| TileId(usize::from(number) - 1));
        machine.handle_command(now, Command::Focus(focus));
    }
    // From here on the pipelines' threads would keep this one from the CPU.
    attach_current(presenting.as_ref());
    let mut presenter = Presenter::new(
        machine,
        supervisor,
        screen,
        Interaction::new(keyboard, mix),
        remote,
        status,
    );
    let played = commands.map_or(Ok(()), |command| presenter.carry_out(command));
    if let Err(error) = played.and_then(|()| presenter.run(&signals)) {
        exit.fail(format_args!("{error:#}"));
    }
    exit.request();
    drop(presenting);
    presenter.finish();
    drop(server);
    recording.finish();
    finish_snapshots();
    drop(sound_device);
    Ok(())
}

fn start_of(options: &Options, clips: &[Entrant]) -> Start {
    let target = options.start.unwrap_or_default();
    // Sound may start a little before the first picture, which a pause must show.
    let is_from_the_top = target == Default::default() && !options.pause;
    let files = clips.iter().filter_map(Entrant::source).filter(|source| !options.is_feed(source));
    let starts = files.map(|source| source.streams().start).filter(|_| is_from_the_top);
    let (time, speed) = (starts.min().unwrap_or_default(), options.speed);
    let output_period = (options.untimed && options.writes_wall()).then_some(WallOutput::PERIOD);
    Start {
        target,
        time,
        is_untimed: options.untimed,
        output_period,
        is_paused: options.pause,
        speed,
    }
}
