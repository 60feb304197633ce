//! Interleaved sound to another rate, which can be nudged.

use std::io;

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Adjustable, Async, FixedAsync, PolynomialDegree, Resampler as _, SincInterpolationParameters,
    WindowFunction,
};

/// Input frames at a time.
const CHUNK: usize = 192;
/// The most that the rate can be nudged.
pub const LARGEST_NUDGE: f64 = 0.03;

pub type Stereo = [f32; 2];

pub struct Resampler {
    pub from: u32,
    inner: Async<f32>,
    channels: usize,
    input: Vec<f32>,
    output: Vec<f32>,
}

impl Resampler {
    /// A `cheap` one has no anti-aliasing filter, for when many are mixed.
    pub fn new(from: u32, to: u32, channels: usize, cheap: bool) -> io::Result<Self> {
        let (ratio, leeway) = (f64::from(to) / f64::from(from), 1.0 + 2.0 * LARGEST_NUDGE);
        let inner = if cheap {
            Async::new_poly(
                ratio,
                leeway,
                PolynomialDegree::Cubic,
                CHUNK,
                channels,
                FixedAsync::Input,
            )
        } else {
            let parameters = SincInterpolationParameters::new(96, WindowFunction::Blackman2);
            Async::new_sinc(ratio, leeway, &parameters, CHUNK, channels, FixedAsync::Input)
        };
        let inner = inner.map_err(io::Error::other)?;
        Ok(Self {
            from,
            output: vec![0.0; channels * inner.output_frames_max()],
            inner,
            channels,
            input: Vec::with_capacity(channels * CHUNK),
        })
    }

    /// How many output frames will come before the next input's first.
    pub fn pending(&self) -> f64 {
        (self.input.len() / self.channels) as f64 * self.inner.resample_ratio()
            + self.inner.output_delay() as f64
    }

    /// Makes this much more output, as a share.
    pub fn nudge(&mut self, share: f64) {
        let _ = self
            .inner
            .set_resample_ratio_relative(1.0 + share.clamp(-LARGEST_NUDGE, LARGEST_NUDGE), true);
    }

    /// `out` is given whole frames.
    pub fn write(&mut self, samples: &[f32], out: impl FnMut(&[f32])) {
        self.extend(samples.iter().copied(), out);
    }

    /// Pushes out what it holds, with silence.
    pub fn drain(&mut self, out: impl FnMut(&[f32])) {
        self.extend(std::iter::repeat_n(0.0, 2 * CHUNK * self.channels - self.input.len()), out);
    }

    fn extend(&mut self, samples: impl Iterator<Item = f32>, mut out: impl FnMut(&[f32])) {
        let (channels, room) = (self.channels, self.output.len() / self.channels);
        for sample in samples {
            self.input.push(sample);
            if self.input.len() == channels * CHUNK {
                let input = InterleavedSlice::new(&self.input[..], channels, CHUNK).ok();
                let output = InterleavedSlice::new_mut(&mut self.output[..], channels, room).ok();
                // The buffers have the sizes that the resampler asked for, so none of this fails.
                let made = input.zip(output).and_then(|(input, mut output)| {
                    self.inner.process_into_buffer(&input, &mut output, None).ok()
                });
                out(&self.output[..made.map_or(0, |(_, made)| channels * made)]);
                self.input.clear();
            }
        }
    }
}
