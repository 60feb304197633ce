//! Start codes, and the headers that follow them.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::bits::{Bits, PADDING};

pub(super) const PICTURE: u8 = 0x00;
pub(super) const SLICES: std::ops::RangeInclusive<u8> = 0x01..=0xaf;
pub(super) const USER_DATA: u8 = 0xb2;
pub(super) const SEQUENCE_HEADER: u8 = 0xb3;
pub(super) const EXTENSION: u8 = 0xb5;
pub(super) const SEQUENCE_END: u8 = 0xb7;
pub(super) const GROUP: u8 = 0xb8;

/// A sequence header with both its matrices.
const LONGEST_HEADER: usize = 8 + 2 * 64;

/// The offset and the last byte of the first whole start code at or after `from`.
pub(crate) fn find_start_code(data: &[u8], from: usize) -> Option<(usize, u8)> {
    static PREFIX: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0, 1]));
    let at = from + PREFIX.find(data.get(from..)?)?;
    Some((at, *data.get(at + 3)?))
}

/// The extensions that follow a header, up to the next header or slice: each one's id, and its bytes.
pub(super) fn extensions(data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::successors(find_start_code(data, 0), |&(at, _)| find_start_code(data, at + 4))
        .take_while(|&(_, code)| matches!(code, EXTENSION | USER_DATA))
        .filter(|&(_, code)| code == EXTENSION)
        .filter_map(|(at, _)| Some((data.get(at + 4)? >> 4, &data[at + 4..])))
}

/// Reads a header from the start of `data`, which need not be padded.
pub(super) fn with_bits<T>(data: &[u8], read: impl FnOnce(&mut Bits<'_>) -> T) -> T {
    let (mut padded, known) = ([0; LONGEST_HEADER + PADDING], data.len().min(LONGEST_HEADER));
    padded[..known].copy_from_slice(&data[..known]);
    read(&mut Bits::new(&padded, 0))
}
