//! Mixes the clips' sound for the device, and makes the playing clock follow the device's.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use acms_scheduler::{Span, Time};
use rtrb::Consumer;

use super::resample::Stereo;
use super::track::Block;
use crate::shared::Shared;

/// Further apart than this, the device has stalled, and the sound skips to the clock.
const LARGEST_ERROR: Span = Span::from_millis(70);
/// The share of the error that the clock makes good each second. Less would follow a change of
/// latency slowly; more would pass the device's jitter on to the picture.
const STEERING: f64 = 2.0;

pub(super) struct Mixer {
    shared: Arc<Shared>,
    rate: f64,
    /// By clip.
    tracks: Vec<Consumer<Block>>,
    /// How many of the clips have sound.
    voices: usize,
    /// The playing time of the next frame, in frames, while the clock runs.
    position: Option<i64>,
}

impl Mixer {
    pub fn new(
        shared: Arc<Shared>,
        rate: u32,
        tracks: Vec<Consumer<Block>>,
        voices: usize,
    ) -> Self {
        Self { shared, rate: rate.into(), tracks, voices, position: None }
    }

    /// Fills `out`, whose first frame will be heard at the instant `heard`.
    pub fn mix(&mut self, out: &mut [Stereo], heard: Time) {
        out.fill([0.0; 2]);
        // While the clock stands nothing is mixed, but what it has been stepped past is thrown away.
        let (from, out) = match self.follow(heard, out.len()) {
            Some(from) => (from, out),
            None => (self.frames(self.shared.clock.at(heard)), &mut [][..]),
        };
        let (epoch, solo) = (self.shared.epoch(), self.shared.solo());
        // As in mpv, loudness goes with the cube of the volume.
        let volume = if self.shared.muted.load(Relaxed) {
            0.0
        } else {
            (self.shared.volume.load(Relaxed) as f32 / 100.0).powi(3)
        };
        for (clip, track) in self.tracks.iter_mut().enumerate() {
            let gain = volume
                * solo.map_or(1.0 / self.voices.max(1) as f32, |solo| f32::from(solo == clip));
            let mut reached = from;
            while let Ok(block) = track.peek() {
                if block.epoch >= epoch {
                    // Where blocks overlap, the earlier one is heard.
                    let (start, end) =
                        (block.start.max(reached), block.start + block.frames().len() as i64);
                    let frames = block.frames().iter().skip((start - block.start) as usize);
                    for (mixed, frame) in out.iter_mut().skip((start - from) as usize).zip(frames) {
                        *mixed = [mixed[0] + gain * frame[0], mixed[1] + gain * frame[1]];
                    }
                    if end > from + out.len() as i64 {
                        break;
                    }
                    reached = reached.max(end);
                }
                let _ = track.pop();
            }
        }
    }

    fn frames(&self, time: Span) -> i64 {
        (time.as_secs_f64() * self.rate) as i64
    }

    /// The playing time, in frames, of the next `count` frames. `None` while the clock stands.
    fn follow(&mut self, heard: Time, count: usize) -> Option<i64> {
        let (origin, counted) = (self.shared.clock.origin(), self.position.take());
        let by_clock = self.frames(heard - origin?);
        let error = |position: i64| Span::from_secs_f64((by_clock - position) as f64 / self.rate);
        let from =
            counted.filter(|&position| error(position).abs() < LARGEST_ERROR).unwrap_or(by_clock);
        self.shared.clock.retard(error(from) * (STEERING * count as f64 / self.rate).min(0.5));
        self.position = Some(from + count as i64);
        Some(from)
    }
}

#[cfg(test)]
mod tests {
    use acms_mpeg1::{Reader, SoundFormat};

    use super::super::port::{Handover, Port};
    use super::super::track::Track;
    use super::*;
    use crate::shared::Cue;

    fn mono_at_32_khz() -> SoundFormat {
        let mut frame = vec![0xff, 0xff, 0x28, 0xc0];
        frame.resize(96, 0);
        Reader::new(&frame.repeat(9)[..]).unwrap().sound().unwrap()
    }

    /// Plays ten minutes with a click each second, on a device and from a clip whose clocks are off by
    /// these shares. Returns the largest distance of a click from its second on the playing clock.
    fn worst_offset(device_error: f64, clip_error: f64) -> f64 {
        let shared = Arc::new(Shared::default());
        shared.volume.store(100, Relaxed);
        shared.clock.run_from(Time::ZERO);
        let (mut track, blocks) = Track::new(48_000, true);
        let mut mixer = Mixer::new(shared.clone(), 48_000, vec![blocks], 1);
        let (mut written, mut clicks, mut worst, mut was_loud) = (0, 0, 0.0f64, false);
        let format = mono_at_32_khz();
        for callback in 0..30_000 {
            let heard =
                Time::ZERO + Span::from_secs_f64(f64::from(callback) * 0.02 * (1.0 + device_error));
            while Span::from_millis(written * 20) < shared.clock.at(heard) + Span::from_millis(500)
            {
                let count = |frames: i64| (frames as f64 * 640.0 * (1.0 + clip_error)) as usize;
                let samples =
                    vec![f32::from(written % 50 == 49); count(written + 1) - count(written)];
                track.write(Span::from_millis(written * 20), format, &samples).unwrap();
                written += 1;
            }
            let mut out = [[0.0; 2]; 960];
            mixer.mix(&mut out, heard);
            for (at, [left, _]) in out.into_iter().enumerate() {
                if !std::mem::replace(&mut was_loud, left > 0.5) && left > 0.5 {
                    clicks += 1;
                    let time = shared.clock.at(heard).as_secs_f64() + at as f64 / 48_000.0;
                    worst = worst.max((time - (f64::from(clicks) - 0.02)).abs());
                }
            }
        }
        assert!(clicks >= 599);
        worst
    }

    #[test]
    fn sound_goes_on_at_once_after_a_long_run_of_steps() {
        let shared = Arc::new(Shared::default());
        shared.volume.store(100, Relaxed);
        let (mut track, blocks) = Track::new(32_000, true);
        let mut mixer = Mixer::new(shared.clone(), 32_000, vec![blocks], 1);
        let (format, mut out) = (mono_at_32_khz(), [[0.0; 2]; 640]);
        for step in 0..500 {
            shared.clock.hold_at(Span::from_millis(step * 20));
            track.write(Span::from_millis(step * 20 + 500), format, &[0.5; 640]).unwrap();
            mixer.mix(&mut out, Time::ZERO);
            assert_eq!(out, [[0.0; 2]; 640]);
        }
        shared.clock.run_from(Time::ZERO);
        mixer.mix(&mut out, Time::ZERO);
        assert!(out.iter().all(|frame| (frame[0] - 0.5).abs() < 0.01));
    }

    #[test]
    fn a_new_device_at_another_rate_plays_in_step_after_a_seek_without_one() {
        let shared = Arc::new(Shared::default());
        shared.volume.store(100, Relaxed);
        shared.clock.run_from(Time::ZERO);
        let handover = Handover::default();
        let mut port = Port::new(handover.clone());
        for (epoch, rate) in [(1, 48_000), (2, 22_050), (3, 96_000)] {
            let start = Span::from_millis(i64::from(epoch) * 10_000);
            shared.set_cue(Cue { epoch, ..Cue::default() });
            port.restart(epoch);
            port.write(start - Span::from_millis(20), mono_at_32_khz(), &[1.0; 640]).unwrap();
            let (track, blocks) = Track::new(rate, true);
            handover.offer(track);
            // Silence, and after 300 ms a step.
            let samples = [[0.0; 9600], [1.0; 9600]];
            port.write(start, mono_at_32_khz(), samples.as_flattened()).unwrap();
            let mut out = vec![[0.0; 2]; rate as usize / 2];
            Mixer::new(shared.clone(), rate, vec![blocks], 1).mix(&mut out, Time::ZERO + start);
            let step =
                out.iter().position(|frame| frame[0] > 0.5).unwrap() as f64 / f64::from(rate);
            assert!((step - 0.3).abs() < 0.002, "{step} s at {rate} Hz");
        }
    }

    #[test]
    fn sound_and_clock_stay_together_when_the_device_or_the_clip_drifts() {
        for (device, clip) in [(0.0, 0.0), (0.002, 0.0), (-0.002, 0.002), (0.0, -0.002)] {
            let worst = worst_offset(device, clip);
            assert!(worst < 0.006, "{worst} s at {device}, {clip}");
        }
    }
}
