//! The packet header, in its MPEG-1 (11172-1, 2.4.3.3) and MPEG-2 (13818-1, 2.4.3.6) forms.

use super::Stamp;

/// The start code and the length field.
pub(super) const PREFIX: usize = 6;

/// A whole packet's length, from its prefix.
pub(super) fn length(packet: &[u8]) -> Option<usize> {
    Some(PREFIX + usize::from(u16::from_be_bytes([*packet.get(4)?, *packet.get(5)?])))
}

/// Where a packet's payload starts, and its presentation timestamp.
pub(super) fn header(packet: &[u8]) -> Option<(usize, Option<Stamp>)> {
    let (end, stamp_at) = if packet.get(PREFIX)? >> 6 == 2 {
        (9 + usize::from(*packet.get(8)?), (packet[7] & 0x80 != 0).then_some(9))
    } else {
        let mut at = PREFIX + packet[PREFIX..].iter().take_while(|&&byte| byte == 0xff).count();
        if packet.get(at)? >> 6 == 1 {
            at += 2;
        }
        match packet.get(at)? {
            0x0f => (at + 1, None),
            0x20..=0x2f => (at + 5, Some(at)),
            0x30..=0x3f => (at + 10, Some(at)),
            _ => return None,
        }
    };
    let header = packet.get(..end)?;
    let stamp = stamp_at.and_then(|at| header.get(at..at + 5)).map(|field| {
        let part = |at: usize, shift: u32| u64::from(field[at] >> shift);
        Stamp(
            (part(0, 1) & 7) << 30
                | part(1, 0) << 22
                | part(2, 1) << 15
                | part(3, 0) << 7
                | part(4, 1),
        )
    });
    Some((end, stamp))
}

/// Whether a packet's payload is scrambled, as on most DVDs.
pub(super) fn is_scrambled(packet: &[u8]) -> bool {
    matches!(*packet, [0, 0, 1, _, _, _, flags, ..] if flags >> 6 == 2 && flags & 0x30 != 0)
}
