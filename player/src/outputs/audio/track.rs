//! One clip's sound in stereo at the device's rate, cut into blocks that know when they are to be heard.

use std::io;

use crate::source::AudioFormat;
use acms_scheduler::Span;
use rtrb::{Consumer, Producer, RingBuffer};

use super::remix::Remix;
use super::resample::{LARGEST_NUDGE, Resampler, Stereo};
use crate::playback::AUDIO_AHEAD;

const BLOCK: usize = 512;
/// Sound that is further than this from its timestamps is cut or padded. Nearer, it is resampled.
const LARGEST_DRIFT: Span = Span::from_millis(8);
/// The share of the drift that is made good each second.
const CATCH_UP: f64 = 0.7;

#[derive(Clone)]
pub struct Block {
    pub epoch: u32,
    /// Playing time, in frames of the device.
    pub start: i64,
    length: usize,
    frames: [Stereo; BLOCK],
}

impl Block {
    pub fn frames(&self) -> &[Stereo] {
        &self.frames[..self.length]
    }
}

struct Blocks {
    filling: Block,
    ring: Producer<Block>,
}

impl Blocks {
    fn extend(&mut self, samples: &[f32]) {
        for &frame in samples.as_chunks().0 {
            self.filling.frames[self.filling.length] = frame;
            self.filling.length += 1;
            if self.filling.length == BLOCK {
                self.send();
            }
        }
    }

    /// If the ring is full the device has gone, and the sound is of no use.
    fn send(&mut self) {
        if self.filling.length > 0 {
            let _ = self.ring.push(self.filling.clone());
        }
        self.filling.start += std::mem::take(&mut self.filling.length) as i64;
    }
}

pub struct Track {
    rate: u32,
    cheap: bool,
    remix: Remix,
    resampler: Option<Resampler>,
    blocks: Blocks,
    /// How much longer than its samples say the sound lasts, as a share.
    pace: f64,
    last_cut: Span,
}

impl Track {
    pub(super) fn new(rate: u32, cheap: bool) -> (Self, Consumer<Block>) {
        // After a seek, the ring holds old sound and new until the mixer next runs.
        let (ring, blocks) = RingBuffer::new(
            (AUDIO_AHEAD.as_secs_f64() * 3.0 * f64::from(rate)) as usize / BLOCK + 8,
        );
        let filling = Block { epoch: 0, start: 0, length: 0, frames: [[0.0; 2]; BLOCK] };
        let remix = Remix::default();
        (
            Self {
                rate,
                cheap,
                remix,
                resampler: None,
                blocks: Blocks { filling, ring },
                pace: 0.0,
                last_cut: Span::ZERO,
            },
            blocks,
        )
    }

    pub(super) fn write(
        &mut self,
        time: Span,
        format: AudioFormat,
        samples: &[f32],
    ) -> io::Result<()> {
        if self.resampler.as_ref().is_some_and(|resampler| resampler.from != format.rate) {
            self.drain();
        }
        let is_new = self.resampler.is_none();
        let resampler = match &mut self.resampler {
            Some(resampler) => resampler,
            none => none.insert(Resampler::new(format.rate, self.rate, 2, self.cheap)?),
        };
        let (rate, filling) = (f64::from(self.rate), &self.blocks.filling);
        let early = time.as_secs_f64() * rate
            - (filling.start + filling.length as i64) as f64
            - resampler.pending();
        if is_new || early.abs() > LARGEST_DRIFT.as_secs_f64() * rate {
            // Cuts that keep coming mean that the sender's clock is off.
            let since = time - std::mem::replace(&mut self.last_cut, time);
            let is_drift = !is_new && early.abs() < 2.0 * LARGEST_DRIFT.as_secs_f64() * rate;
            let change = early / rate / since.as_secs_f64().max(0.7);
            self.pace = if is_drift {
                (self.pace + change).clamp(-LARGEST_NUDGE, LARGEST_NUDGE)
            } else {
                self.pace
            };
            self.blocks.send();
            self.blocks.filling.start += early.round() as i64;
        } else {
            resampler.nudge(self.pace + early / rate * CATCH_UP);
        }
        let stereo = self.remix.apply(format, AudioFormat::STEREO, samples);
        resampler.write(stereo, |samples| self.blocks.extend(samples));
        Ok(())
    }

    /// Whether its device has been closed.
    pub(super) fn is_abandoned(&self) -> bool {
        self.blocks.ring.is_abandoned()
    }

    pub(super) fn restart(&mut self, epoch: u32) {
        (self.resampler, self.blocks.filling.epoch, self.blocks.filling.length) = (None, epoch, 0);
    }

    pub(super) fn drain(&mut self) {
        if let Some(mut resampler) = self.resampler.take() {
            resampler.drain(|samples| self.blocks.extend(samples));
            self.blocks.send();
        }
    }
}
