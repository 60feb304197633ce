//! Sound through libavcodec, as interleaved floats.

use std::sync::Arc;

use acms_scheduler::Span;
use ffmpeg_next::format::Sample;
use ffmpeg_next::{decoder, frame};

use super::coded::CodedAudio;
use super::container::span;
use super::sys;
use super::tracks::Track;
use crate::source::format::AudioFormat;
use crate::source::packet::{AudioData, AudioPacket};
use crate::source::speaker::Speaker;
use crate::source::traits::{AudioDecoder, Samples};

/// Rates beyond these are damage.
const RATES: std::ops::RangeInclusive<u32> = 1000..=768_000;

/// The format of what is played of these channels, and which of them that is.
pub fn layout(
    codec: &'static str,
    rate: u32,
    (channels, mask): (usize, u64),
) -> (AudioFormat, impl Iterator<Item = usize> + Clone) {
    let known = Speaker::ALL.iter().fold(0, |all, &speaker| all | speaker as u64);
    let is_usable = |mask: &u64| mask.count_ones() as usize == channels && mask & known != 0;
    let mask = match channels {
        0 | 1 => AudioFormat::MONO.into(),
        _ => [mask, sys::default_channel_mask(channels)]
            .into_iter()
            .find(is_usable)
            .unwrap_or(AudioFormat::STEREO.into()),
    };
    let speakers = (0..u64::BITS).filter(move |bit| mask >> bit & 1 == 1).enumerate();
    let kept = speakers.filter(move |(_, bit)| known >> bit & 1 == 1).map(|(channel, _)| channel);
    let channel_mask = (mask & known) as u32;
    (AudioFormat { codec, rate, channels: channel_mask.count_ones() as usize, channel_mask }, kept)
}

pub struct LibraryAudio {
    /// With the track that it was opened for.
    decoder: Option<(Arc<Track>, decoder::Opened)>,
    frame: frame::Audio,
    samples: Vec<f32>,
}

impl LibraryAudio {
    pub fn new() -> Self {
        Self { decoder: None, frame: frame::Audio::empty(), samples: Vec::new() }
    }
}

impl AudioDecoder for LibraryAudio {
    fn decode(&mut self, packet: &AudioPacket) -> Samples<'_> {
        let (mut format, mut delay) = (packet.format, Span::ZERO);
        self.samples.clear();
        if let AudioData::Library(CodedAudio { packet, track }) = &packet.data {
            if self.decoder.as_ref().is_none_or(|(its, _)| !Arc::ptr_eq(its, track)) {
                self.decoder = track.open_decoder(1).ok().map(|decoder| (track.clone(), decoder));
            }
            if let Some((_, decoder)) = &mut self.decoder
                && decoder.send_packet(packet).is_ok()
            {
                while decoder.receive_frame(&mut self.frame).is_ok() {
                    let frame = &self.frame;
                    let channels = (frame.channels().into(), frame.channel_layout().bits());
                    let (its_format, kept) = layout(track.codec, frame.rate(), channels);
                    if self.samples.is_empty() && RATES.contains(&frame.rate()) {
                        // An encoder's priming samples have been left out.
                        let skipped =
                            frame.pts().zip(packet.pts()).map(|(a, b)| a.saturating_sub(b));
                        (format, delay) = (its_format, span(skipped.unwrap_or(0), track.unit));
                    }
                    if its_format == format {
                        append(frame, kept, &mut self.samples);
                    }
                }
            }
        }
        Samples { format, delay, values: &self.samples }
    }

    fn flush(&mut self) {
        self.decoder.iter_mut().for_each(|(_, decoder)| decoder.flush());
    }
}

fn append(frame: &frame::Audio, kept: impl Iterator<Item = usize> + Clone, out: &mut Vec<f32>) {
    match frame.format() {
        Sample::U8(_) => interleave(frame, kept, out, |[byte]| f32::from(byte) / 128.0 - 1.0),
        Sample::I16(_) => {
            interleave(frame, kept, out, |x| f32::from(i16::from_ne_bytes(x)) / 32768.0)
        }
        Sample::I32(_) => {
            interleave(frame, kept, out, |x| i32::from_ne_bytes(x) as f32 / i32::MAX as f32)
        }
        Sample::I64(_) => {
            interleave(frame, kept, out, |x| i64::from_ne_bytes(x) as f32 / i64::MAX as f32)
        }
        Sample::F32(_) => interleave(frame, kept, out, f32::from_ne_bytes),
        Sample::F64(_) => interleave(frame, kept, out, |x| f64::from_ne_bytes(x) as f32),
        Sample::None => {}
    }
}

fn interleave<const BYTES: usize>(
    frame: &frame::Audio,
    kept: impl Iterator<Item = usize> + Clone,
    out: &mut Vec<f32>,
    value: impl Fn([u8; BYTES]) -> f32,
) {
    let (start, count) = (out.len(), kept.clone().count());
    out.resize(start + frame.samples() * count, 0.0);
    for (place, channel) in kept.enumerate() {
        let (plane, first, step) =
            if frame.is_planar() { (channel, 0, 1) } else { (0, channel, frame.channels().into()) };
        let from = sys::audio_plane(frame, plane).as_chunks().0.iter().skip(first);
        let to = out[start..].iter_mut().skip(place).step_by(count);
        for (to, &from) in to.zip(from.step_by(usize::max(step, 1))) {
            *to = Some(value(from)).filter(|value| value.is_finite()).unwrap_or(0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_without_a_known_speaker_are_left_out() {
        super::super::init::prepare().unwrap();
        let played = |channels, mask| {
            let (format, kept) = layout("", 48_000, (channels, mask));
            (format.channel_mask, kept.collect::<Vec<_>>())
        };
        // 7.1 with two more in front, two channels without names, and more than have any layout.
        assert_eq!(played(8, 0x6cf), (0x60f, vec![0, 1, 2, 3, 6, 7]));
        assert_eq!(played(2, 0), (AudioFormat::STEREO, vec![0, 1]));
        assert_eq!(played(40, 0), (AudioFormat::STEREO, vec![0, 1]));
    }
}
