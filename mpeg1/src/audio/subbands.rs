//! Layers I and II (2.4.3.2, 2.4.3.3): from a frame to subband samples, and on through the filter.

use super::SoundFormat;
use super::header::Header;
use super::synthesis::Synthesis;
use crate::bits::{Bits, PADDING};

/// The quantiser's levels for each allocation of some subbands; 0 is silence.
type Levels = &'static [u16];

const LAYER_ONE: Levels =
    &[0, 3, 7, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383, 32767, 65535];
const LOW_RATE: Levels =
    &[0, 3, 5, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383, 32767];
const LOW_RATE_UPPER: Levels = &[0, 3, 5, 9, 15, 31, 63, 127];

/// Tables B.2a and B.2b, as runs of subbands.
const HIGH_RATES: &[(usize, Levels)] = &[
    (3, LAYER_ONE),
    (8, &[0, 3, 5, 7, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 65535]),
    (12, &[0, 3, 5, 7, 9, 15, 31, 65535]),
    (7, &[0, 3, 5, 65535]),
];
/// Tables B.2c and B.2d.
const LOW_RATES: &[(usize, Levels)] = &[(2, LOW_RATE), (10, LOW_RATE_UPPER)];
/// Table B.1 of ISO/IEC 13818-3.
const HALF_RATES: &[(usize, Levels)] = &[
    (4, &[0, 3, 5, 7, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383]),
    (7, LOW_RATE_UPPER),
    (19, &[0, 3, 5, 9]),
];

/// For each subband in use, what its allocation means.
fn allocation_table(header: &Header) -> impl Iterator<Item = Levels> {
    let (runs, limit) = match (header.kilobits / header.format.channels, header.format.rate) {
        _ if header.format.layer == 1 => (&[(32, LAYER_ONE)][..], 32),
        (_, ..32000) => (HALF_RATES, 30),
        (1..56, 32000) => (LOW_RATES, 12),
        (1..56, _) => (LOW_RATES, 8),
        (56..96, _) | (_, 48000) => (HIGH_RATES, 27),
        _ => (HIGH_RATES, 30),
    };
    runs.iter().flat_map(|&(count, levels)| std::iter::repeat_n(levels, count)).take(limit)
}

/// Table B.1: each step is a third of an octave.
fn scale_factor(index: u32) -> f32 {
    [2.0, 1.587_401, 1.259_921][index as usize % 3] / (1 << (index / 3)) as f32
}

/// Reads `count` samples of a quantiser with so many `levels`, as multiples of `1 / levels`.
fn samples(bits: &mut Bits<'_>, levels: u32, count: usize) -> [f32; 3] {
    // The last of a group is not taken modulo: an encoder that overshoots the top level means a
    // peak, not its opposite.
    let degroup =
        |code: u32, levels: u32| [code % levels, code / levels % levels, code / (levels * levels)];
    bits.refill();
    let codes = match (levels, count) {
        (3, 3) => degroup(bits.take(5), 3),
        (5, 3) => degroup(bits.take(7), 5),
        (9, 3) => degroup(bits.take(10), 9),
        _ => std::array::from_fn(|at| bits.take(if at < count { levels.count_ones() } else { 0 })),
    };
    codes.map(|code| (2 * code as i32 + 1 - levels as i32) as f32)
}

#[derive(Default)]
pub(super) struct Subbands {
    filters: [Synthesis; 2],
    /// What the filters' history was made in.
    format: Option<SoundFormat>,
    padded: Vec<u8>,
}

impl Subbands {
    /// Writes the frame's samples, channels interleaved.
    pub fn decode(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) {
        if self.format.replace(header.format) != Some(header.format) {
            self.filters = Default::default();
        }
        self.padded.clear();
        self.padded.extend(frame.iter().chain(&[0; PADDING]));
        let bits = &mut Bits::new(&self.padded, if header.has_checksum { 6 } else { 4 });
        let (channels, is_layer_one) = (header.format.channels, header.format.layer == 1);
        let is_shared = |subband: usize, channel: usize| channel == 1 && subband >= header.bound;

        let mut levels = [[0; 2]; 32];
        for (subband, table) in allocation_table(header).enumerate() {
            for channel in 0..channels {
                let shared = is_shared(subband, channel).then_some(levels[subband][0]);
                levels[subband][channel] = shared
                    .unwrap_or_else(|| u32::from(table[bits.read(table.len().ilog2()) as usize]));
            }
        }
        let selections = levels.map(|pair| {
            pair.map(|levels| if levels == 0 || is_layer_one { 2 } else { bits.read(2) })
        });
        let mut scales = [[[0.0; 3]; 2]; 32];
        for at in (0..64).filter(|at| levels[at / 2][at % 2] > 0) {
            let mut next = || scale_factor(bits.read(6)) / levels[at / 2][at % 2] as f32;
            let first = next();
            scales[at / 2][at % 2] = match selections[at / 2][at % 2] {
                0 => [first, next(), next()],
                1 => [first, first, next()],
                2 => [first; 3],
                _ => {
                    let later = next();
                    [first, later, later]
                }
            };
        }

        let count = if is_layer_one { 1 } else { 3 };
        for (granule, out) in out.chunks_exact_mut(32 * count * channels).take(12).enumerate() {
            let (mut values, mut read) = ([[[0.0; 32]; 2]; 3], [0.0; 3]);
            for (subband, channel) in
                (0..64).map(|at| (at / 2, at % 2)).filter(|&(s, c)| levels[s][c] > 0)
            {
                if !is_shared(subband, channel) {
                    read = samples(bits, levels[subband][channel], count);
                }
                for (values, sample) in values.iter_mut().zip(read) {
                    values[channel][subband] = sample * scales[subband][channel][granule / 4];
                }
            }
            for (values, out) in values.iter().zip(out.chunks_exact_mut(32 * channels)) {
                for (channel, filter) in self.filters.iter_mut().enumerate().take(channels) {
                    let places = out[channel..].iter_mut().step_by(channels);
                    places
                        .zip(filter.filter(&values[channel]))
                        .for_each(|(place, sample)| *place = sample);
                }
            }
        }
    }
}
