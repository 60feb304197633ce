//! Sound on its way out: to the device through a resampler and a mixer, to a file, or nowhere.

mod callback;
mod device;
mod keeper;
mod messages;
mod mixer;
mod port;
mod resample;
mod threads;
mod timing;
mod track;
mod wav;

use std::io;

use acms_mpeg1::SoundFormat;
use acms_scheduler::Span;
pub use device::list_devices;
pub use keeper::{Keeper, Request};
use port::Port;
pub use wav::Wav;

/// How far ahead of the clock sound is decoded.
pub const SOUND_AHEAD: Span = Span::from_millis(700);

/// What a device has to mix.
#[derive(Clone, Copy)]
pub struct Voices {
    pub clips: usize,
    /// How many of them have sound at the start.
    pub with_sound: usize,
}

/// Where one clip's sound goes.
pub enum Sink {
    Null,
    Wav(Box<Wav>),
    Device(Box<Port>),
}

impl Sink {
    /// Takes interleaved samples that are to be heard from playing time `time`.
    pub fn write(&mut self, time: Span, format: SoundFormat, samples: &[f32]) -> io::Result<()> {
        match self {
            _ if samples.is_empty() => Ok(()),
            Self::Null => Ok(()),
            Self::Wav(wav) => wav.write(format, samples),
            Self::Device(port) => port.write(time, format, samples),
        }
    }

    /// What follows belongs to a new cue.
    pub fn restart(&mut self, epoch: u32) {
        if let Self::Device(port) = self {
            port.restart(epoch);
        }
    }

    /// Nothing follows for now.
    pub fn drain(&mut self) -> io::Result<()> {
        match self {
            Self::Null => {}
            Self::Wav(wav) => wav.drain()?,
            Self::Device(port) => port.drain(),
        }
        Ok(())
    }
}
