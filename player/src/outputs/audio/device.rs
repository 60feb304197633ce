//! Finding and opening the sound device.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use acms_scheduler::Span;
use anyhow::{Context, Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, SampleFormat, Stream};

use super::callback::{Callback, DeviceStatus, Health};
use super::device_sink::Port;
use super::messages::{Messages, silence_jack};
use super::mixer::{Mixer, MixerInputs};
use crate::channel::Waker;

/// Frames that the device asks for at a time. It holds twice as many. The default can be so many
/// that a pause is heard late.
const PERIOD: u32 = 2048;
/// With more clips than this, sound is resampled cheaply.
const FEW_VOICES: usize = 8;
/// The ALSA device that is tried before the default. It reaches PipeWire too, whose own plugin keeps cpal
/// 0.18 polling without rest (seen with PipeWire 0.3.65).
const SOUND_SERVER: &str = "pulse";
/// More file descriptors than a device takes.
const DESCRIPTORS: usize = 24;

/// What every device is connected to.
pub(super) struct Wiring {
    pub mixer: MixerInputs,
    pub status: DeviceStatus,
    /// Wakes the thread that holds the device.
    pub owner: Waker,
}

/// An open sound device, which plays until it is dropped.
pub(super) struct Device {
    status: DeviceStatus,
    _stream: Stream,
    pub health: Arc<Health>,
    /// How much sound the device's buffer holds.
    pub buffer: Span,
    /// The device's name, if it is the sound server.
    pub server: Option<&'static str>,
}

/// ALSA, with its configuration read afresh unless it is in use.
fn host() -> Result<cpal::Host> {
    let messages = Messages::capture();
    // The first message says what is wrong, and the second in which file.
    cpal::host_from_id(cpal::HostId::Alsa)
        .map_err(|_| messages.explain("ALSA cannot read its configuration", 2))
}

/// Each device's name and description.
pub fn list_devices() -> Result<Vec<Vec<String>>> {
    let row = |device: cpal::Device| {
        Some(vec![device.id().ok()?.to_string(), device.description().ok()?.name().into()])
    };
    Ok(host()?.output_devices()?.filter_map(row).collect())
}

/// Fails if too few file descriptors are free, since cpal panics if it cannot make a pipe.
fn check_descriptors() -> Result<()> {
    let spare: io::Result<Vec<_>> = (0..DESCRIPTORS / 2).map(|_| io::pipe()).collect();
    spare.map(drop).map_err(|_| anyhow!("too many files are open; raise `ulimit -n`"))
}

/// Why a device did not start.
fn explain(error: &anyhow::Error, messages: &Messages) -> anyhow::Error {
    match error.downcast_ref().map(cpal::Error::kind) {
        Some(ErrorKind::DeviceNotAvailable) => messages.explain("ALSA finds none", 1),
        Some(ErrorKind::DeviceBusy) => anyhow!("another program has it"),
        Some(ErrorKind::PermissionDenied) => {
            anyhow!("permission is denied; join the group `audio`")
        }
        _ => messages.explain(error.to_string().trim_end_matches('.'), 1),
    }
}

fn find(host: &cpal::Host, name: &str) -> Result<cpal::Device> {
    let id = name.parse().or_else(|_| format!("alsa:{name}").parse());
    id.ok()
        .and_then(|id| host.device_by_id(&id))
        .with_context(|| format!("there is no {name:?}; see --list-audio-devices"))
}

fn is_sound_server(device: &cpal::Device) -> bool {
    device.id().is_ok_and(|id| id.id() == SOUND_SERVER)
}

impl Device {
    /// Starts the device, and returns it with the port of its mixer.
    pub fn open(name: Option<&str>, wiring: &Wiring) -> Result<(Self, Port)> {
        check_descriptors()?;
        let host = host()?;
        let start = |device: cpal::Device| {
            if !is_sound_server(&device) {
                silence_jack();
            }
            let messages = Messages::capture();
            Self::start(&device, wiring).map_err(|error| explain(&error, &messages))
        };
        let default = || host.default_output_device().context("ALSA finds none");
        match name {
            Some(name) => find(&host, name).and_then(start),
            None => {
                find(&host, SOUND_SERVER).and_then(start).or_else(|_| default().and_then(start))
            }
        }
    }

    fn start(device: &cpal::Device, wiring: &Wiring) -> Result<(Self, Port)> {
        let supported = device.default_output_config()?;
        let mut config = supported.config();
        if let cpal::SupportedBufferSize::Range { min, max } = *supported.buffer_size() {
            config.buffer_size = BufferSize::Fixed(PERIOD.min(max).max(min));
        }
        let (rate, (voices, arrivals)) = (config.sample_rate, std::sync::mpsc::channel());
        let port = Port { rate, is_crowded: wiring.mixer.voices > FEW_VOICES, voices };
        let mixer = Mixer::new(wiring.mixer.clone(), rate, arrivals);
        let (status, owner) = (wiring.status.clone(), wiring.owner.clone());
        let health = Arc::<Health>::default();
        let callback = Callback { mixer, status, owner, health: health.clone(), config };
        let stream = match supported.sample_format() {
            SampleFormat::F32 => callback.start::<f32>(device),
            SampleFormat::I32 => callback.start::<i32>(device),
            SampleFormat::I24 => callback.start::<cpal::I24>(device),
            SampleFormat::I16 => callback.start::<i16>(device),
            other => bail!("it takes only {other} samples"),
        }?;
        stream.play()?;
        let buffer = Span::from_secs_f64(f64::from(2 * PERIOD) / f64::from(config.sample_rate));
        let server = is_sound_server(device).then_some(SOUND_SERVER);
        Ok((Self { status: wiring.status.clone(), _stream: stream, health, buffer, server }, port))
    }
}

impl Drop for Device {
    /// Resumes the callback, since closing the stream waits for it.
    fn drop(&mut self) {
        self.health.is_closing.store(true, Relaxed);
        self.status.resume();
    }
}
