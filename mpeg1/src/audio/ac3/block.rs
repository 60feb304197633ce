//! An audio block (5.3.3): from its bits to each channel's coefficients.

use std::ops::Range;

use super::allocation::{Allocation, Model};
use super::coupling::Coupling;
use super::mantissas::{Dither, Mantissas, scale};
use super::{BINS, Header, MOST_FULL_CHANNELS, exponents, flag, skip_bytes};
use crate::bits::Bits;

/// The coupling channel's place, after those of full bandwidth and low-frequency effects.
const COUPLING: usize = MOST_FULL_CHANNELS + 1;
const EFFECTS_BINS: usize = 7;
/// Where the bands of rematrixing start, and the last ends (7.5.2).
const REMATRIXING_BANDS: [usize; 5] = [13, 25, 37, 61, 253];

pub(super) struct Channel {
    pub coefficients: [f32; BINS],
    /// The block is two transforms of half the length.
    pub is_short: bool,
    /// The dynamic range word's.
    pub gain: f32,
    is_dithered: bool,
    /// Those that it codes itself.
    bins: Range<usize>,
    exponents: [u8; BINS],
    allocation: Allocation,
    quantisers: [u8; BINS],
    /// Something that `quantisers` depend on has changed.
    is_stale: bool,
}

impl Channel {
    const SILENT: Self = Self {
        coefficients: [0.0; BINS],
        is_short: false,
        gain: 1.0,
        is_dithered: false,
        bins: 0..0,
        exponents: [0; BINS],
        allocation: Allocation::NONE,
        quantisers: [0; BINS],
        is_stale: true,
    };
}

/// The block that was read last. It keeps what later blocks of its frame may reuse.
pub(super) struct Block<'a> {
    header: &'a Header,
    bits: Bits<'a>,
    pub channels: [Channel; COUPLING + 1],
    coupling: Coupling,
    is_rematrixed: [bool; 4],
    model: Model,
    dither: Dither,
}

impl<'a> Block<'a> {
    /// Before the first block of a padded frame.
    pub fn new(header: &'a Header, padded: &'a [u8]) -> Self {
        Self {
            header,
            bits: header.blocks(padded),
            channels: [Channel::SILENT; COUPLING + 1],
            coupling: Coupling::default(),
            is_rematrixed: [false; 4],
            model: Model::default(),
            // Seeded by its checksum, a frame has the same samples wherever playing started.
            dither: Dither(Bits::new(padded, 2).read(32)),
        }
    }

    /// Moves on to the next block, or returns `None` if that breaks the syntax.
    pub fn read(&mut self) -> Option<()> {
        let full = &mut self.channels[..self.header.full_channels()];
        full.iter_mut().for_each(|channel| channel.is_short = flag(&mut self.bits));
        full.iter_mut().for_each(|channel| channel.is_dithered = flag(&mut self.bits));
        self.read_dynamic_range();
        if flag(&mut self.bits) {
            self.coupling.read_strategy(&mut self.bits, self.header)?;
            self.channels[COUPLING].bins = self.coupling.bins.clone();
            self.channels[COUPLING].is_stale = true;
        }
        self.coupling.read_coordinates(&mut self.bits);
        self.read_rematrixing();
        self.read_exponents()?;
        self.read_allocation()?;
        if flag(&mut self.bits) {
            let count = self.bits.read(9);
            skip_bytes(&mut self.bits, count);
        }
        self.read_mantissas();
        self.decouple();
        self.rematrix();
        Some(())
    }

    /// The coupling channel if it is in use, and then the first `count` others.
    fn coded(&self, count: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        self.coupling.is_in_use().then_some(COUPLING).into_iter().chain(0..count)
    }

    /// 7.7.1. Of two independent channels, the second has a word of its own.
    fn read_dynamic_range(&mut self) {
        let second = if self.header.is_dual_mono() { 1 } else { self.channels.len() };
        let (first, second) = self.channels.split_at_mut(second);
        for channels in [first, second] {
            if !channels.is_empty() && flag(&mut self.bits) {
                let word = self.bits.read(8) as i8;
                let gain = f32::from(32 | word & 31) / 32.0 * 2f32.powi(i32::from(word >> 5));
                channels.iter_mut().for_each(|channel| channel.gain = gain);
            }
        }
    }

    fn read_rematrixing(&mut self) {
        if self.header.is_stereo() && flag(&mut self.bits) {
            let end = if self.coupling.is_in_use() { self.coupling.bins.start } else { BINS };
            for (is_rematrixed, start) in self.is_rematrixed.iter_mut().zip(REMATRIXING_BANDS) {
                *is_rematrixed = start < end && flag(&mut self.bits);
            }
        }
    }

    fn read_exponents(&mut self) -> Option<()> {
        let (coded, effects) =
            (self.coded(self.header.format.channels), self.header.full_channels());
        let (bits, mut strategies) = (&mut self.bits, [0; COUPLING + 1]);
        for index in coded.clone() {
            strategies[index] = bits.read(if index == effects { 1 } else { 2 });
        }
        let renewed = coded.filter(|&index| strategies[index] != 0);
        for index in renewed.clone().filter(|&index| index != COUPLING) {
            self.channels[index].bins.end = match index {
                _ if index == effects => EFFECTS_BINS,
                _ if self.coupling.includes(index) => self.coupling.bins.start,
                _ => 73 + 3 * Some(bits.read(6) as usize).filter(|&code| code <= 60)?,
            };
        }
        for index in renewed {
            let (channel, absolute) = (&mut self.channels[index], bits.read(4) as u8);
            let (previous, bins) = if index == COUPLING {
                (2 * absolute, channel.bins.clone())
            } else {
                channel.exponents[0] = absolute;
                (absolute, 1..channel.bins.end)
            };
            exponents::read(bits, strategies[index], previous, &mut channel.exponents[bins])?;
            channel.is_stale = true;
            if index < effects {
                // `gainrng` is for decoders in fixed point.
                bits.read(2);
            }
        }
        Some(())
    }

    fn read_allocation(&mut self) -> Option<()> {
        let all = self.coded(self.header.format.channels);
        let with_deltas = self.coded(self.header.full_channels());
        let (bits, channels) = (&mut self.bits, &mut self.channels);
        let mut has_changed = false;
        let mut is_new = |bits: &mut Bits<'_>| {
            let is_new = flag(bits);
            has_changed |= is_new;
            is_new
        };
        if is_new(bits) {
            self.model = Model::read(bits);
        }
        if is_new(bits) {
            let coarse = bits.read(6);
            all.clone().for_each(|index| channels[index].allocation.read_offsets(bits, coarse));
        }
        if self.coupling.is_in_use() && is_new(bits) {
            channels[COUPLING].allocation.read_leaks(bits);
        }
        if is_new(bits) {
            let mut modes = [0; COUPLING + 1];
            with_deltas.clone().for_each(|index| modes[index] = bits.read(2));
            for index in with_deltas {
                let Channel { allocation, bins, .. } = &mut channels[index];
                allocation.read_deltas(bits, modes[index], bins.start)?;
            }
        }
        for index in all {
            let Channel { allocation, bins, exponents, quantisers, is_stale, .. } =
                &mut channels[index];
            if std::mem::take(is_stale) || has_changed {
                let rate_code = self.header.rate_code;
                allocation.allocate(&self.model, rate_code, bins.clone(), exponents, quantisers);
            }
        }
        Some(())
    }

    /// The coupling channel's follow those of its first member.
    fn read_mantissas(&mut self) {
        let (mut mantissas, count) = (Mantissas::default(), self.header.format.channels);
        let first_member = (0..count).find(|&index| self.coupling.includes(index));
        let with_coupling =
            |index| [Some(index), (Some(index) == first_member).then_some(COUPLING)];
        for index in (0..count).flat_map(with_coupling).flatten() {
            let channel = &mut self.channels[index];
            channel.coefficients.fill(0.0);
            for bin in channel.bins.clone() {
                let mantissa = match channel.quantisers[bin] {
                    0 if channel.is_dithered => self.dither.next(),
                    quantiser => mantissas.next(&mut self.bits, quantiser),
                };
                channel.coefficients[bin] = mantissa * scale(channel.exponents[bin]);
            }
        }
    }

    /// Each member gets dither of its own (7.3.4).
    fn decouple(&mut self) {
        let [channels @ .., shared] = &mut self.channels;
        let members = channels.iter_mut().enumerate();
        for (index, channel) in members.filter(|&(index, _)| self.coupling.includes(index)) {
            for bin in shared.bins.clone() {
                let coefficient = match shared.quantisers[bin] {
                    0 if channel.is_dithered => self.dither.next() * scale(shared.exponents[bin]),
                    _ => shared.coefficients[bin],
                };
                channel.coefficients[bin] = coefficient * self.coupling.gain(index, bin);
            }
        }
    }

    /// From sum and difference to left and right (7.5.4).
    fn rematrix(&mut self) {
        let [left, right, ..] = &mut self.channels;
        let end = left.bins.end.min(right.bins.end);
        let bands = REMATRIXING_BANDS.windows(2).zip(self.is_rematrixed);
        for (band, _) in bands.filter(|&(_, is_rematrixed)| is_rematrixed) {
            for bin in band[0]..band[1].min(end) {
                let (sum, difference) = (left.coefficients[bin], right.coefficients[bin]);
                left.coefficients[bin] = sum + difference;
                right.coefficients[bin] = sum - difference;
            }
        }
    }
}
