//! Finding and opening the sound device.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::Arc;

use acms_scheduler::Span;
use anyhow::{Context, Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, SampleFormat, Stream};

use super::callback::{Callback, Health};
use super::mixer::Mixer;
use super::track::Track;
use super::{Sink, Voices};
use crate::shared::Shared;

/// Frames that the device asks for at a time. It holds twice as many. The default can be so many
/// that a pause is heard late.
const PERIOD: u32 = 2048;
/// With more clips than this, they are resampled cheaply.
const FEW_VOICES: usize = 8;
/// Tried before ALSA's default. It reaches PipeWire too, whose own plugin keeps cpal 0.18 polling
/// without rest (seen with PipeWire 0.3.65).
const SOUND_SERVER: &str = "pulse";

/// Plays until it is dropped.
pub(super) struct Device {
    _stream: Stream,
    pub health: Arc<Health>,
}

/// ALSA prints a dozen lines about each device that is not there. We say it in one.
pub(super) fn quietly<T>(action: impl FnOnce() -> T) -> T {
    let saved = std::io::stderr().as_fd().try_clone_to_owned().ok();
    let _ = saved.as_ref().and(File::create("/dev/null").ok()).map(nix::unistd::dup2_stderr);
    let result = action();
    let _ = saved.map(nix::unistd::dup2_stderr);
    result
}

/// Each device's name and description.
pub fn list_devices() -> Result<Vec<Vec<String>>> {
    quietly(|| {
        let row = |device: cpal::Device| {
            Some(vec![device.id().ok()?.to_string(), device.description().ok()?.name().into()])
        };
        Ok(cpal::default_host().output_devices()?.filter_map(row).collect())
    })
}

fn find(host: &cpal::Host, name: &str) -> Result<cpal::Device> {
    let id = name.parse().or_else(|_| format!("alsa:{name}").parse());
    id.ok()
        .and_then(|id| host.device_by_id(&id))
        .with_context(|| format!("there is no {name:?}; see --list-audio-devices"))
}

impl Device {
    /// Starts the device, and returns a sink for each clip.
    pub fn open(
        name: Option<&str>,
        voices: Voices,
        shared: &Arc<Shared>,
    ) -> Result<(Self, Vec<Sink>)> {
        let host = cpal::default_host();
        let start = |device| Self::start(&device, voices, shared);
        let default = || host.default_output_device().context("ALSA finds none");
        let opened = match name {
            Some(name) => find(&host, name).and_then(start),
            None => {
                find(&host, SOUND_SERVER).and_then(start).or_else(|_| default().and_then(start))
            }
        };
        opened.map_err(|error| match error.downcast_ref().map(cpal::Error::kind) {
            Some(ErrorKind::DeviceNotAvailable) => anyhow!("ALSA finds none"),
            Some(ErrorKind::DeviceBusy) => anyhow!("another program has it"),
            Some(ErrorKind::PermissionDenied) => {
                anyhow!("permission is denied; join the group `audio`")
            }
            _ => error,
        })
    }

    fn start(
        device: &cpal::Device,
        voices: Voices,
        shared: &Arc<Shared>,
    ) -> Result<(Self, Vec<Sink>)> {
        let supported = device.default_output_config()?;
        let mut config = supported.config();
        if let cpal::SupportedBufferSize::Range { min, max } = *supported.buffer_size() {
            config.buffer_size = BufferSize::Fixed(PERIOD.min(max).max(min));
        }
        let (tracks, rings): (Vec<_>, _) = (0..voices.clips)
            .map(|_| Track::new(config.sample_rate, voices.with_sound > FEW_VOICES))
            .unzip();
        let mixer = Mixer::new(shared.clone(), config.sample_rate, rings, voices.with_sound);
        let health = Arc::<Health>::default();
        let callback = Callback { mixer, shared: shared.clone(), health: health.clone(), config };
        let stream = match supported.sample_format() {
            SampleFormat::F32 => callback.start::<f32>(device),
            SampleFormat::I32 => callback.start::<i32>(device),
            SampleFormat::I24 => callback.start::<cpal::I24>(device),
            SampleFormat::I16 => callback.start::<i16>(device),
            other => bail!("it takes only {other} samples"),
        }?;
        stream.play()?;
        // The clock may start before the device has said a word, and must leave time for its buffer.
        let buffer = Span::from_secs_f64(f64::from(2 * PERIOD) / f64::from(config.sample_rate));
        shared.sound_latency.set(buffer);
        let sinks = tracks.into_iter().map(|track| Sink::Device(track.into())).collect();
        Ok((Self { _stream: stream, health }, sinks))
    }
}
