//! Carries a clip's sound to its sink: holds packets until nearly due, then decodes and trims them.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use acms_scheduler::Span;

use crate::channel::{Exit, Levels};
use crate::outputs::audio::Sink;
use crate::source::{AudioDecoder, AudioPacket, Samples};

/// A peak below this is silence. It is 70 dB under full scale, and just over G.711's least step.
const SILENCE: f32 = 3.2e-4;

pub struct AudioQueue {
    /// Packets that wait to be decoded, stamped in playing time.
    packets: VecDeque<AudioPacket>,
    decoder: Box<dyn AudioDecoder>,
    sink: Sink,
    exit: Exit,
    levels: Levels,
    /// As [`ReadProgress::sound_until`](crate::playback::ReadProgress::sound_until).
    pub(super) sound_until: Option<Span>,
}

/// Records the samples' peak levels and updates `sound_until`. Channels after the first two count towards
/// both left and right.
fn measure(
    levels: &Levels,
    sound_until: &mut Option<Span>,
    time: Span,
    &Samples { format, values, .. }: &Samples<'_>,
) {
    if values.is_empty() {
        return;
    }
    let peak = |channel: usize| {
        values[channel..]
            .iter()
            .step_by(format.channels)
            .fold(0.0, |peak: f32, it| peak.max(it.abs()))
    };
    let rest = (2..format.channels).map(peak).fold(0.0, f32::max);
    let peaks = [0, 1.min(format.channels - 1)].map(|channel| peak(channel).max(rest));
    let duration =
        Span::from_secs_f64((values.len() / format.channels) as f64 / f64::from(format.rate));
    levels.add(time, duration, peaks);
    let is_heard = peaks.iter().any(|&peak| peak > SILENCE);
    *sound_until = Some(if is_heard { time + duration } else { sound_until.unwrap_or(time) });
}

impl AudioQueue {
    pub fn new(decoder: Box<dyn AudioDecoder>, sink: Sink, levels: Levels, exit: Exit) -> Self {
        Self { packets: VecDeque::new(), decoder, sink, exit, levels, sound_until: None }
    }

    pub(super) fn len(&self) -> usize {
        self.packets.len()
    }

    pub(super) fn push(&mut self, packet: AudioPacket) {
        self.packets.push_back(packet);
    }

    /// Decodes a packet only to learn how loud it is.
    pub(super) fn sample(&mut self, packet: &AudioPacket) {
        measure(&self.levels, &mut self.sound_until, packet.time, &self.decoder.decode(packet));
    }

    /// Discards the queued sound and flushes the decoder, for a new cue.
    pub(super) fn restart(&mut self, epoch: u32) {
        self.packets.clear();
        self.decoder.flush();
        self.sound_until = None;
        self.sink.restart(epoch);
    }

    /// Decodes the packets that start before `due`, and passes on the samples that lie within `heard`.
    /// With `is_last`, no more packets will be pushed. A sink that fails ends the run.
    pub(super) fn deliver(&mut self, due: Span, heard: Range<Span>, is_last: bool) {
        if let Err(error) = self.write(due, heard, is_last) {
            self.sink = Sink::Null;
            self.exit.abort(error);
        }
    }

    fn write(&mut self, due: Span, heard: Range<Span>, is_last: bool) -> io::Result<()> {
        while let Some(packet) = self.packets.pop_front_if(|packet| packet.time < due) {
            let decoded @ Samples { format, delay, values: samples } = self.decoder.decode(&packet);
            measure(&self.levels, &mut self.sound_until, packet.time, &decoded);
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
