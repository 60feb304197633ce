//! Finding transport packets of 188, 192 or 204 bytes, and their parts.

const SYNC: u8 = 0x47;
pub(super) const PACKET: usize = 188;
/// Packets follow one another directly, or with a timecode or error correction between.
const SPACINGS: [usize; 3] = [PACKET, 192, 204];
/// So many packets in a row are no accident.
const CONVINCING: usize = 5;

/// The spacing of the packets that `bytes` starts with. `whole` says that the file ends there.
fn spacing(bytes: &[u8], whole: bool) -> Option<usize> {
    SPACINGS.into_iter().find(|&spacing| {
        let is_packet =
            |packet: &&[u8]| matches!(packet, [SYNC, _, _, flags, ..] if flags & 0x30 != 0);
        let count = bytes.chunks(spacing).take(CONVINCING).take_while(is_packet).count();
        count == CONVINCING || (whole && count >= 2 && count * spacing >= bytes.len())
    })
}

/// Where packets start in `window`.
fn find(window: &[u8], whole: bool) -> Option<usize> {
    memchr::memchr_iter(SYNC, window).find(|&at| spacing(&window[at..], whole).is_some())
}

/// The same, with more evidence: frames of sound can be a packet long and repeat a byte. In real
/// packets, each stream's counter counts, or at least a PES packet starts.
pub fn find_with_counters(window: &[u8], whole: bool) -> Option<usize> {
    const LOOKED_AT: usize = 16;
    let at = find(window, whole)?;
    let spacing = spacing(&window[at..], whole)?;
    let packets = window[at..].chunks(spacing).filter_map(<[u8]>::first_chunk);
    let packets: Vec<&[u8; 4]> =
        packets.take(LOOKED_AT).take_while(|packet| packet[0] == SYNC).collect();
    let counts_on = |a: &[u8; 4], b: &[u8; 4]| {
        (a[1] ^ b[1]) & 0x1f == 0 && a[2] == b[2] && b[3].wrapping_sub(a[3]) % 16 == 1
    };
    let steps = (1..packets.len())
        .filter(|&later| packets[..later].iter().any(|a| counts_on(a, packets[later])));
    let in_step = window[at..].chunks(spacing).take_while(|packet| packet[0] == SYNC);
    let starts_pes =
        |packet: TransportPacket<'_>| packet.starts_unit && packet.payload.starts_with(&[0, 0, 1]);
    let has_pes = || in_step.filter_map(TransportPacket::parse).any(starts_pes);
    (packets.len() < LOOKED_AT || steps.count() >= LOOKED_AT / 4 || has_pes()).then_some(at)
}

/// How many bytes are searched at a time for packets.
const SEARCH: usize = 4096;

/// Cuts bytes into packets, and finds them again after damage.
#[derive(Default)]
pub(super) struct Synchroniser {
    /// Known while in step with the packets.
    spacing: Option<usize>,
}

impl Synchroniser {
    /// How many bytes `next` is to be given, unless the file ends first.
    pub fn wanted(&self) -> usize {
        self.spacing.unwrap_or(SEARCH)
    }

    /// How many bytes of `window` are done with, and whether they start with a packet.
    pub fn next(&mut self, window: &[u8]) -> (usize, bool) {
        match self.spacing {
            Some(_) if window[0] == SYNC => (window.len(), true),
            Some(_) => {
                self.spacing = None;
                (0, false)
            }
            None => {
                let whole = window.len() < SEARCH;
                let found = find(window, whole);
                self.spacing = found.and_then(|at| spacing(&window[at..], whole));
                (found.unwrap_or(if whole { window.len() } else { SEARCH * 3 / 4 }), false)
            }
        }
    }
}

/// A packet that has a payload (13818-1, 2.4.3.2).
#[derive(Clone, Copy)]
pub(super) struct TransportPacket<'a> {
    pub pid: u16,
    pub starts_unit: bool,
    pub is_scrambled: bool,
    pub counter: u8,
    pub payload: &'a [u8],
}

impl<'a> TransportPacket<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[_, high, low, flags], rest) =
            bytes[..bytes.len().min(PACKET)].split_first_chunk()?;
        let payload = match flags >> 4 & 3 {
            1 => rest,
            3 => rest.get(1 + usize::from(*rest.first()?)..)?,
            _ => return None,
        };
        let (pid, starts_unit) = (u16::from_be_bytes([high & 0x1f, low]), high & 0x40 != 0);
        Some(Self { pid, starts_unit, is_scrambled: flags >> 6 != 0, counter: flags & 15, payload })
    }
}
