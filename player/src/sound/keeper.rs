//! The thread that opens the sound device, holds it, and lets go of one that is lost. Opening and
//! closing can wait for a sound server that hangs, so no other thread does either.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, channel};

use acms_scheduler::{Span, Task, ThreadId};
use anyhow::{Context, Result};

use super::callback::Health;
use super::device::Device;
use super::{Sink, Voices};
use crate::bell::Bell;
use crate::shared::Shared;
use crate::terminal::say;

/// How long a device has to open, and to close at the end.
const OPENING: Span = Span::from_millis(3000);
const CLOSING: Span = Span::from_millis(500);
/// How often the device is looked at.
const LOOK: Span = Span::from_millis(1000);
/// A device that asks for nothing for so long has gone. Wireless ones take a few seconds to wake.
const LONGEST_SILENCE: Span = Span::from_millis(5000);

/// Once the player quits, dropping this waits a moment for the device to close.
pub struct Keeper {
    /// Those of the threads that serve the device.
    pub tasks: Vec<Task>,
    shared: Arc<Shared>,
    /// Never gets a message: it is disconnected when the thread ends.
    ended: Receiver<()>,
}

/// A device that is playing.
pub struct Opened {
    /// By clip.
    pub sinks: Vec<Sink>,
    /// Not the callback's alone: ALSA's PulseAudio plugin passes sound on in a thread of its own.
    pub threads: Vec<ThreadId>,
}

impl Keeper {
    /// Opens the device of this `name`, or the usual one.
    pub fn start(
        name: Option<String>,
        voices: Voices,
        shared: &Arc<Shared>,
    ) -> Result<(Self, Opened)> {
        let ((alive, ended), (answer, answered), theirs) = (channel(), channel(), shared.clone());
        let run = move || {
            let earlier = ThreadId::all();
            match Device::open(name.as_deref(), voices, &theirs) {
                Ok((device, sinks)) => {
                    let mut threads = ThreadId::all();
                    threads.retain(|thread| !earlier.contains(thread));
                    let is_wanted = answer.send(Ok(Opened { sinks, threads })).is_ok();
                    if is_wanted && !keep(&device.health, &theirs) {
                        say(
                            "the sound device has gone, or keeps no time; playing on without sound",
                        );
                    }
                }
                Err(error) => drop(answer.send(Err(error))),
            }
            theirs.sound_latency.set(Span::ZERO);
            drop(alive);
        };
        std::thread::Builder::new().name("sound keeper".into()).spawn(run)?;
        let opened =
            answered.recv_timeout(OPENING.to_duration()).ok().context("it does not answer")??;
        Ok((Self { tasks: Vec::new(), shared: shared.clone(), ended }, opened))
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.shared.mixer.ring();
        self.shared.sound_keeper.ring();
        let _ = self.ended.recv_timeout(CLOSING.to_duration());
    }
}

/// Returns when the player quits, or with false when the device is lost.
fn keep(health: &Health, shared: &Shared) -> bool {
    shared.sound_keeper.listen();
    let mut silence = Span::ZERO;
    while !shared.quits() {
        // Looks are counted, not time: stopped by Ctrl-Z, the whole player asks for nothing.
        let is_well = health.has_asked.swap(false, Relaxed) || shared.dozes();
        silence = if is_well { Span::ZERO } else { silence + LOOK };
        if health.has_failed() || silence > LONGEST_SILENCE {
            return false;
        }
        Bell::wait(LOOK);
    }
    true
}
