//! MPEG sound's frame header (2.4.2.3), and the tag that encoders put in a Layer III stream's first
//! frame.

use super::format::{SoundFormat, speakers};
use crate::container::SoundCoding;

/// In kbit/s, for Layers I, II and III; then for Layer I, and II and III, at the lower rates.
const BIT_RATES: [[u16; 15]; 5] = [
    [0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
    [0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
    [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
    [0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
    [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];

/// The longest frame that the decoder takes in free format.
pub(super) const LONGEST_FREE_FRAME: usize = 2304;

#[derive(Debug, Clone, Copy)]
pub(super) struct Header {
    pub format: SoundFormat,
    /// Zero in free format.
    pub(super) kilobits: usize,
    pub(super) has_checksum: bool,
    /// The first subband whose samples the channels share.
    pub(super) bound: usize,
    /// Bytes beyond the frame's usual length.
    pub(super) padding: usize,
    /// Copyright, original and emphasis.
    labels: u8,
}

impl Header {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let [0xff, coding @ 0xe0..=0xff, rates, mode, ..] = *bytes else { return None };
        let layer = 4 - (coding >> 1 & 3);
        let halvings = match (coding >> 3 & 3, layer) {
            (3, 1..=3) => 0,
            (2, 1..=3) => 1,
            (0, 3) => 2,
            _ => return None,
        };
        let table = if halvings == 0 { layer - 1 } else { 2 + layer.min(2) };
        let kilobits = (*BIT_RATES[usize::from(table)].get(usize::from(rates >> 4))?).into();
        let rate = [44100, 48000, 32000].get(usize::from(rates >> 2 & 3))? >> halvings;
        let mask = if mode >> 6 == 3 { speakers::CENTRE } else { speakers::FRONT_PAIR };
        let format = SoundFormat { layer, ..SoundFormat::new(SoundCoding::Mpeg, rate, mask) };
        let padding = usize::from(rates >> 1 & 1) * if layer == 1 { 4 } else { 1 };
        let bound = if mode >> 6 == 1 { 4 + 4 * usize::from(mode >> 4 & 3) } else { 32 };
        Some(Self {
            format,
            kilobits,
            has_checksum: coding & 1 == 0,
            bound,
            padding,
            labels: mode & 15,
        })
    }

    /// In each channel.
    pub(super) fn samples(&self) -> usize {
        match self.format.layer {
            1 => 384,
            3 if self.format.rate < 32000 => 576,
            _ => 1152,
        }
    }

    pub(super) fn is_free_format(&self) -> bool {
        self.kilobits == 0
    }

    /// Whether `other` can be a frame of the same stream.
    pub(super) fn matches(&self, other: &Self) -> bool {
        let key =
            |header: &Self| (header.format.layer, header.format.rate, header.is_free_format());
        key(self) == key(other)
    }

    /// What an encoder seldom changes from frame to frame. Only Layer I keeps to one bit rate.
    pub(super) fn settings(&self) -> impl PartialEq {
        let kilobits = (self.format.layer == 1).then_some(self.kilobits);
        (self.format, self.has_checksum, self.labels, kilobits)
    }

    /// The frame's length without padding, unless it is in free format.
    pub(super) fn stated_length(&self) -> Option<usize> {
        let length = self.samples() * self.kilobits * 125 / self.format.rate as usize;
        (length > 0).then_some(if self.format.layer == 1 { length & !3 } else { length })
    }

    /// In bytes, in a Layer III frame.
    pub(super) fn side_information_length(&self) -> usize {
        match (self.samples(), self.format.channels) {
            (1152, 2) => 32,
            (576, 1) => 9,
            _ => 17,
        }
    }

    /// If `frame` holds a Xing, Info or VBRI tag instead of sound: how many samples at the start of
    /// the stream are the encoder's and the decoder's delay.
    pub(super) fn tag_delay(&self, frame: &[u8]) -> Option<usize> {
        const DECODER_DELAY: usize = 529;
        if self.format.layer != 3 {
            return None;
        }
        let tag = frame.get(4 + self.side_information_length()..)?;
        if !tag.starts_with(b"Xing") && !tag.starts_with(b"Info") {
            return frame.get(36..)?.starts_with(b"VBRI").then_some(0);
        }
        let fields = *tag.get(7)?;
        let sizes =
            [4, 4, 100, 4].into_iter().enumerate().filter(|(bit, _)| fields >> bit & 1 == 1);
        let encoder = tag.get(8 + sizes.map(|(_, size)| size).sum::<usize>()..);
        Some(match encoder.and_then(|rest| rest.first_chunk::<23>()) {
            Some([b'L', b'A', b'M', b'E', .., high, low] | [b'L', b'a', b'v', .., high, low]) => {
                DECODER_DELAY + (usize::from(*high) << 4 | usize::from(*low) >> 4)
            }
            _ => 0,
        })
    }
}
