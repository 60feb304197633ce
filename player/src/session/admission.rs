//! Getting the clips past the scheduler.

use std::collections::HashMap;

use acms_scheduler::{Config, Error, Policy, Role, Scheduler, Task, TaskSpec};
use anyhow::Result;

use super::calibrate::{Calibration, calibrate};
use crate::cli::Options;
use crate::message::say;
use crate::outputs::video::Size;
use crate::playback::Speed;
use crate::scheduling::helper;
use crate::source::Source;

/// What a reading thread may take before it is demoted. A seek can take more, for a moment.
const READING_LOAD: f64 = 0.1;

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

/// A clip that has been admitted.
pub struct Admitted {
    pub source: Source,
    pub calibration: Calibration,
    /// The tasks of its two threads. There are none when untimed.
    pub decoding: Option<Task>,
    pub reading: Option<Task>,
    /// That of a live clip's third thread.
    pub receiving: Option<Task>,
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
            (source.name(), Calibration::none(options), None);
        if let Some(scheduler) = scheduler.filter(|_| source.streams().video.is_some()) {
            calibration = calibrations
                .entry(source.playlist.path.clone())
                .or_insert_with(|| calibrate(&mut source, options, tile))
                .clone();
            let speed = if source.access().is_live() { Speed::NORMAL } else { options.speed };
            let mut spec =
                TaskSpec::periodic(&name, speed.real(source.period()), calibration.model.average());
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
        let reading = helper(scheduler, &name, Role::Input, READING_LOAD)?;
        let receiving = helper(
            scheduler.filter(|_| source.access().is_live()),
            &name,
            Role::Input,
            READING_LOAD,
        )?;
        admitted.push(Admitted { source, calibration, decoding, reading, receiving });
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
