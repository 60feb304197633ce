//! Coupling (7.4): channels share their upper bins, and each has its own level in every band.

use std::ops::Range;

use super::mantissas::scale;
use super::{Header, MOST_FULL_CHANNELS, flag};
use crate::bits::Bits;

const FIRST_BIN: usize = 37;
const SUB_BAND_BINS: usize = 12;
const SUB_BANDS: usize = 18;

#[derive(Default)]
pub(super) struct Coupling {
    /// Empty while coupling is not in use.
    pub bins: Range<usize>,
    members: [bool; MOST_FULL_CHANNELS],
    has_phase_flags: bool,
    bands: usize,
    /// The band of each sub-band that is in use.
    band_of: [usize; SUB_BANDS],
    coordinates: [[f32; SUB_BANDS]; MOST_FULL_CHANNELS],
    /// The bands in which the right channel is inverted.
    is_inverted: [bool; SUB_BANDS],
}

impl Coupling {
    pub fn is_in_use(&self) -> bool {
        !self.bins.is_empty()
    }

    pub fn includes(&self, channel: usize) -> bool {
        self.members.get(channel) == Some(&true)
    }

    /// From `cplinu` to `cplbndstrc`.
    pub fn read_strategy(&mut self, bits: &mut Bits<'_>, header: &Header) -> Option<()> {
        if !flag(bits) {
            (self.bins, self.members) = Default::default();
            return Some(());
        }
        self.members[..header.full_channels()].fill_with(|| flag(bits));
        self.has_phase_flags = header.is_stereo() && flag(bits);
        let sub_bands = bits.read(4) as usize..bits.read(4) as usize + 3;
        let bin = |sub_band| FIRST_BIN + SUB_BAND_BINS * sub_band;
        (self.bins, self.bands) = (bin(sub_bands.start)..bin(sub_bands.end), 0);
        for sub_band in sub_bands {
            self.bands += usize::from(self.bands == 0 || !flag(bits));
            self.band_of[sub_band] = self.bands - 1;
        }
        self.is_in_use().then_some(())
    }

    /// From `cplcoe` to `phsflg`.
    pub fn read_coordinates(&mut self, bits: &mut Bits<'_>) {
        let mut are_new = false;
        for (coordinates, is_member) in self.coordinates.iter_mut().zip(self.members) {
            if is_member && flag(bits) {
                are_new = true;
                let master = 3 * bits.read(2) as u8;
                coordinates[..self.bands].fill_with(|| {
                    let (exponent, mantissa) = (bits.read(4) as u8, bits.read(4) as f32);
                    let sixteenths = if exponent == 15 { mantissa } else { mantissa / 2.0 + 8.0 };
                    // Decoupling multiplies by 8.
                    sixteenths * (8.0 / 16.0) * scale(exponent + master)
                });
            }
        }
        if are_new {
            self.is_inverted[..self.bands].fill_with(|| self.has_phase_flags && flag(bits));
        }
    }

    /// What a member's share of a coupled bin is multiplied by.
    pub fn gain(&self, channel: usize, bin: usize) -> f32 {
        let band = self.band_of[(bin - FIRST_BIN) / SUB_BAND_BINS];
        let gain = self.coordinates[channel][band];
        if channel == 1 && self.is_inverted[band] { -gain } else { gain }
    }
}
