//! AC-3 (ATSC A/52). Clause numbers in this folder are that standard's.
//!
//! Dynamic range words are applied in full; dialogue normalisation and heavy compression are not.
//!
//! `oxideav-ac3` 0.0.11 would not do: three of its thresholds of hearing at 44.1 kHz are wrong, which turns
//! sound frames into loud noise, and it drops blocks of a 5.1 broadcast.

mod allocation;
mod block;
mod coupling;
mod decoder;
mod exponents;
mod header;
mod mantissas;
mod tables;
mod transform;

pub(super) use decoder::Decoder;
pub(crate) use header::{Header, is_enhanced};

use crate::bits::Bits;

/// The coefficients of one channel in a block, and the samples that they give.
const BINS: usize = 256;
/// The samples of one channel in a frame.
pub(super) const SAMPLES: usize = 6 * BINS;
/// Channels of full bandwidth, which leaves out the low-frequency effects channel.
const MOST_FULL_CHANNELS: usize = 5;

fn flag(bits: &mut Bits<'_>) -> bool {
    bits.read(1) == 1
}

fn skip_bytes(bits: &mut Bits<'_>, count: u32) {
    (0..count).for_each(|_| _ = bits.read(8));
}
