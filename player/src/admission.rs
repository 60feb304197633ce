//! Getting the clips, and the threads that serve them, past the scheduler.

use std::collections::HashMap;

use acms_play::paths::shown;
use acms_scheduler::{Config, Error, Policy, Role, Scheduler, Task, TaskSpec, ThreadId};
use anyhow::Result;

use crate::cli::Options;
use crate::clip::{Admitted, Calibration, Source, calibrate};
use crate::screen::Size;
use crate::terminal::say;

/// What a feeding thread may take before it is demoted. A seek can take more, for a moment.
const FEEDING_LOAD: f64 = 0.1;

/// There is none for an untimed run.
pub fn start_scheduler(options: &Options) -> Result<Option<Scheduler>> {
    if options.untimed {
        return Ok(None);
    }
    let mut config = Config::default();
    (config.policy, config.backend, config.cpu_share) =
        (options.policy, options.backend, options.cpu_share);
    Ok(Some(Scheduler::start(config)?))
}

/// Puts the calling thread under the scheduler, if there is one.
pub fn enlist(task: Option<&Task>) {
    if let Some(Err(error)) = task.map(|task| task.attach(ThreadId::current())) {
        say(format_args!("a thread runs unscheduled: {error}"));
    }
}

/// A task for a thread that runs above all decoding, if there is a scheduler.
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
    tile: Option<Size>,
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
        admitted.push(Admitted { source, calibration, decoding, feeding });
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
