//! Where sound goes: that of the whole run, and that of one pipeline.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use acms_scheduler::Span;

use super::device_sink::{DeviceSink, Inlet};
use super::wav::Wav;
use crate::channel::{SharedClock, Watch};
use crate::playback::Control;
use crate::source::AudioFormat;

#[derive(Clone, Default)]
pub enum AudioOutput {
    #[default]
    Null,
    /// A WAV file, written by whichever pipeline of its tile is heard.
    Wav(Arc<Mutex<Wav>>),
    Device(Inlet),
}

pub enum Sink {
    Null,
    Wav { wav: Arc<Mutex<Wav>>, clock: SharedClock, control: Watch<Control> },
    Device(Box<DeviceSink>),
}

impl AudioOutput {
    /// Makes the sink of a pipeline with this clock and this control.
    pub fn sink(&self, clock: SharedClock, control: Watch<Control>) -> Sink {
        match self {
            Self::Null => Sink::Null,
            Self::Wav(wav) => Sink::Wav { wav: wav.clone(), clock, control },
            Self::Device(inlet) => {
                Sink::Device(DeviceSink::new(inlet.clone(), clock, control).into())
            }
        }
    }
}

fn lock(wav: &Mutex<Wav>) -> MutexGuard<'_, Wav> {
    wav.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sink {
    /// Takes interleaved samples that are to be heard from playing time `time`.
    pub fn write(&mut self, time: Span, format: AudioFormat, samples: &[f32]) -> io::Result<()> {
        match self {
            _ if samples.is_empty() => Ok(()),
            Self::Null => Ok(()),
            Self::Wav { wav, clock, control } => match control.get().is_heard {
                true => lock(wav).write(format, samples, clock.speed()),
                false => Ok(()),
            },
            Self::Device(device) => device.write(time, format, samples),
        }
    }

    /// Starts a new epoch: the sound that follows belongs to a new cue.
    pub fn restart(&mut self, epoch: u32) {
        if let Self::Device(device) = self {
            device.restart(epoch);
        }
    }

    /// Passes on the sound that is still held, since no more follows for now.
    pub fn drain(&mut self) -> io::Result<()> {
        match self {
            Self::Null => {}
            Self::Wav { wav, .. } => lock(wav).drain()?,
            Self::Device(device) => device.drain(),
        }
        Ok(())
    }
}
