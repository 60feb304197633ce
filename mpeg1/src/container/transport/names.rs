//! Programs' names, from DVB's service description table (EN 300 468, 5.2.3) and ATSC's virtual channel
//! table (A/65, 6.3).

use super::fields::{counted, descriptors};

pub(super) const NAME_PIDS: [u16; 2] = [0x11, 0x1ffb];
const SERVICE_DESCRIPTOR: u8 = 0x48;
/// DVB's first byte for UTF-16.
const UTF_16: u8 = 0x11;

/// The names in a section, each with its program's number, and coded as DVB's texts are.
pub(super) fn of_section(table_id: u8, body: &[u8]) -> Vec<(u16, Vec<u8>)> {
    let mut names = Vec::new();
    match (table_id, body) {
        (0x42, [_, _, _, services @ ..]) => {
            let mut rest = services;
            while let Some((&[high, low, _], after)) = rest.split_first_chunk()
                && let Some((listed, after)) = counted(after)
            {
                let name = descriptors(listed).find_map(service_name);
                names.extend(name.map(|name| (u16::from_be_bytes([high, low]), name.to_vec())));
                rest = after;
            }
        }
        (0xc8 | 0xc9, [_, count, channels @ ..]) => {
            let mut rest = channels;
            while let Some((channel, after)) = rest.split_first_chunk::<32>()
                && names.len() < usize::from(*count)
            {
                let number = u16::from_be_bytes([channel[24], channel[25]]);
                names.push((number, [&[UTF_16], &channel[..14]].concat()));
                let length = u16::from_be_bytes([channel[30] & 3, channel[31]]);
                rest = after.get(length.into()..).unwrap_or_default();
            }
        }
        _ => {}
    }
    names
}

fn service_name((tag, data): (u8, &[u8])) -> Option<&[u8]> {
    let (SERVICE_DESCRIPTOR, [_, provider, rest @ ..]) = (tag, data) else { return None };
    let (&length, name) = rest.get(usize::from(*provider)..)?.split_first()?;
    name.get(..length.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_from_both_tables_however_they_are_cut() {
        let service = b"\0\x01\xff\0\x07\xfc\x80\x09\x48\x07\x01\x01p\x03One";
        let channel = [&[0, 1, 0, b'K'][..], &[0; 22], &[0, 9], &[0; 4], &[0xfc, 0]].concat();
        assert_eq!(of_section(0x42, service), [(7, b"One".to_vec())]);
        assert_eq!(of_section(0xc8, &channel), [(9, [&[UTF_16, 0, b'K'][..], &[0; 12]].concat())]);
        for (id, body) in [(0x42, &service[..]), (0xc8, &channel)] {
            assert!((0..body.len()).all(|end| of_section(id, &body[..end]).is_empty()));
        }
    }
}
