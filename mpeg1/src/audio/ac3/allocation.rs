//! Bit allocation (7.2): from exponents to a masking curve, and so to each mantissa's quantiser.

use std::ops::Range;

use super::BINS;
use super::tables::*;
use crate::bits::Bits;

/// The offset at which no mantissa gets any bits.
const NO_BITS: i32 = -960;

/// The model of hearing, which all channels share.
#[derive(Clone, Copy, Default)]
pub(super) struct Model {
    slow_decay: i32,
    fast_decay: i32,
    slow_gain: i32,
    knee: i32,
    floor: i32,
}

impl Model {
    pub fn read(bits: &mut Bits<'_>) -> Self {
        Self {
            slow_decay: SLOW_DECAYS[bits.read(2) as usize],
            fast_decay: FAST_DECAYS[bits.read(2) as usize],
            slow_gain: SLOW_GAINS[bits.read(2) as usize],
            knee: KNEES[bits.read(2) as usize],
            floor: FLOORS[bits.read(3) as usize],
        }
    }
}

/// One channel's own parameters.
#[derive(Clone, Copy)]
pub(super) struct Allocation {
    snr_offset: i32,
    fast_gain: i32,
    /// The fast and the slow leak at the coupling channel's first band.
    leaks: [i32; 2],
    /// What the encoder adds to each band's mask.
    deltas: [i16; BANDS],
}

impl Allocation {
    pub const NONE: Self =
        Self { snr_offset: NO_BITS, fast_gain: 0, leaks: [0; 2], deltas: [0; BANDS] };

    /// `coarse` is `csnroffst`.
    pub fn read_offsets(&mut self, bits: &mut Bits<'_>, coarse: u32) {
        self.snr_offset = NO_BITS + 4 * (16 * coarse + bits.read(4)) as i32;
        self.fast_gain = 0x80 * (bits.read(3) as i32 + 1);
    }

    pub fn read_leaks(&mut self, bits: &mut Bits<'_>) {
        self.leaks = [(); 2].map(|()| 768 + 256 * bits.read(3) as i32);
    }

    /// `mode` is `deltbae`: the same deltas, new ones, or none.
    pub fn read_deltas(&mut self, bits: &mut Bits<'_>, mode: u32, first_bin: usize) -> Option<()> {
        let segments = match mode {
            0 => return Some(()),
            1 => bits.read(3) + 1,
            2 => 0,
            _ => return None,
        };
        self.deltas = [0; BANDS];
        // As in FFmpeg, the coupling channel's offsets count from its own first band.
        let mut end = band_of(first_bin);
        for _ in 0..segments {
            let start = end + bits.read(5) as usize;
            end = start + bits.read(4) as usize;
            let code = bits.read(3) as i16;
            self.deltas.get_mut(start..end)?.fill(128 * (code - if code < 4 { 4 } else { 3 }));
        }
        Some(())
    }

    /// Works out `bap` for `bins`.
    pub fn allocate(
        &self,
        model: &Model,
        rate_code: u8,
        bins: Range<usize>,
        exponents: &[u8; BINS],
        quantisers: &mut [u8; BINS],
    ) {
        if self.snr_offset == NO_BITS || bins.is_empty() {
            return quantisers.fill(0);
        }
        let bands = band_of(bins.start)..band_of(bins.end - 1) + 1;
        let bins_of =
            |band: usize| BAND_STARTS[band].max(bins.start)..BAND_STARTS[band + 1].min(bins.end);
        let density = |bin: usize| 3072 - 128 * i32::from(exponents[bin]);
        let mut powers = [0; BANDS];
        for band in bands.clone() {
            powers[band] = bins_of(band).map(density).reduce(add_logarithms).unwrap_or(0);
        }
        let excitation = self.excitation(model, &powers[..bands.end], bands.start);
        for band in bands {
            let mask = excitation[band] + (model.knee - powers[band]).max(0) / 4;
            let mask = mask.max(HEARING_THRESHOLDS[usize::from(rate_code)][band])
                + i32::from(self.deltas[band]);
            let mask = ((mask - self.snr_offset - model.floor).max(0) & 0x1fe0) + model.floor;
            for bin in bins_of(band) {
                quantisers[bin] = QUANTISERS[((density(bin) - mask) >> 5).clamp(0, 63) as usize];
            }
        }
    }

    /// How each band's power spreads to those above it (7.2.2.4).
    fn excitation(&self, model: &Model, powers: &[i32], first: usize) -> [i32; BANDS] {
        let mut excitation = [0; BANDS];
        let ([mut fast, mut slow], mut compensation) = (self.leaks, 0);
        // In the lowest bands nothing spreads until the power first stops falling.
        let mut spreads = first > 0;
        for (band, &power) in powers.iter().enumerate().skip(first) {
            let next = powers.get(band + 1).copied();
            compensation = match (band, next) {
                (22.., _) => 0,
                (20.., _) => (compensation - 128).max(0),
                (..7, Some(next)) if next == power + 256 => 384,
                (_, Some(next)) if next == power + 256 => 320,
                (_, Some(next)) if next < power => (compensation - 64).max(0),
                _ => compensation,
            };
            if spreads {
                fast = (fast - model.fast_decay).max(power - self.fast_gain);
                slow = (slow - model.slow_decay).max(power - model.slow_gain);
                excitation[band] = (fast - compensation).max(slow);
            } else {
                (fast, slow) = (power - self.fast_gain, power - model.slow_gain);
                excitation[band] = fast - compensation;
                let stops_falling = next.is_some_and(|next| next >= power);
                spreads = band == 6 || (band >= 2 && stops_falling);
            }
        }
        excitation
    }
}

fn band_of(bin: usize) -> usize {
    BAND_STARTS.partition_point(|&start| start <= bin) - 1
}

fn add_logarithms(a: i32, b: i32) -> i32 {
    a.max(b) + LOG_ADDITION.get(a.abs_diff(b) as usize / 2).map_or(0, |&more| i32::from(more))
}
