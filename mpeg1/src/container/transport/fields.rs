//! The fields that all tables have.

/// Reads a 12-bit length. Returns the bytes that it counts, and the rest.
pub(super) fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&[high, low], rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes([high & 15, low]).into())
}

/// The tag and data of each descriptor in `bytes`.
pub(super) fn descriptors(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag, length], rest) = bytes.split_first_chunk()?;
        let (data, rest) = rest.split_at_checked(length.into())?;
        bytes = rest;
        Some((tag, data))
    })
}
