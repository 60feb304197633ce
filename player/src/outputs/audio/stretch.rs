//! Sound at another speed, with its pitch kept.

use std::num::{NonZeroU16, NonZeroU32};

use wsola::{Config, MAX_TEMPO, MIN_TEMPO, TimeStretch};

use crate::playback::Speed;

const HOP_MS: f32 = 12.0;
/// How far each way a match is looked for. At 48 kHz it spans a period of 70 Hz. The cost goes with
/// it, so it is a number of frames and not a time.
const SEARCH_FRAMES: f32 = 340.0;
const LONGEST_SEARCH_MS: f32 = 12.0;

pub struct Stretcher {
    inner: TimeStretch,
    speed: Speed,
    hop: Vec<f32>,
    /// The frames of output that the input so far is worth, less those given.
    owed: f64,
}

impl Stretcher {
    /// There is none for sound without a rate or a channel.
    pub fn new(rate: u32, channels: usize) -> Option<Self> {
        let search_ms = (1000.0 * SEARCH_FRAMES / rate as f32).min(LONGEST_SEARCH_MS);
        let (rate, channels) = (NonZeroU32::new(rate)?, NonZeroU16::new(channels as u16)?);
        let inner = TimeStretch::with_config(rate, channels, Config { hop_ms: HOP_MS, search_ms });
        let inner = inner.ok()?;
        let hop = vec![0.0; inner.min_output_buff_size()];
        Some(Self { inner, speed: Speed::NORMAL, hop, owed: 0.0 })
    }

    pub fn speed(&self) -> Speed {
        self.speed
    }

    /// Forgets what it holds.
    pub fn restart(&mut self, speed: Speed) {
        self.inner.reset();
        self.inner.set_tempo(speed.factor() as f32);
        (self.speed, self.owed) = (speed, 0.0);
    }

    /// Takes interleaved samples. Too fast or too slow to follow, they become silence.
    pub fn write(&mut self, samples: &[f32], mut out: impl FnMut(&[f32])) {
        if self.speed == Speed::NORMAL {
            return out(samples);
        }
        self.owed += (samples.len() / self.channels()) as f64 / self.speed.factor();
        if (MIN_TEMPO..=MAX_TEMPO).contains(&(self.speed.factor() as f32)) {
            self.inner.push(samples);
            self.pull(&mut out);
        } else {
            self.pad(&mut out);
        }
    }

    /// Gives what it still holds, so that the output has its right length.
    pub fn drain(&mut self, mut out: impl FnMut(&[f32])) {
        self.inner.set_draining();
        self.pull(&mut out);
        self.pad(&mut out);
        self.restart(self.speed);
    }

    fn pull(&mut self, out: &mut impl FnMut(&[f32])) {
        while let Ok(count) = self.inner.pull(&mut self.hop) {
            self.owed -= (count / self.channels()) as f64;
            out(&self.hop[..count]);
        }
    }

    fn pad(&mut self, out: &mut impl FnMut(&[f32])) {
        self.hop.fill(0.0);
        while self.owed >= 1.0 {
            let frames = (self.owed as usize).min(self.hop.len() / self.channels());
            self.owed -= frames as f64;
            out(&self.hop[..frames * self.channels()]);
        }
    }

    fn channels(&self) -> usize {
        self.inner.channels().get().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two seconds of 500 Hz: how long the result is, and how many cycles it has in a second.
    fn stretched(factor: f64) -> (f64, f64) {
        let tone: Vec<_> =
            (0..16_000).map(|n| (n as f32 * std::f32::consts::TAU / 16.0 + 0.1).sin()).collect();
        let (mut stretcher, mut out) = (Stretcher::new(8000, 1).unwrap(), Vec::new());
        stretcher.restart(Speed::new(factor));
        tone.chunks(100).for_each(|part| stretcher.write(part, |made| out.extend_from_slice(made)));
        stretcher.drain(|made| out.extend_from_slice(made));
        let half = &out[out.len() / 4..][..out.len() / 2];
        let cycles = half.windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count();
        (out.len() as f64 / 8000.0, cycles as f64 * 8000.0 / half.len() as f64)
    }

    #[test]
    fn the_length_changes_and_the_pitch_does_not() {
        for factor in [0.25, 0.9, 1.0, 1.1, 2.0, 4.0] {
            let (length, pitch) = stretched(factor);
            assert!((length - 2.0 / factor).abs() < 0.025, "{length} s at {factor}");
            assert!((pitch - 500.0).abs() < 5.0, "{pitch} Hz at {factor}");
        }
    }

    #[test]
    fn beyond_its_range_there_is_silence_of_the_right_length() {
        for factor in [0.1, 8.0] {
            let (length, pitch) = stretched(factor);
            assert!((length - 2.0 / factor).abs() < 0.001 && pitch == 0.0);
        }
    }
}
