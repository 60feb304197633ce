//! Getting inputs past the scheduler.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use acms_scheduler::{Config, Error, Policy, Scheduler, Task, TaskSpec, Time, Verdict};
use anyhow::Result;

use super::calibrate::Calibration;
use crate::channel::Exit;
use crate::cli::Options;
use crate::message::say;
use crate::pipeline::Admitted;
use crate::playback::Speed;
use crate::source::{Packet, Source};
use crate::wall::Size;

/// Starts the scheduler. An untimed run has none.
pub fn start_scheduler(options: &Options) -> Result<Option<Scheduler>> {
    if options.untimed {
        return Ok(None);
    }
    let mut config = Config::default();
    (config.policy, config.backend, config.cpu_share) =
        (options.policy, options.backend, options.cpu_share);
    Ok(Some(Scheduler::start(config)?))
}

/// An input that has been let in.
pub struct Ticket {
    pub admitted: Admitted,
    /// The packets that have been read from a feed for its trial, each with its arrival time.
    pub early: Vec<(Time, Packet)>,
}

pub struct Admission {
    options: Arc<Options>,
    scheduler: Option<Scheduler>,
    exit: Exit,
    /// The calibration of each file and program, which its copies reuse.
    calibrations: Mutex<HashMap<(PathBuf, Option<u16>), Calibration>>,
    has_warned: AtomicBool,
}

impl Ticket {
    pub fn verdict(&self) -> Option<Verdict> {
        self.admitted.task.as_ref().map(Task::verdict)
    }

    /// Takes the verdict on the last of the inputs that start together.
    pub fn expect(&mut self, verdict: Option<Verdict>) {
        self.admitted.load = verdict.map_or(0.0, |verdict| verdict.load / verdict.limit);
    }
}

impl Admission {
    pub fn new(options: Arc<Options>, scheduler: Option<Scheduler>, exit: Exit) -> Self {
        Self { options, scheduler, exit, calibrations: Mutex::default(), has_warned: false.into() }
    }

    /// Calibrates an input and asks the scheduler to admit it. `tile` is the size that pictures will be
    /// converted to, if they will be. A rejection is reported, and comes back as the inner error.
    pub fn admit(
        &self,
        name: &str,
        source: &mut Source,
        tile: Option<Size>,
    ) -> Result<Result<Ticket, String>> {
        let options = &*self.options;
        let scheduler = self.scheduler.as_ref().filter(|_| source.streams().video.is_some());
        let (calibration, early) = match scheduler {
            None => (Calibration::none(source, options), Vec::new()),
            Some(_) if options.is_feed(source) => Calibration::of_feed(source, options, tile)?,
            Some(_) => (self.calibrate_file(source, tile), Vec::new()),
        };
        let Calibration { model, slowdown, period, least_load } = calibration;
        let speed = if options.is_feed(source) { Speed::NORMAL } else { options.speed };
        let mut spec = TaskSpec::periodic(name, speed.real(period), model.average());
        (spec.least_load, spec.admission, spec.in_steps) = (least_load, options.admission, true);
        let task = match scheduler.map(|scheduler| scheduler.admit(spec)).transpose() {
            Err(Error::Rejected(rejection)) => {
                self.exit.reject(format_args!("{name}: rejected by admission: {rejection}"));
                return Ok(Err("rejected by admission".into()));
            }
            task => task?,
        };
        let mut ticket =
            Ticket { admitted: Admitted { model, slowdown, period, task, load: 0.0 }, early };
        ticket.expect(ticket.verdict());
        Ok(Ok(ticket))
    }

    /// Says once if the load does not fit.
    pub fn warn(&self, verdict: Option<Verdict>) {
        let Some(Verdict { load, limit, .. }) = verdict.filter(|verdict| !verdict.fits()) else {
            return;
        };
        // A wall file's streams are admitted whether or not they are decoded.
        if self.options.wall.is_some() {
            return;
        }
        let is_unscheduled = self.scheduler.as_ref().is_some_and(|it| it.policy() == Policy::None);
        let fate = if is_unscheduled { "late" } else { "dropped" };
        if !self.has_warned.swap(true, SeqCst) {
            say(format_args!(
                "the load is {load:.2} CPUs and {limit:.2} are to be had, so expect {fate} pictures"
            ));
        }
    }

    fn calibrate_file(&self, source: &mut Source, tile: Option<Size>) -> Calibration {
        let known = || self.calibrations.lock().unwrap_or_else(PoisonError::into_inner);
        let path = (source.playlist.path.clone(), source.playlist.entries[0].options.program);
        let found = known().get(&path).cloned();
        found.unwrap_or_else(|| {
            let calibration = Calibration::of_file(source, &self.options, tile);
            known().insert(path, calibration.clone());
            calibration
        })
    }
}
