//! The NAL units of H.264 and HEVC, and what their headers say of a picture.

use memchr::memmem;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H264,
    Hevc,
}

/// How one stream's packets hold their units.
#[derive(Debug, Clone, Copy)]
pub struct Framing {
    codec: Codec,
    /// The size in bytes of the length before each unit. Without one, units follow start codes.
    length_size: Option<usize>,
}

/// What a packet's units have in their headers.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// How many frames or fields start in the packet.
    pub pictures: usize,
    pub is_reference: bool,
    /// The picture is IDR, or in HEVC also BLA: nothing after it needs anything before it.
    pub is_closed_key: bool,
    /// The picture is an HEVC IRAP picture.
    pub is_random_access: bool,
    /// An HEVC SEI message says that decoding may start here.
    pub is_recovery_point: bool,
    /// The picture is an HEVC RASL picture.
    pub is_skipped_leading: bool,
    pub temporal_layer: u8,
    pub has_parameter_sets: bool,
}

const START_CODE: [u8; 3] = [0, 0, 1];

/// The first byte of HEVC's prefix SEI unit.
const PREFIX_SEI: u8 = 39 << 1;

/// Whether an SEI message is a recovery point (H.265, D.2.8). x265 sends none, but repeats its settings as
/// each refresh starts.
fn marks_recovery(mut messages: &[u8]) -> bool {
    let number = |bytes: &mut &[u8]| {
        let count = bytes.iter().position(|&byte| byte != 0xff)?;
        bytes.split_off(..=count).map(|field| 255 * count + usize::from(field[count]))
    };
    while let Some((kind, size)) = number(&mut messages).zip(number(&mut messages)) {
        let payload = messages.split_off(..size.min(messages.len())).unwrap_or_default();
        if kind == 6 || (kind == 5 && memmem::find(payload, b" intra-refresh").is_some()) {
            return true;
        }
    }
    false
}

impl Framing {
    pub fn new(codec: Codec, extradata: &[u8]) -> Self {
        let has_start_code = matches!(extradata, [0, 0, 1, ..] | [0, 0, 0, 1, ..]);
        let field = extradata.get(if codec == Codec::H264 { 4 } else { 21 });
        let length_size = field.filter(|_| !has_start_code).map(|byte| usize::from(byte & 3) + 1);
        Self { codec, length_size }
    }

    pub fn codec(&self) -> Codec {
        self.codec
    }

    fn units<'a>(&self, mut data: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let length_size = self.length_size;
        std::iter::from_fn(move || {
            let length = if let Some(size) = length_size {
                let length = data.split_off(..size)?;
                length.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
            } else {
                data = &data[memmem::find(data, &START_CODE)? + START_CODE.len()..];
                memmem::find(data, &START_CODE).unwrap_or(data.len())
            };
            data.split_off(..length.min(data.len()))
        })
    }

    fn is_parameter_set(&self, unit: &[u8]) -> bool {
        unit.first().is_some_and(|byte| match self.codec {
            Codec::H264 => matches!(byte & 31, 7 | 8),
            Codec::Hevc => matches!(byte >> 1, 32..=34),
        })
    }

    /// A unit with its length or start code before it.
    fn framed(&self, unit: &[u8]) -> Vec<u8> {
        let length = (unit.len() as u32).to_be_bytes();
        [self.length_size.map_or(&START_CODE[..], |size| &length[4 - size..]), unit].concat()
    }

    pub fn parameter_sets(&self, data: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        self.units(data).filter(|unit| self.is_parameter_set(unit)).map(|unit| self.framed(unit))
    }

    /// Gives each unit its own length. Some phones put several units, parted by start codes, behind one.
    pub fn unnested(&self, data: &[u8]) -> Option<Vec<u8>> {
        let is_nested = |unit: &[u8]| memmem::find(unit, &START_CODE).is_some();
        (self.length_size.is_some() && self.units(data).any(is_nested)).then(|| {
            let (inner, mut all) = (Self { length_size: None, ..*self }, Vec::new());
            for unit in self.units(data).map(|unit| inner.framed(unit)) {
                let parts = inner.units(&unit).filter(|part| part.iter().any(|&byte| byte != 0));
                all.extend(parts.flat_map(|part| self.framed(part)));
            }
            all
        })
    }

    /// Whether a packet has the header that begins a stream of another codec, and that no stream
    /// of this one can hold.
    pub fn has_foreign_header(&self, data: &[u8]) -> bool {
        let is_foreign = |unit: &[u8]| match unit {
            // MPEG's sequence header, and MPEG-4's visual object sequence.
            [0xb3 | 0xb0, ..] => true,
            // H.264's sequence parameter set.
            [0x27 | 0x47 | 0x67, ..] => self.codec != Codec::H264,
            _ => top_layer_in(unit).is_some() && self.codec != Codec::Hevc,
        };
        self.length_size.is_none() && self.units(data).any(is_foreign)
    }

    pub fn summary(&self, data: &[u8]) -> Summary {
        let mut summary = Summary::default();
        for unit in self.units(data) {
            summary.has_parameter_sets |= self.is_parameter_set(unit);
            match (self.codec, unit) {
                (Codec::H264, &[header, slice, ..]) if matches!(header & 31, 1 | 2 | 5) => {
                    // A first_mb_in_slice of zero is coded as a single 1 bit.
                    summary.pictures += usize::from(slice >> 7);
                    summary.is_reference |= header & 0x60 != 0;
                    summary.is_closed_key |= header & 31 == 5;
                }
                // Slices of the base layer.
                (Codec::Hevc, &[high, low, slice, ..]) if high < 64 && high & 1 | low >> 3 == 0 => {
                    let kind = high >> 1;
                    summary.pictures += usize::from(slice >> 7);
                    summary.is_reference |= kind > 14 || kind % 2 == 1;
                    summary.is_closed_key |= matches!(kind, 16..=20);
                    summary.is_random_access |= matches!(kind, 16..=21);
                    summary.is_skipped_leading |= matches!(kind, 8 | 9);
                    summary.temporal_layer = (low & 7).saturating_sub(1);
                }
                (Codec::Hevc, &[PREFIX_SEI, _, ref messages @ ..]) => {
                    summary.is_recovery_point |= marks_recovery(messages)
                }
                _ => {}
            }
        }
        summary
    }
}

/// HEVC's highest temporal layer, from a video parameter set in a packet or in the codec's data.
pub fn top_layer(data: &[u8]) -> Option<u8> {
    memmem::find_iter(data, &[0x40, 0x01]).find_map(|at| top_layer_in(&data[at..]))
}

/// HEVC's highest temporal layer from one unit, if that is a video parameter set.
fn top_layer_in(unit: &[u8]) -> Option<u8> {
    match unit {
        [0x40, 0x01, _, layers, 0xff, 0xff, ..] => Some(layers >> 1 & 7),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_that_share_a_length_get_one_each() {
        let framing = Framing::new(Codec::H264, &[1, 0, 0, 0, 0xfc]);
        let mended = framing.unnested(&[7, 0x6e, 0xc0, 0, 0, 1, 0x65, 0x88, 2, 0x41, 9]).unwrap();
        assert_eq!(mended, [2, 0x6e, 0xc0, 2, 0x65, 0x88, 2, 0x41, 9]);
        assert!(framing.summary(&mended).is_closed_key && framing.unnested(&mended).is_none());
    }

    #[test]
    fn units_are_found_behind_start_codes_and_behind_lengths_however_they_are_cut() {
        let units: [&[u8]; 3] = [&[0x68, 7], &[0x01, 0x80, 9], &[0x21, 0x40]];
        let with_codes = units.map(|unit| [&[0, 0, 1], unit].concat()).concat();
        let with_lengths = units.map(|unit| [&[0, unit.len() as u8], unit].concat()).concat();
        for (extradata, data) in [(&[][..], with_codes), (&[1, 0, 0, 0, 0xfd], with_lengths)] {
            let framing = Framing::new(Codec::H264, extradata);
            let Summary { pictures, is_reference, has_parameter_sets, .. } = framing.summary(&data);
            assert_eq!((pictures, is_reference, has_parameter_sets), (1, true, true));
            assert!(data.starts_with(&framing.parameter_sets(&data).next().unwrap()));
            assert!((0..data.len()).all(|end| !framing.summary(&data[..end]).is_reference));
        }
    }
}
