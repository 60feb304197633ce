//! What the sound library calls, on its own thread: for more sound, and with its errors.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Once};
use std::time::Duration;

use acms_scheduler::{Span, Time};
use cpal::traits::DeviceTrait;
use cpal::{ErrorKind, FromSample, OutputCallbackInfo, SizedSample, Stream, StreamConfig};

use super::messages::Messages;
use super::mixer::Mixer;
use super::timing::Timing;
use crate::channel::{SharedSpan, Waker};

/// So many errors in a row, about a second's worth, mean that the device has gone. PulseAudio
/// gives a few as a stream starts.
const MOST_ERRORS: u32 = 60;
/// The stream asks again at once after an error, perhaps at real-time priority. So it is held up,
/// by a millisecond more each time and at most for this long.
const LONGEST_BACK_OFF: Duration = Duration::from_millis(20);
/// More frames than a device asks for at a time.
const ROOM: usize = 8192;

/// What the presenting thread shares with whichever device is open.
#[derive(Clone, Default)]
pub struct DeviceStatus {
    pub(super) latency: Arc<SharedSpan>,
    callback: Waker,
}

impl DeviceStatus {
    /// From the mixer to the ear. Zero without a device.
    pub fn latency(&self) -> Span {
        self.latency.get()
    }

    /// An idle pause is over.
    pub fn resume(&self) {
        self.callback.wake();
    }
}

/// How the device is doing.
#[derive(Default)]
pub(super) struct Health {
    /// It has asked for sound since this was last cleared.
    pub has_asked: AtomicBool,
    /// It must not stay parked.
    pub is_closing: AtomicBool,
    /// Since it last asked for sound.
    errors: AtomicU32,
    /// Otherwise it gets silence, and does not steer the clock.
    is_trusted: AtomicBool,
}

impl Health {
    pub fn is_trusted(&self) -> bool {
        self.is_trusted.load(Relaxed)
    }

    pub fn set_trusted(&self, is_trusted: bool) {
        self.is_trusted.store(is_trusted, Relaxed);
    }

    pub fn has_failed(&self) -> bool {
        self.errors.load(Relaxed) >= MOST_ERRORS
    }
}

pub(super) struct Callback {
    pub mixer: Mixer,
    pub status: DeviceStatus,
    /// Wakes the thread that closes the device.
    pub owner: Waker,
    pub health: Arc<Health>,
    pub config: StreamConfig,
}

impl Callback {
    pub fn start<T: SizedSample + FromSample<f32>>(
        self,
        device: &cpal::Device,
    ) -> Result<Stream, cpal::Error> {
        let Self { mut mixer, status, owner, health, config } = self;
        let (channels, rate) = (usize::from(config.channels), f64::from(config.sample_rate));
        let (mut mixed, mut timing) = (Vec::with_capacity(ROOM), None);
        let failed = {
            let (health, capture) = (health.clone(), Once::new());
            move |error: cpal::Error| {
                // ALSA has its say as cpal tries to mend the stream, which comes after this.
                capture.call_once(|| drop(Messages::capture()));
                match error.kind() {
                    ErrorKind::Xrun | ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied => {}
                    ErrorKind::DeviceNotAvailable => health.errors.store(MOST_ERRORS, Relaxed),
                    _ => {
                        let earlier = health.errors.fetch_add(1, Relaxed);
                        std::thread::sleep(
                            Duration::from_millis(earlier.into()).min(LONGEST_BACK_OFF),
                        );
                    }
                }
            }
        };
        let fill = move |out: &mut [T], info: &OutputCallbackInfo| {
            // A long pause lets the device run dry, which costs nothing and which cpal mends. Pausing
            // the stream would keep cpal 0.18 polling PulseAudio without rest.
            let is_idle = || mixer.inputs.clock.get().is_idle() && !health.is_closing.load(Relaxed);
            if is_idle() {
                status.callback.register();
                while is_idle() {
                    Waker::sleep(Waker::LONG_SLEEP);
                }
                // This request is out of date. The buffer holds silence.
                return;
            }
            let (now, stamp, frames) = (Time::now(), info.timestamp(), out.len() / channels);
            let length = Span::from_secs_f64(frames as f64 / rate);
            let reported = stamp.playback.saturating_duration_since(stamp.callback).as_secs_f64();
            let timing = timing.get_or_insert_with(|| Timing::new(now));
            let heard = timing.handle_request(now, length, Span::from_secs_f64(reported));
            if !timing.keeps_time(now) {
                // It must not steer the clock, nor keep a CPU busy, until it is closed.
                health.errors.store(MOST_ERRORS, Relaxed);
                owner.wake();
                return std::thread::sleep(LONGEST_BACK_OFF);
            }
            health.has_asked.store(true, Relaxed);
            health.errors.store(0, Relaxed);
            if !health.is_trusted() {
                return;
            }
            status.latency.set((heard - now).max(Span::ZERO) + length);
            mixed.resize(frames, [0.0; 2]);
            mixer.mix(&mut mixed, heard);
            for (frame, &[left, right]) in out.chunks_exact_mut(channels).zip(&mixed) {
                let values =
                    if channels == 1 { [left.midpoint(right), 0.0] } else { [left, right] };
                let values = values.into_iter().chain(std::iter::repeat(0.0));
                frame.iter_mut().zip(values).for_each(|(sample, value)| *sample = to_sample(value));
            }
        };
        device.build_output_stream(config, fill, failed, None)
    }
}

/// cpal takes -1 up to but not including 1, which would wrap in 24 bits.
fn to_sample<T: FromSample<f32>>(value: f32) -> T {
    T::from_sample_(if value.is_nan() { 0.0 } else { value.clamp(-1.0, 1.0f32.next_down()) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_that_is_too_loud_is_clipped_and_never_wraps() {
        for loud in [1.0, 2.2, f32::INFINITY] {
            let both = [-loud, loud];
            assert_eq!(
                both.map(|value| to_sample::<cpal::I24>(value).inner()),
                [-0x80_0000, 0x7f_ffff]
            );
            assert_eq!(both.map(to_sample::<i16>), [i16::MIN, i16::MAX]);
            assert_eq!(both.map(to_sample::<i32>), [i32::MIN, 0x7fff_ff80]);
            assert_eq!(both.map(to_sample::<f32>), [-1.0, 1.0f32.next_down()]);
        }
    }

    #[test]
    fn what_is_not_a_number_is_silence() {
        assert_eq!(to_sample::<f32>(f32::NAN), 0.0);
        assert_eq!(to_sample::<cpal::I24>(f32::NAN).inner(), 0);
    }
}
