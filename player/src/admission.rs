//! Opening the clips, and getting them past the scheduler.

use std::collections::HashMap;

use acms_play::output::shown;
use acms_scheduler::{Backend, Config, Error, Policy, Role, Scheduler, Task, TaskSpec};
use anyhow::Result;

use crate::cli::Options;
use crate::clip::{Admitted, Calibration, Source, calibrate};
use crate::shared::{Shared, say};

/// What a feeding thread may take before it is demoted. A seek can take more, for a moment.
const FEEDING_LOAD: f64 = 0.1;

/// Opens each copy of each file. One that cannot be played is reported, and left out.
pub fn open(options: &Options, shared: &Shared) -> Vec<Source> {
    let track = usize::from(options.audio_track) - 1;
    let open_copies = |path| -> Result<Vec<Source>> {
        let first = Source::open(path, track, options.fps)?;
        let name = shown(path);
        anyhow::ensure!(
            first.seekable || options.copies == 1,
            "{name}: a pipe can be played only once"
        );
        anyhow::ensure!(
            options.fps.is_none() || first.reader.video().is_some(),
            "{name}: it has no pictures to play at --fps"
        );
        let tracks = first.reader.sound_tracks();
        anyhow::ensure!(
            track == 0 || track < tracks,
            "{name}: there is no sound track {}; it has {tracks}",
            track + 1
        );
        if options.repeat && !first.seekable {
            say(format_args!("{name}: a pipe cannot loop, so it plays once"));
        }
        [Ok(first)]
            .into_iter()
            .chain((1..options.copies).map(|_| Source::open(path, track, options.fps)))
            .collect()
    };
    options
        .files
        .iter()
        .flat_map(|path| open_copies(path).map_err(|error| shared.fail(error)))
        .flatten()
        .collect()
}

/// There is none for an untimed run.
pub fn start_scheduler(options: &Options) -> Result<Option<Scheduler>> {
    if options.untimed {
        return Ok(None);
    }
    let mut config = Config::default();
    (config.policy, config.backend, config.cpu_share) =
        (options.policy, options.backend, options.cpu_share);
    let scheduler = Scheduler::start(config)?;
    if options.backend == Backend::Auto
        && scheduler.backend() == Backend::Advisory
        && scheduler.policy() != Policy::None
    {
        say(
            "no real-time priority, so scheduling is advisory; for smoother play under load, start acmsd as root",
        );
    }
    Ok(Some(scheduler))
}

pub fn helper(
    scheduler: Option<&Scheduler>,
    name: &str,
    role: Role,
    load: f64,
) -> Result<Option<Task>> {
    Ok(scheduler
        .map(|scheduler| scheduler.admit(TaskSpec::helper(name, role, load)))
        .transpose()?)
}

/// Returns the clips that are admitted, and whether any was rejected. `tile` is the size that
/// pictures will be converted to, if they will be.
pub fn admit(
    sources: Vec<Source>,
    options: &Options,
    scheduler: Option<&Scheduler>,
    tile: Option<(usize, usize)>,
) -> Result<(Vec<Admitted>, bool)> {
    let (mut admitted, mut rejected, mut verdict) = (Vec::new(), false, None);
    let mut calibrations = HashMap::<_, Calibration>::new();
    for mut source in sources {
        let (name, mut calibration, mut decoding) =
            (shown(&source.path), Calibration::none(options), None);
        if let Some(scheduler) = scheduler.filter(|_| source.reader.video().is_some()) {
            calibration = calibrations
                .entry(source.path.clone())
                .or_insert_with(|| calibrate(&mut source, options, tile))
                .clone();
            let mut spec = TaskSpec::periodic(&name, source.period(), calibration.model.average());
            (spec.least_load, spec.admission) = (calibration.least_load, options.admission);
            match scheduler.admit(spec) {
                Ok(task) => (verdict, decoding) = (Some(task.verdict()), Some(task)),
                Err(Error::Rejected(rejection)) => {
                    say(format_args!("{name}: rejected by admission: {rejection}"));
                    rejected = true;
                    continue;
                }
                Err(error) => return Err(error.into()),
            }
        }
        let feeding = helper(scheduler, &name, Role::Input, FEEDING_LOAD)?;
        admitted.push(Admitted { source, calibration, tasks: [decoding, feeding] });
    }
    if let Some(verdict) = verdict.filter(|verdict| !verdict.fits()) {
        let fate = if scheduler.is_some_and(|scheduler| scheduler.policy() == Policy::None) {
            "late"
        } else {
            "dropped"
        };
        say(format_args!(
            "the load is {:.2} CPUs and {:.2} are to be had, so expect {fate} pictures",
            verdict.load, verdict.limit
        ));
    }
    Ok((admitted, rejected))
}
