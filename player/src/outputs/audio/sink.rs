//! Where one clip's sound goes.

use std::io;

use acms_scheduler::Span;

use super::device_sink::DeviceSink;
use super::wav::Wav;
use crate::source::AudioFormat;

pub enum Sink {
    Null,
    Wav(Box<Wav>),
    Device(Box<DeviceSink>),
}

impl Sink {
    /// Takes interleaved samples that are to be heard from playing time `time`.
    pub fn write(&mut self, time: Span, format: AudioFormat, samples: &[f32]) -> io::Result<()> {
        match self {
            _ if samples.is_empty() => Ok(()),
            Self::Null => Ok(()),
            Self::Wav(wav) => wav.write(format, samples),
            Self::Device(device) => device.write(time, format, samples),
        }
    }

    /// What follows belongs to a new cue.
    pub fn restart(&mut self, epoch: u32) {
        if let Self::Device(device) = self {
            device.restart(epoch);
        }
    }

    /// Nothing follows for now.
    pub fn drain(&mut self) -> io::Result<()> {
        match self {
            Self::Null => {}
            Self::Wav(wav) => wav.drain()?,
            Self::Device(device) => device.drain(),
        }
        Ok(())
    }
}
