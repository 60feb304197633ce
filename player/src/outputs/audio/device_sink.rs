//! A clip's way to whichever device is open. Each device brings a track of its own, at its own rate.

use std::io;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};

use acms_scheduler::Span;

use super::mixer::Voice;
use super::track::Track;
use crate::channel::{SharedClock, Watch};
use crate::playback::Control;
use crate::source::AudioFormat;

/// What a device's mixer takes.
pub(super) struct Port {
    pub rate: u32,
    /// There are so many clips that their sound is to be resampled cheaply.
    pub is_crowded: bool,
    pub voices: Sender<Voice>,
}

/// The port of the newest device's mixer, shared by all sinks.
#[derive(Clone, Default)]
pub struct Inlet(Arc<Mutex<Option<Port>>>);

impl Inlet {
    pub(super) fn lead_to(&self, port: Option<Port>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = port;
    }
}

/// One pipeline's output to the sound device. While there is no device, sound is thrown away.
pub struct DeviceSink {
    inlet: Inlet,
    clock: SharedClock,
    control: Watch<Control>,
    track: Option<Track>,
    epoch: u32,
}

impl DeviceSink {
    pub(super) fn new(inlet: Inlet, clock: SharedClock, control: Watch<Control>) -> Self {
        Self { inlet, clock, control, track: None, epoch: 0 }
    }

    /// Adds a voice to the mixer and returns its track, if there is a mixer.
    fn connect(&self) -> Option<Track> {
        let port = self.inlet.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Port { rate, is_crowded, voices } = port.as_ref()?;
        let (mut track, blocks) = Track::new(*rate, *is_crowded);
        voices
            .send(Voice { blocks, clock: self.clock.clone(), control: self.control.clone() })
            .ok()?;
        track.restart(self.epoch);
        Some(track)
    }

    pub(super) fn write(
        &mut self,
        time: Span,
        format: AudioFormat,
        samples: &[f32],
    ) -> io::Result<()> {
        if self.track.as_ref().is_none_or(Track::is_abandoned) {
            self.track = self.connect();
        }
        self.track.as_mut().map_or(Ok(()), |track| track.write(time, format, samples))
    }

    pub(super) fn restart(&mut self, epoch: u32) {
        self.epoch = epoch;
        self.track.iter_mut().for_each(|track| track.restart(epoch));
    }

    pub(super) fn drain(&mut self) {
        self.track.iter_mut().for_each(Track::drain);
    }
}
