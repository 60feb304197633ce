//! The thread that opens the sound device, holds it, and opens it again whenever it is lost. Opening
//! and closing can wait for a sound server that hangs, so no other thread does either.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};

use acms_scheduler::{Role, Scheduler, Span, Task, Time};
use anyhow::{Context, Result};

use super::callback::{DeviceStatus, Health};
use super::device::{Device, Wiring};
use super::device_sink::Inlet;
use super::mixer::MixerInputs;
use super::sink::AudioOutput;
use crate::channel::Waker;
use crate::library_threads::started_by;
use crate::message::say;
use crate::scheduling::{helper, say_unscheduled};

/// What each thread that serves a device may take before it is demoted.
const MIXING_LOAD: f64 = 0.1;
/// How long the start waits for a device to open. One that takes longer counts as absent.
const OPENING: Span = Span::from_millis(3000);
/// How long the end waits for a device to close, and for a try at opening one to finish.
const CLOSING: Span = Span::from_millis(500);
const FINISHING: Span = Span::from_millis(50);
/// How often the device is looked at.
const LOOK: Span = Span::from_millis(1000);
/// A device that asks for no sound for this long is lost. Wireless ones take a few seconds to wake.
const LONGEST_SILENCE: Span = Span::from_millis(5000);
/// How often a device on trial is looked at. One that opens in mid-play is on trial until two looks have
/// found it at work, lest one that keeps no time steer the clock. The sound that is due so soon was decoded
/// before it opened.
const TRIAL_LOOK: Span = Span::from_millis(200);
/// The wait between tries doubles from the shortest to the longest. Tries go on as long as the run lasts.
const SHORTEST_RETRY: Span = Span::from_millis(250);
const LONGEST_RETRY: Span = Span::from_millis(2000);

/// What is wanted of a device.
pub struct DeviceSpec {
    /// The device's name. Without one, the sound server is tried, and then ALSA's default.
    pub name: Option<String>,
    /// The run does not start without a device.
    pub is_required: bool,
}

/// A handle on the device's thread. Dropping it closes the device, and waits a moment for that.
pub struct AudioDevice {
    status: DeviceStatus,
    waker: Waker,
    is_closing: Arc<AtomicBool>,
    /// Never gets a message: it is disconnected when the thread ends.
    ended: Receiver<()>,
}

impl AudioDevice {
    /// Starts the device's thread. The output that it returns leads to a device whenever there is one.
    pub fn start(
        DeviceSpec { name, is_required }: DeviceSpec,
        mixer: MixerInputs,
        status: &DeviceStatus,
        scheduler: Option<&Scheduler>,
    ) -> Result<(Self, AudioOutput)> {
        let inlet = Inlet::default();
        let scheduler = scheduler.cloned();
        let (voices, waker, is_closing) =
            (mixer.voices, Waker::default(), Arc::<AtomicBool>::default());
        let wiring = Wiring { mixer, status: status.clone(), owner: waker.clone() };
        let thread = DeviceThread {
            name,
            wiring,
            inlet: inlet.clone(),
            scheduler,
            is_closing: is_closing.clone(),
            is_missed: false,
        };
        // Without room in the channel, the thread learns for certain whether it answered in time.
        let ((alive, ended), (answer, answered)) = (channel(), sync_channel(0));
        std::thread::Builder::new().name("sound device".into()).spawn(move || {
            thread.run(&answer, is_required);
            drop(alive);
        })?;
        let first = answered.recv_timeout(OPENING.to_duration()).ok().context("it does not answer");
        drop(answered);
        match first.flatten() {
            Err(error) if is_required => return Err(error),
            Err(error) if voices > 0 => say(format_args!(
                "no sound device: {error}; playing with --ao null until there is one"
            )),
            _ => {}
        }
        Ok((Self { status: status.clone(), waker, is_closing, ended }, AudioOutput::Device(inlet)))
    }
}

impl Drop for AudioDevice {
    fn drop(&mut self) {
        let is_playing = self.status.latency() > Span::ZERO;
        self.is_closing.store(true, Relaxed);
        self.waker.wake();
        let _ = self.ended.recv_timeout(if is_playing { CLOSING } else { FINISHING }.to_duration());
    }
}

/// A device and its threads' tasks. The tasks are dropped first, while the threads are still there.
struct Scheduled {
    _tasks: Vec<Task>,
    device: Device,
}

struct DeviceThread {
    name: Option<String>,
    wiring: Wiring,
    inlet: Inlet,
    scheduler: Option<Scheduler>,
    is_closing: Arc<AtomicBool>,
    /// The user has been told that there is no sound.
    is_missed: bool,
}

impl DeviceThread {
    /// Answers how the first try went, and goes on until the player quits.
    fn run(mut self, answer: &SyncSender<Result<()>>, is_required: bool) {
        self.wiring.owner.register();
        let mut opened = self.open_first(answer);
        if !opened.as_ref().is_some_and(|first| first.device.health.is_trusted()) {
            if is_required {
                return;
            }
            self.is_missed = self.wiring.mixer.voices > 0;
        }
        let mut retry = SHORTEST_RETRY;
        loop {
            if opened.is_some_and(|opened| self.monitor(&opened.device)) {
                retry = SHORTEST_RETRY;
            }
            self.inlet.lead_to(None);
            let next_try = Time::now() + retry;
            while !self.is_closing.load(Relaxed) && Time::now() < next_try {
                Waker::sleep(next_try - Time::now());
            }
            if self.is_closing.load(Relaxed) {
                return;
            }
            retry = (retry * 2.0).min(LONGEST_RETRY);
            opened = self.open().ok();
        }
    }

    /// Opens the first device. It needs no trial if it opens before playing begins, but does if it is late.
    fn open_first(&self, answer: &SyncSender<Result<()>>) -> Option<Scheduled> {
        let opened = self.open().map_err(|error| answer.send(Err(error))).ok()?;
        self.trust(&opened.device);
        if answer.send(Ok(())).is_err() {
            self.distrust(&opened.device.health);
        }
        Some(opened)
    }

    fn open(&self) -> Result<Scheduled> {
        // ALSA's PulseAudio plugin passes sound on in a thread of its own, beside the callback's.
        let (opened, threads) = started_by(|| Device::open(self.name.as_deref(), &self.wiring));
        let (device, port) = opened?;
        self.inlet.lead_to(Some(port));
        let schedule = |thread| {
            let task = helper(self.scheduler.as_ref(), "sound", Role::Output, MIXING_LOAD);
            task.map_err(say_unscheduled).ok()?.filter(|task| task.attach(thread).is_ok())
        };
        Ok(Scheduled { _tasks: threads.into_iter().filter_map(schedule).collect(), device })
    }

    fn trust(&self, device: &Device) {
        // The clock may start before the device has reported its latency, and must leave time for its buffer.
        self.wiring.status.latency.set(device.buffer);
        device.health.set_trusted(true);
    }

    fn distrust(&self, health: &Health) {
        health.set_trusted(false);
        self.wiring.status.latency.set(Span::ZERO);
    }

    /// Watches a device until it is lost or the player quits. Returns whether it was ever trusted.
    fn monitor(&mut self, device: &Device) -> bool {
        let health = &device.health;
        let (mut silence, mut is_tried) = (Span::ZERO, false);
        let is_lost = |silence: Span| health.has_failed() || silence > LONGEST_SILENCE;
        while !self.is_closing.load(Relaxed) && !is_lost(silence) {
            let has_asked = health.has_asked.swap(false, Relaxed);
            // The device's first requests only fill its buffer.
            let is_on_trial = has_asked && !health.is_trusted();
            if is_on_trial && std::mem::replace(&mut is_tried, true) {
                self.trust(device);
                if std::mem::take(&mut self.is_missed) {
                    say("the sound is back");
                }
            }
            // Looks are counted, not time: stopped by Ctrl-Z, the whole player asks for nothing.
            let look = if health.is_trusted() { LOOK } else { TRIAL_LOOK };
            silence = if has_asked || self.wiring.mixer.clock.get().is_idle() {
                Span::ZERO
            } else {
                silence + look
            };
            Waker::sleep(look);
        }
        let was_trusted = health.is_trusted();
        if was_trusted && !self.is_closing.load(Relaxed) {
            self.distrust(health);
            say(
                "the sound device has gone, or keeps no time; playing on without sound until it is back",
            );
            self.is_missed = true;
            // Only the server is tried from now on: the default device may be the very card that it needs in
            // order to come back.
            self.name = device.server.map(String::from).or(self.name.take());
        }
        was_trusted
    }
}
