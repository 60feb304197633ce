//! From any sound format to stereo at another rate, which can be nudged.

use std::io;

use crate::source::AudioFormat;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Adjustable, Async, FixedAsync, PolynomialDegree, Resampler as _, SincInterpolationParameters,
    WindowFunction,
};

/// Input frames at a time.
const CHUNK: usize = 192;
/// The most that the rate can be nudged.
pub const LARGEST_NUDGE: f64 = 0.005;

pub type Stereo = [f32; 2];

/// Mono is heard on both sides.
pub fn stereo(format: AudioFormat, samples: &[f32]) -> impl Iterator<Item = Stereo> {
    samples.chunks_exact(format.channels).map(|frame| [frame[0], frame[frame.len() - 1]])
}

pub struct Resampler {
    pub from: u32,
    inner: Async<f32>,
    input: Vec<Stereo>,
    output: Vec<Stereo>,
}

impl Resampler {
    /// A `cheap` one has no anti-aliasing filter, for when many are mixed.
    pub fn new(from: u32, to: u32, cheap: bool) -> io::Result<Self> {
        let (ratio, leeway) = (f64::from(to) / f64::from(from), 1.0 + 2.0 * LARGEST_NUDGE);
        let inner = if cheap {
            Async::new_poly(ratio, leeway, PolynomialDegree::Cubic, CHUNK, 2, FixedAsync::Input)
        } else {
            let parameters = SincInterpolationParameters::new(96, WindowFunction::Blackman2);
            Async::new_sinc(ratio, leeway, &parameters, CHUNK, 2, FixedAsync::Input)
        };
        let inner = inner.map_err(io::Error::other)?;
        Ok(Self {
            from,
            output: vec![[0.0; 2]; inner.output_frames_max()],
            inner,
            input: Vec::with_capacity(CHUNK),
        })
    }

    /// How many output frames will come before the next input's first.
    pub fn pending(&self) -> f64 {
        self.input.len() as f64 * self.inner.resample_ratio() + self.inner.output_delay() as f64
    }

    /// Makes this much more output, as a share.
    pub fn nudge(&mut self, share: f64) {
        let _ = self
            .inner
            .set_resample_ratio_relative(1.0 + share.clamp(-LARGEST_NUDGE, LARGEST_NUDGE), true);
    }

    pub fn write(&mut self, format: AudioFormat, samples: &[f32], out: impl FnMut(Stereo)) {
        self.extend(stereo(format, samples), out);
    }

    /// Pushes out what it holds, with silence.
    pub fn drain(&mut self, out: impl FnMut(Stereo)) {
        self.extend(std::iter::repeat_n([0.0; 2], 2 * CHUNK - self.input.len()), out);
    }

    fn extend(&mut self, frames: impl Iterator<Item = Stereo>, mut out: impl FnMut(Stereo)) {
        for frame in frames {
            self.input.push(frame);
            if self.input.len() == CHUNK {
                let room = self.output.len();
                let input = InterleavedSlice::new(self.input.as_flattened(), 2, CHUNK).ok();
                let output =
                    InterleavedSlice::new_mut(self.output.as_flattened_mut(), 2, room).ok();
                // The buffers have the sizes that the resampler asked for, so none of this fails.
                let made = input.zip(output).and_then(|(input, mut output)| {
                    self.inner.process_into_buffer(&input, &mut output, None).ok()
                });
                self.output[..made.map_or(0, |(_, made)| made)].iter().copied().for_each(&mut out);
                self.input.clear();
            }
        }
    }
}
