//! A clip's sound from the reader to its sink: held until it is nearly due, decoded, and cut.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use acms_mpeg1::{CodedSound, SoundDecoder};
use acms_scheduler::Span;

use crate::sound::Sink;

const MOST_FRAMES: usize = 2000;

pub(super) struct SoundQueue {
    /// Each with its playing time.
    frames: VecDeque<(Span, CodedSound)>,
    decoder: SoundDecoder,
    sink: Sink,
}

impl SoundQueue {
    pub fn new(sink: Sink) -> Self {
        Self { frames: VecDeque::new(), decoder: SoundDecoder::new(), sink }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.frames.len() > MOST_FRAMES
    }

    pub fn push(&mut self, time: Span, sound: CodedSound) {
        self.frames.push_back((time, sound));
    }

    /// What follows belongs to a new cue.
    pub fn restart(&mut self, epoch: u32) {
        self.frames.clear();
        self.decoder = SoundDecoder::new();
        self.sink.restart(epoch);
    }

    /// Decodes the frames that start before `due`, and passes on what of them is within `heard`.
    /// With `is_last`, no more frames will be pushed. A sink that fails is not used again.
    pub fn deliver(&mut self, due: Span, heard: Range<Span>, is_last: bool) -> io::Result<()> {
        self.write(due, heard, is_last).inspect_err(|_| self.sink = Sink::Null)
    }

    fn write(&mut self, due: Span, heard: Range<Span>, is_last: bool) -> io::Result<()> {
        while let Some((time, sound)) = self.frames.pop_front_if(|(time, _)| *time < due) {
            let (format, samples) = (sound.format(), self.decoder.decode(&sound));
            let sample_at = |cut: Span| {
                let frame = ((cut - time).as_secs_f64() * f64::from(format.rate)).round() as usize;
                frame.saturating_mul(format.channels).min(samples.len())
            };
            let end = sample_at(heard.end);
            let start = sample_at(heard.start).min(end);
            self.sink.write(time.max(heard.start), format, &samples[start..end])?;
        }
        if is_last && self.frames.is_empty() { self.sink.drain() } else { Ok(()) }
    }
}
