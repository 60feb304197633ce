//! A clip's way to whichever device is open. Each device brings a track of its own, at its own rate.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use crate::source::AudioFormat;
use acms_scheduler::Span;

use super::track::Track;

/// Holds the newest device's track until the clip takes it.
#[derive(Clone, Default)]
pub(super) struct TrackSlot(Arc<Mutex<Option<Track>>>);

impl TrackSlot {
    pub fn offer(&self, track: Track) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(track);
    }

    /// It never waits: a track that is just being offered is found the next time.
    fn take(&self) -> Option<Track> {
        self.0.try_lock().ok()?.take()
    }
}

/// While there is no device, sound is thrown away.
pub struct DeviceSink {
    slot: TrackSlot,
    track: Option<Track>,
    epoch: u32,
}

impl DeviceSink {
    pub(super) fn new(slot: TrackSlot) -> Self {
        Self { slot, track: None, epoch: 0 }
    }

    pub(super) fn write(
        &mut self,
        time: Span,
        format: AudioFormat,
        samples: &[f32],
    ) -> io::Result<()> {
        if let Some(track) = self.slot.take() {
            self.track.insert(track).restart(self.epoch);
        }
        self.track.take_if(|track| track.is_abandoned());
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
