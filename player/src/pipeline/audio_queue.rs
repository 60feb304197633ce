//! A clip's sound from its source to its sink: held until it is nearly due, decoded, and cut.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use acms_scheduler::Span;

use crate::channel::Exit;
use crate::outputs::audio::Sink;
use crate::source::{AudioDecoder, AudioPacket, Samples};

pub struct AudioQueue {
    /// Their times are playing times.
    packets: VecDeque<AudioPacket>,
    decoder: Box<dyn AudioDecoder>,
    sink: Sink,
    exit: Exit,
}

impl AudioQueue {
    pub fn new(decoder: Box<dyn AudioDecoder>, sink: Sink, exit: Exit) -> Self {
        Self { packets: VecDeque::new(), decoder, sink, exit }
    }

    pub(super) fn len(&self) -> usize {
        self.packets.len()
    }

    pub(super) fn push(&mut self, packet: AudioPacket) {
        self.packets.push_back(packet);
    }

    /// What follows belongs to a new cue.
    pub(super) fn restart(&mut self, epoch: u32) {
        self.packets.clear();
        self.decoder.flush();
        self.sink.restart(epoch);
    }

    /// Decodes the packets that start before `due`, and passes on what of them is within `heard`.
    /// With `is_last`, no more packets will be pushed. A sink that fails ends the run.
    pub(super) fn deliver(&mut self, due: Span, heard: Range<Span>, is_last: bool) {
        if let Err(error) = self.write(due, heard, is_last) {
            self.sink = Sink::Null;
            self.exit.abort(error);
        }
    }

    fn write(&mut self, due: Span, heard: Range<Span>, is_last: bool) -> io::Result<()> {
        while let Some(packet) = self.packets.pop_front_if(|packet| packet.time < due) {
            let Samples { format, delay, values: samples } = self.decoder.decode(&packet);
            let time = packet.time + delay;
            let sample_at = |cut: Span| {
                let frame = ((cut - time).as_secs_f64() * f64::from(format.rate)).round() as usize;
                frame.saturating_mul(format.channels).min(samples.len())
            };
            let end = sample_at(heard.end);
            let start = sample_at(heard.start).min(end);
            self.sink.write(time.max(heard.start), format, &samples[start..end])?;
        }
        if is_last && self.packets.is_empty() { self.sink.drain() } else { Ok(()) }
    }
}
