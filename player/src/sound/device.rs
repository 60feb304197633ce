//! The sound device.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use acms_scheduler::{Span, Task, Time};
use anyhow::{Context, Result, bail};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, OutputCallbackInfo, SampleFormat, SizedSample, Stream,
    StreamConfig,
};

use super::Sink;
use super::mixer::Mixer;
use super::timing::Timing;
use super::track::Track;
use crate::shared::Shared;

/// Frames in the device's buffer. The default can be so many that a pause is heard late.
const BUFFER: u32 = 2048;
/// With more clips than this, they are resampled cheaply.
const FEW_VOICES: usize = 8;
/// So many errors in a row, about a second's worth, mean that the device has gone. PulseAudio
/// gives a few as a stream starts.
const LOST: u32 = 60;

/// Plays until it is dropped.
pub struct Device {
    /// Those of the threads that serve it.
    pub tasks: Vec<Task>,
    _stream: Stream,
    errors: Arc<AtomicU32>,
}

/// ALSA prints a dozen lines about each device that is not there. We say it in one.
fn quietly<T>(action: impl FnOnce() -> T) -> T {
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

fn find(name: Option<&str>) -> Result<cpal::Device> {
    let host = cpal::default_host();
    let Some(name) = name else { return host.default_output_device().context("there is none") };
    let id = name.parse().or_else(|_| format!("alsa:{name}").parse());
    id.ok()
        .and_then(|id| host.device_by_id(&id))
        .with_context(|| format!("there is no {name:?}; see --list-audio-devices"))
}

impl Device {
    /// Starts the device, and returns a sink for each of so many `clips`, of which `voices` have sound.
    pub fn open(
        name: Option<&str>,
        shared: &Arc<Shared>,
        clips: usize,
        voices: usize,
    ) -> Result<(Self, Vec<Sink>)> {
        quietly(|| {
            let device = find(name)?;
            let supported = device.default_output_config()?;
            let mut config = supported.config();
            if let cpal::SupportedBufferSize::Range { min, max } = *supported.buffer_size() {
                config.buffer_size = BufferSize::Fixed(BUFFER.min(max).max(min));
            }
            let (tracks, rings): (Vec<_>, _) =
                (0..clips).map(|_| Track::new(config.sample_rate, voices > FEW_VOICES)).unzip();
            let mixer = Mixer::new(shared.clone(), config.sample_rate, rings, voices);
            let errors = Arc::new(AtomicU32::new(0));
            let callback =
                Callback { mixer, shared: shared.clone(), errors: errors.clone(), config };
            let stream = match supported.sample_format() {
                SampleFormat::F32 => callback.start::<f32>(&device),
                SampleFormat::I32 => callback.start::<i32>(&device),
                SampleFormat::I24 => callback.start::<cpal::I24>(&device),
                SampleFormat::I16 => callback.start::<i16>(&device),
                other => bail!("it takes only {other} samples"),
            }?;
            stream.play()?;
            Ok((
                Self { tasks: Vec::new(), _stream: stream, errors },
                tracks.into_iter().map(|track| Sink::Device(track.into())).collect(),
            ))
        })
    }

    pub fn is_lost(&self) -> bool {
        self.errors.load(Relaxed) >= LOST
    }
}

struct Callback {
    mixer: Mixer,
    shared: Arc<Shared>,
    errors: Arc<AtomicU32>,
    config: StreamConfig,
}

impl Callback {
    fn start<T: SizedSample + FromSample<f32>>(
        self,
        device: &cpal::Device,
    ) -> Result<Stream, cpal::Error> {
        let Self { mut mixer, shared, errors, config } = self;
        let (channels, rate) = (usize::from(config.channels), f64::from(config.sample_rate));
        let (mut mixed, mut timing) = (Vec::with_capacity(4 * BUFFER as usize), None);
        let counted = errors.clone();
        let fill = move |out: &mut [T], info: &OutputCallbackInfo| {
            let (now, stamp, frames) = (Time::now(), info.timestamp(), out.len() / channels);
            let length = Span::from_secs_f64(frames as f64 / rate);
            let reported = stamp.playback.saturating_duration_since(stamp.callback).as_secs_f64();
            let timing = timing.get_or_insert_with(|| Timing::new(now));
            let heard = timing.handle_request(now, length, Span::from_secs_f64(reported));
            errors.store(if timing.keeps_time(now) { 0 } else { LOST }, Relaxed);
            shared.sound_latency.set((heard - now).max(Span::ZERO) + length);
            mixed.resize(frames, [0.0; 2]);
            mixer.mix(&mut mixed, heard);
            for (frame, &[left, right]) in out.chunks_exact_mut(channels).zip(&mixed) {
                let values =
                    if channels == 1 { [left.midpoint(right), 0.0] } else { [left, right] };
                let values = values.into_iter().chain(std::iter::repeat(0.0));
                frame
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sample, value)| *sample = T::from_sample(value.clamp(-1.0, 1.0)));
            }
        };
        let failed = move |error: cpal::Error| match error.kind() {
            ErrorKind::Xrun | ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied => {}
            ErrorKind::DeviceNotAvailable => counted.store(LOST, Relaxed),
            _ => {
                // The stream asks again at once, perhaps at real-time priority.
                let count = counted.fetch_add(1, Relaxed).min(20);
                std::thread::sleep(std::time::Duration::from_millis(count.into()));
            }
        };
        device.build_output_stream(config, fill, failed, None)
    }
}
